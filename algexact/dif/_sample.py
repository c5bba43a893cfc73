"""Responses made ready for DIF analysis: the reference group first, and missing values settled."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from algexact._arrays import Bools, Floats, Ints
from algexact._checks import nearest_hint
from algexact._errors import InputError
from algexact.data import Responses

MISSING_RULES = ("drop", "zero", "error")
_FEW_GROUPS = 10


@dataclass(frozen=True)
class Sample:
    """The people who have a group and, if an outside ability is used, a value for it."""

    items: tuple[Hashable, ...]
    scores: Floats  # items x people, NaN where missing
    ordered: Bools
    seen: Bools  # items x groups: whether anyone in the group answered
    n_missing: Ints  # by item, before any were scored
    groups: tuple[Hashable, ...]
    group: Ints
    ability: pd.Series | None
    notes: tuple[str, ...]


def counted(count: int, noun: str) -> str:
    plural = "people" if noun == "person" else f"{noun}s"
    return f"{count:,} {noun if count == 1 else plural}"


def listed(names: Sequence[object], most: int = 8) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(str, names[:most])) + more


def group_name(label: object) -> str:
    """Name a group in prose, where a bare 0 or 1 would read as a count."""
    return (
        f"group {label}" if isinstance(label, int | float) or str(label).isdigit() else str(label)
    )


def plain_label(label: object) -> Hashable:
    """Return `label` as something that JSON can hold."""
    if isinstance(label, np.generic):
        label = label.item()
    if isinstance(label, tuple):
        return tuple(map(plain_label, label))
    return label if isinstance(label, str | int | float) else str(label)


def prepare_sample(
    responses: Responses, reference: object, ability: pd.Series | None, missing: str
) -> Sample:
    if responses.group is None:
        raise InputError("Name the column that holds the groups, as in group='gender'.")
    notes = []
    kept = np.ones(len(responses.group), dtype=bool)
    for column in (responses.group, ability):
        lacking = 0 if column is None else int((column.isna().to_numpy() & kept).sum())
        if column is not None and lacking:
            who = f"{counted(lacking, 'person')} with no value for {column.name!r}"
            if missing == "error":
                raise InputError(f"The data have {who}; fill them in, or use missing='drop'.")
            notes.append(f"Left out {who}.")
            kept &= column.notna().to_numpy()
    groups, group = _reference_first(responses.group[kept], reference)
    items = tuple(map(plain_label, responses.scores.columns))
    scores = np.array(responses.scores[kept].to_numpy(float, na_value=np.nan).T, order="C")
    absent = np.isnan(scores)
    seen = np.stack([~absent[:, group == g].all(axis=1) for g in range(len(groups))], axis=1)
    n_missing, ordered = absent.sum(axis=1), responses.ordered.to_numpy(bool)
    if absent.any():
        count = (
            f"{counted(int(n_missing.sum()), 'missing response')} from "
            f"{counted(int(absent.any(axis=0).sum()), 'person')}, most of all on "
            f"{items[n_missing.argmax()]!r} ({n_missing.max():,})"
        )
        if missing == "error":
            raise InputError(f"The data have {count}; use missing='drop' or missing='zero'.")
        notes.append(f"The data have {count}.")
        # A group that never saw an item did not fail it.
        omitted = absent & seen[:, group] & ordered[:, None]
        if missing == "zero" and omitted.any():
            scores[omitted] = lowest = np.nanmin(scores[ordered])
            notes.append(f"Scored {counted(int(omitted.sum()), 'missing response')} as {lowest:g}.")
    ability = None if ability is None else ability[kept]
    return Sample(items, scores, ordered, seen, n_missing, groups, group, ability, tuple(notes))


def _reference_first(column: pd.Series, reference: object) -> tuple[tuple[Hashable, ...], Ints]:
    column = column.cat.remove_unused_categories()
    labels = [plain_label(label) for label in column.cat.categories]
    if len(labels) < 2:
        found = f"a single group, {labels[0]!r}" if labels else "no group"
        raise InputError(f"Column {column.name!r} has {found}; DIF needs at least two groups.")
    if len(labels) > max(_FEW_GROUPS, len(column) / 2):
        raise InputError(
            f"Column {column.name!r} has {len(labels)} groups for {len(column)} people; name a "
            "column of groups, or bin this one."
        )
    first = 0 if reference is None else _position(plain_label(reference), labels, column.name)
    order = [first, *(g for g in range(len(labels)) if g != first)]
    return tuple(labels[g] for g in order), np.argsort(order)[column.cat.codes.to_numpy()]


def _position(reference: Hashable, labels: list[Hashable], column: Hashable) -> int:
    if reference in labels:
        return labels.index(reference)
    for position, label in enumerate(labels):  # the command line gives numbers as text
        if str(reference) in (str(label), f"{label:g}" if isinstance(label, float) else None):
            return position
    raise InputError(
        f"reference {reference!r} is not a group in {column!r}; choose from {listed(labels)}."
        f"{nearest_hint(reference, labels)}"
    )
