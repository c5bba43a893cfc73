"""Matching people on ability, and the table of each item that results."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from algexact._arrays import Floats, Ints
from algexact._errors import InputError
from algexact.dif._levels import LEVELS_FORMS, is_continuous, make_levels
from algexact.dif._sample import Sample, counted, listed


@dataclass(frozen=True)
class ItemTable:
    """An item's counts by (ability, group, response), over the levels and responses that occur."""

    counts: Ints
    scores: Floats
    levels: tuple[str, ...]
    categories: Floats


class Matching:
    """Matches on the outside ability, or on the sum of `anchors` and the studied item."""

    def __init__(
        self, sample: Sample, anchors: Sequence[int], levels: int | str | tuple[float, ...] | None
    ) -> None:
        self._sample, self._anchors, self._levels = sample, frozenset(anchors), levels
        self._names: list[str] | None = None
        if sample.ability is None:
            self._values = sample.scores[list(anchors)].sum(axis=0)
        else:
            self._values = self._outside_values(sample.ability)
        self.matched = ~np.isnan(self._values)

    def table(self, item: int) -> ItemTable:
        sample = self._sample
        responses, values = sample.scores[item], self._values
        if sample.ability is None and item not in self._anchors and sample.ordered[item]:
            values = values + responses
        # Bins come from everyone with a matching value, so that items share them.
        matched = ~np.isnan(values)
        levels = make_levels(values[matched], self._levels)
        answered = ~np.isnan(responses[matched])
        categories, response = np.unique(responses[matched][answered], return_inverse=True)
        shape = (levels.scores.size, len(sample.groups), categories.size)
        cells = (levels.codes[answered] * shape[1] + sample.group[matched][answered]) * shape[2]
        counts = np.bincount(cells + response, minlength=np.prod(shape)).reshape(shape)
        used = np.flatnonzero(counts.any(axis=(1, 2)))
        labels = levels.labels
        if self._names is not None and self._levels is None:
            labels = tuple(self._names[int(score)] for score in levels.scores)
        return ItemTable(
            counts[used], levels.scores[used], tuple(labels[a] for a in used), categories
        )

    def _outside_values(self, ability: pd.Series) -> Floats:
        if not has_numbers(ability):
            strata = pd.Categorical(ability)
            self._names = [str(name) for name in strata.categories]
            values = strata.codes.astype(np.float64)
        else:
            values = ability.astype(np.float64).to_numpy()
        if np.isinf(values).any():
            raise InputError(
                f"The ability column {ability.name!r} has infinite values; give them finite ones."
            )
        if self._levels is None and is_continuous(values):
            raise InputError(
                f"The ability column {ability.name!r} is continuous, with {np.unique(values).size} "
                f"values for {values.size} people, so it needs levels: {LEVELS_FORMS}."
            )
        return values


def has_numbers(column: pd.Series) -> bool:
    return not pd.to_numeric(column.astype(object), errors="coerce").isna().any()


def check_ability(ability: pd.Series, *, needs_order: bool) -> None:
    """Text can name strata, but only numbers and ordered categories can be binned or scored."""
    if has_numbers(ability) or getattr(ability.dtype, "ordered", False):
        return
    numbers = pd.to_numeric(ability.astype(object), errors="coerce")
    if needs_order or numbers.notna().mean() > 0.5:
        text = ability[numbers.isna()].iloc[0]
        raise InputError(
            f"The ability column {ability.name!r} holds text, such as {text!r}; give it numbers, "
            "with blanks where they are missing."
        )


def choose_anchors(sample: Sample, named: Sequence[Hashable] | None) -> tuple[list[int], list[str]]:
    """Return the positions of the items that make up the matching score, and notes on the rest."""
    asked = [i for i, item in enumerate(sample.items) if named is None or item in named]
    faults = {
        "a group never saw": [i for i in asked if not sample.seen[i].all()],
        "the responses have no order in": [i for i in asked if not sample.ordered[i]],
    }
    notes = [
        f"Not in the matching score: {listed([sample.items[i] for i in found])}, since {fault} "
        f"{'it' if len(found) == 1 else 'them'}."
        for fault, found in faults.items()
        if found
    ]
    anchors = [i for i in asked if sample.seen[i].all() and sample.ordered[i]]
    if not anchors or len(sample.items) == 1:
        raise InputError(
            "A matching score needs other items, with ordered responses, that every group saw; "
            "add some, or name a column to match on with ability."
        )
    return anchors, notes


def dropped_note(sample: Sample, matching: Matching) -> str:
    """Say who has no matching score, and refuse if that leaves nothing to compare."""
    dropped = int((~matching.matched).sum())
    if np.unique(sample.group[matching.matched]).size < 2:
        raise InputError(
            f"Fewer than two groups are left without the {counted(dropped, 'person')} who missed "
            "an item of the matching score; use missing='zero', anchors that all were given, or "
            "an ability column."
        )
    if not dropped:
        return ""
    return (
        f"Left out {dropped:,} of {matching.matched.size:,} people, who missed an item of the "
        "matching score."
    )
