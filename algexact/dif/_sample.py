"""Responses made ready for DIF analysis: the reference group first, and missing values settled."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from algexact._common.arrays import Bools, Floats, Ints
from algexact._common.checks import nearest_hint
from algexact._common.errors import InputError
from algexact._common.text import counted, listed
from algexact.data import Responses
from algexact.data.internal import describe_missing, fill_lowest
from algexact.dif._wording import matching as wording

_FEW_GROUPS = 10  # so many are plausible however few the people
# A group is stray if it has fewer people than this, or less than this share of the second largest.
_FEWEST_IN_GROUP, _LEAST_SHARE = 10, 0.05


class Answers(NamedTuple):
    """One item's responses, ready to be counted."""

    categories: Floats
    codes: Ints  # by person: a position in `categories`, or one past the last if missing


@dataclass(frozen=True)
class Sample:
    """The people who have a group, and a value in every other column that is matched on."""

    items: tuple[Hashable, ...]
    scores: Floats  # items x people, NaN where missing
    ordered: Bools
    seen: Bools  # items x groups: whether anyone in the group answered
    n_missing: Ints  # by item, before any were scored
    groups: tuple[Hashable, ...]
    group: Ints
    has_chosen_reference: bool
    columns: dict[str, pd.Series]  # those given of ability, along, cluster and weights
    strata: tuple[pd.Series, ...]
    notes: tuple[str, ...]
    cautions: tuple[str, ...]

    @property
    def sizes(self) -> Ints:
        return np.bincount(self.group, minlength=len(self.groups))

    @property
    def ability(self) -> pd.Series | None:
        return self.columns.get("ability")

    @property
    def is_survey(self) -> bool:
        return "cluster" in self.columns or "weights" in self.columns

    @cached_property
    def clusters(self) -> Ints:
        """Each person's cluster, which without the option holds them alone."""
        named = self.columns.get("cluster")
        return np.arange(self.group.size) if named is None else pd.factorize(named)[0]

    @cached_property
    def weights(self) -> Floats:
        given = self.columns.get("weights")
        return np.ones(self.group.size) if given is None else (given / given.mean()).to_numpy()

    @cached_property
    def answers(self) -> list[Answers]:
        found = []
        for scores in self.scores:
            codes, categories = pd.factorize(scores, sort=True)
            codes[codes < 0] = categories.size
            found.append(Answers(categories, codes.astype(np.min_scalar_type(categories.size))))
        return found

    @cached_property
    def lowest(self) -> Floats:
        return np.nan_to_num(np.fmin.reduce(self.scores, axis=1))

    @cached_property
    def ranges(self) -> Floats:
        return np.nan_to_num(np.fmax.reduce(self.scores, axis=1)) - self.lowest

    @cached_property
    def compared(self) -> Ints:
        """Each person's group, or with `along` their bin."""
        return self.columns["along"].to_numpy(np.int64) if "along" in self.columns else self.group

    def too_small(self) -> Bools:
        """Mark the groups of very few people. The two largest are needed, however small."""
        sizes = self.sizes
        small = sizes < _FEWEST_IN_GROUP
        small[np.argsort(-sizes, kind="stable")[:2]] = False
        return small

    def stray(self) -> Bools:
        """Mark the groups that are too slight to decide which items everyone is matched on."""
        return self.too_small() | (self.sizes < _LEAST_SHARE * np.sort(self.sizes)[-2])

    def without(self, unwanted: Bools, why: str) -> "Sample":
        """Set aside the groups that `unwanted` marks, with a caution that gives the reason."""
        if not unwanted.any():
            return self
        gone = {self.groups[g]: int(self.sizes[g]) for g in np.flatnonzero(unwanted)}
        if np.count_nonzero(~unwanted) < 2:
            raise InputError(f"{wording.set_aside(gone, why)} DIF needs at least two groups.")
        if unwanted[0] and self.has_chosen_reference:
            raise InputError(
                f"{wording.set_aside(gone, why)} Choose another group as the reference."
            )
        kept = ~unwanted[self.group]
        return replace(
            self,
            scores=np.compress(kept, self.scores, axis=1),
            seen=self.seen[:, ~unwanted],
            groups=tuple(label for label in self.groups if label not in gone),
            group=(np.cumsum(~unwanted) - 1)[self.group[kept]],
            columns={option: column[kept] for option, column in self.columns.items()},
            strata=tuple(column[kept] for column in self.strata),
            cautions=(*self.cautions, wording.set_aside(gone, why)),
        )


def in_quarters(sample: Sample) -> Sample:
    """Return the sample with the quarters of `along` as its groups, to choose a fair score by."""
    bins = sample.compared
    people = np.bincount(bins)
    quarter = ((people.cumsum() - people / 2) * 4 // bins.size)[bins]
    quarters, group = np.unique(quarter, return_inverse=True)
    return replace(sample, groups=tuple(quarters.tolist()), group=group)


def plain_label(label: object) -> Hashable:
    """Return `label` as something that JSON can hold."""
    if isinstance(label, np.generic):
        label = label.item()
    if isinstance(label, tuple):
        return tuple(map(plain_label, label))
    return label if isinstance(label, str | int | float) else str(label)


def prepare_sample(
    responses: Responses,
    reference: object,
    by_option: Mapping[str, pd.Series],
    strata: Sequence[pd.Series],
    missing: str,
    *,
    keeps_small_groups: bool,
) -> Sample:
    if responses.group is None:
        raise InputError("Name the column that holds the groups, as in group='gender'.")
    columns = [responses.group, *by_option.values(), *strata]
    kept, notes = _with_every_value(columns, missing)
    groups, group = _reference_first(responses.group[kept], reference)
    scores = np.compress(kept, responses.scores.to_numpy(float, na_value=np.nan).T, axis=1)
    answered = ~np.isnan(scores)
    sample = Sample(
        items=tuple(map(plain_label, responses.scores.columns)),
        scores=np.ascontiguousarray(scores),
        ordered=responses.ordered.to_numpy(bool),
        seen=np.stack([answered[:, group == g].any(axis=1) for g in range(len(groups))], axis=1),
        n_missing=(~answered).sum(axis=1),
        groups=groups,
        group=group,
        has_chosen_reference=reference is not None,
        columns={option: column[kept] for option, column in by_option.items()},
        strata=tuple(column[kept] for column in strata),
        notes=(*responses.notes, *notes),
        cautions=(
            *responses.cautions,
            *wording.many_left_out(int((~kept).sum()), kept.size, notes),
        ),
    )
    if missing == "error" and not answered.all():
        raise InputError(
            f"The data have {describe_missing(~answered.T, sample.items)}; use missing='drop', "
            "'pattern' or 'zero'."
        )
    sample = sample.without(sample.seen.sum(axis=0) == 0, wording.ANSWERED_NOTHING)
    if not keeps_small_groups:
        sample = sample.without(sample.too_small(), wording.too_few(_FEWEST_IN_GROUP))
    return sample if answered.all() else _with_missing_settled(sample, missing, responses.lowest)


def _with_every_value(columns: Sequence[pd.Series], missing: str) -> tuple[Bools, list[str]]:
    """Mark the people who have a value in each column, and say who has not."""
    kept, notes = np.ones(len(columns[0]), dtype=bool), []
    for column in columns:
        lacking = int((column.isna().to_numpy() & kept).sum())
        if not lacking:
            continue
        if missing == "error":
            raise InputError(
                f"The data have {counted(lacking, 'person')} with no value for {column.name!r}; "
                "fill them in, or use missing='drop'."
            )
        notes.append(wording.without_value(lacking, column.name))
        kept &= column.notna().to_numpy()
    return kept, notes


def _with_missing_settled(sample: Sample, missing: str, lowest: float) -> Sample:
    absent = np.isnan(sample.scores)
    sample = replace(sample, n_missing=absent.sum(axis=1))
    if not absent.any():
        return sample
    notes = (*sample.notes, wording.missing_responses(describe_missing(absent.T, sample.items)))
    if missing != "zero":
        return replace(sample, notes=notes)
    # A group that never saw an item did not fail it.
    fillable = sample.seen[:, sample.group] & sample.ordered[:, None]
    filled = fill_lowest(sample.scores.T, sample.items, lowest, where=fillable.T)
    return replace(
        sample,
        scores=np.ascontiguousarray(filled.scores.T),
        notes=(*notes, *filled.notes),
        cautions=(*sample.cautions, *filled.cautions),
    )


def _reference_first(column: pd.Series, reference: object) -> tuple[tuple[Hashable, ...], Ints]:
    column = column.cat.remove_unused_categories()
    labels = [plain_label(label) for label in column.cat.categories]
    if len(labels) < 2:
        found = f"a single group, {labels[0]!r}" if labels else "no group"
        raise InputError(f"Column {column.name!r} has {found}; DIF needs at least two groups.")
    if len(labels) > max(_FEW_GROUPS, len(column) / 2):
        raise InputError(
            f"Column {column.name!r} has {len(labels)} groups for {len(column)} people; name a "
            "column of groups, or if this one has an order, give it to the screen as along."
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
