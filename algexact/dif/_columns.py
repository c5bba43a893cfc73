"""The responses, and the columns that options name: groups, strata, clusters and weights."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from algexact._common.errors import InputError
from algexact.data import Responses, read_responses
from algexact.dif._ordered_variable import Bins, read_ordered
from algexact.dif._wording import matching as wording

_MOST_CROSSED = 6  # a longer list holds a label for each person
_MOST_NUMBERED_GROUPS = 10
_UNUSED = {
    "cluster": re.compile(r"sch(oo)?l|schid|schule|cluster|class(room)?(\b|_?id)|\bpsu\b", re.I),
    "weights": re.compile(r"weight|wgt|(\b|_|stu|tot)wt\b", re.I),
}


@dataclass(frozen=True)
class Columns:
    """The responses, and a value for each of their people in the other columns."""

    responses: Responses
    strata: tuple[pd.Series, ...]
    by_option: dict[str, pd.Series]  # those given of ability, along, cluster and weights
    bins: Bins | None = None  # `along` then holds each person's bin, and the groups are its halves


def read_columns(
    data: Any,
    group: Any,
    *,
    items: Any,
    reverse: Any,
    strata: Any,
    is_screen: bool,
    **given: Any,
) -> Columns:
    given = {option: column for option, column in given.items() if column is not None}
    if isinstance(strata, str) and strata not in getattr(data, "columns", ()):
        strata = [name.strip() for name in strata.split(",")]
    elif not isinstance(strata, list | tuple):
        strata = [] if strata is None else [strata]
    reading = {"items": items, "reverse": () if reverse is None else reverse}
    responses, crossed = _read(data, group, [*strata, *given.values()], reading)
    by_option = {option: _column(responses, option, column) for option, column in given.items()}
    bins = None
    if crossed:
        responses = _with_crossed_groups(responses, crossed)
    if "along" in by_option:
        if responses.group is not None:
            raise InputError(
                "along takes the place of group; give one of them. To compare only people of the "
                "same group along the variable, name the group in strata."
            )
        values = by_option["along"]
        values = (
            values.rename("value")
            if values.name == "along" and not _is_name(given["along"])
            else values
        )
        by_option["along"], bins, notes, cautions = read_ordered(values)
        responses = replace(
            responses, notes=(*responses.notes, *notes), cautions=(*responses.cautions, *cautions)
        )
        halves = np.where(by_option["along"].isna(), -1, by_option["along"] >= bins.middle)
        sides = pd.Categorical.from_codes(halves, wording.sides(bins.variable), ordered=True)
        halved = pd.Series(sides, responses.scores.index, name=bins.variable)
        responses = replace(responses, group=halved)
    elif responses.group is not None and _holds_many_numbers(responses.group):
        caution = wording.many_numbers(responses.group.name, responses.group.nunique())
        responses = replace(responses, cautions=(*responses.cautions, caution))
    if "weights" in by_option:
        if (by_option["weights"] == 0).any():
            responses = replace(responses, notes=(*responses.notes, wording.ZERO_WEIGHT))
        by_option["weights"] = _checked_weights(by_option["weights"])
    if is_screen:
        responses = replace(responses, notes=(*responses.notes, *_unused(responses, by_option)))
    blocks = tuple(_column(responses, "strata", column) for column in strata)
    return Columns(responses, blocks, by_option, bins)


def _read(
    data: Any, group: Any, others: list[Any], reading: dict[str, Any]
) -> tuple[Responses, list[Hashable]]:
    """Return the responses with the `others` kept, and the columns that `group` crosses."""
    crossed = _crossed_names(data, group)
    keep = list(dict.fromkeys(filter(_is_name, [*crossed, *others])))
    try:
        return read_responses(data, group=None if crossed else group, keep=keep, **reading), crossed
    except InputError as error:
        if isinstance(group, str) and "," in group:  # and so is no column's own name
            return _read(data, [name.strip() for name in group.split(",")], others, reading)
        if re.search("`(?!items|reverse)[a-z_]+`", str(error)):
            error.args = (f"{error} {wording.READING_OPTIONS}",)
        raise


def _is_name(column: object) -> bool:
    return isinstance(column, str | int | np.integer)


def _column(responses: Responses, option: str, given: Any) -> pd.Series:
    """Return the column that an option names or holds, in the order of the people."""
    if _is_name(given):
        return responses.columns[given]
    people = responses.scores.index
    if np.ndim(given) != 1 or len(given) != len(people):
        raise InputError(
            f"{option} must be a column's name, or a value for each of the {len(people)} people."
        )
    column = pd.Series(given)
    if isinstance(given, pd.Series) and not column.index.equals(people):
        if not (people.is_unique and people.isin(column.index).all()):
            raise InputError(f"{option} has another index than the data; give it theirs, or none.")
        column = column.loc[people]
    return column.rename(option if column.name is None else column.name)


def _crossed_names(data: Any, group: Any) -> list[Hashable]:
    """Return the columns that a list names. A list of each person's label repeats its entries."""
    is_short = isinstance(group, list | tuple) and 0 < len(group) <= _MOST_CROSSED
    if is_short and all(map(_is_name, group)) and len(set(group)) == len(group):
        is_one_each = isinstance(data, pd.DataFrame | np.ndarray) and len(data) == len(group)
        return [] if is_one_each else list(group)
    return []


def _with_crossed_groups(responses: Responses, names: Sequence[Hashable]) -> Responses:
    codes, labels = np.zeros(len(responses.scores), dtype=np.int64), [""]
    for name in names:
        responses = read_responses(responses, group=responses.columns[name])
        assert responses.group is not None
        if len(names) == 1:
            return responses
        part = responses.group.cat
        codes = np.where(
            (codes < 0) | (part.codes < 0), -1, codes * len(part.categories) + part.codes
        )
        labels = [wording.crossed(one, name, other) for one in labels for other in part.categories]
    groups = pd.Categorical.from_codes(codes, labels, ordered=True)
    name = " x ".join(map(str, names))
    return replace(responses, group=pd.Series(groups, responses.scores.index, name=name))


def _holds_many_numbers(group: pd.Series) -> bool:
    labels = pd.Series(group.dropna().unique().tolist(), dtype=object)
    is_many = labels.size > _MOST_NUMBERED_GROUPS
    return is_many and bool(pd.to_numeric(labels, errors="coerce").notna().all())


def _checked_weights(column: pd.Series) -> pd.Series:
    """Return the weights as numbers. A weight of 0 leaves its person out, as a blank does."""
    weights = pd.to_numeric(column.astype(object), errors="coerce").astype(np.float64)
    wrong = column[column.notna() & ~((weights >= 0) & np.isfinite(weights))].tolist()
    if wrong or not (weights > 0).any():
        found = f"holds {wrong[0]!r}" if wrong else "has no positive weight"
        raise InputError(f"Column {column.name!r} {found}; sampling weights are numbers from 0 up.")
    return weights.where(weights > 0)


def _unused(responses: Responses, by_option: Mapping[str, pd.Series]) -> list[str]:
    """Return a note on each kind of column of the sample's design that is there and is not used."""
    notes = []
    for option, pattern in _UNUSED.items():
        names = [name for name in responses.left_out if pattern.search(str(name))]
        names = [n for n in names if option == "weights" or not _UNUSED["weights"].search(str(n))]
        if names and option not in by_option and "along" not in by_option:
            notes.append(wording.unused_design(option, names[0]))
    return notes
