"""Matching people on ability, and the table of each item that results."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from algexact._common.arrays import Bools, Floats, Ints
from algexact._common.errors import InputError
from algexact.data.internal import answer_patterns
from algexact.dif._levels import LEVELS_FORMS, Binning, is_continuous, make_levels
from algexact.dif._sample import Sample
from algexact.dif._tables import ItemTable
from algexact.dif._wording import matching as wording

# Each value of a weighted score is a stratum. But the test's time grows with the number of levels,
# and any function of the stratum may serve as its level, so those are rounded to so many steps.
_MOST_WEIGHTED_LEVELS = 100


class People(NamedTuple):
    """Those who answered one item and are matched, one by one."""

    stratum: Ints
    level: Floats
    group: Ints
    response: Floats
    cluster: Ints
    weight: Floats
    n_clusters: int

    def compared(self, sides: Ints) -> "People":
        """Return the people of the groups on side 0 or 1, with their side as their group."""
        side = sides[self.group]
        kept = np.flatnonzero(side >= 0)
        *by_person, n_clusters = self._replace(group=side)
        return People._make([*(np.take(values, kept) for values in by_person), n_clusters])


@dataclass(frozen=True, kw_only=True)
class MatchedTable(ItemTable):
    """An item's table over the strata and responses that occur, with their labels."""

    level_labels: tuple[str, ...]
    block_labels: tuple[str, ...]  # empty if there is one block
    categories: Floats
    people: People | None = None  # if they have clusters or sampling weights


class _Strata(NamedTuple):
    matched: Bools  # by person
    codes: Ints  # by person: their stratum, or one past the last if they are not matched
    abilities: Floats  # this and the rest are by stratum
    level_labels: np.ndarray
    blocks: Ints | None


class Matching:
    """Matches on the outside ability, or on the sum of `anchors` and the studied item.

    People are compared only within a block: those who share the values of the sample's `strata`
    and, if `by_pattern`, answered the same anchors. A score on some of the anchors is prorated to
    the range of them all, so that blocks share one scale. An item in `turned` runs against the
    anchors, and so is subtracted from their sum. Each item counts `item_weights` times.
    """

    def __init__(
        self,
        sample: Sample,
        anchors: Sequence[int],
        binning: Binning,
        *,
        by_pattern: bool = False,
        turned: Collection[int] = (),
        item_weights: Ints | None = None,
    ) -> None:
        self.sample, self.anchors, self.turned = sample, list(anchors), turned
        self.item_weights = (
            sample.ordered.astype(np.int64) if item_weights is None else item_weights
        )
        self._binning, self._by_pattern = binning, by_pattern
        self._names: list[str] | None = None
        self._answered_range: Floats | None = None  # by person, if not everyone's is the same
        keys = list(sample.strata)
        if sample.ability is not None:
            self._values = self._outside_values(sample.ability)
        else:
            patterns = self._sum_anchors(by_pattern)
            keys += [] if patterns is None else [pd.Series(patterns + 1, name=wording.PATTERN)]
        self.matched = ~np.isnan(self._values)
        self.blocks, self._block_labels = _cross(keys)

    def on(self, anchors: Sequence[int], item_weights: Ints | None = None) -> "Matching":
        """Return the same kind of matching on another score."""
        return Matching(
            self.sample,
            anchors,
            self._binning,
            by_pattern=self._by_pattern,
            turned=self.turned,
            item_weights=item_weights,
        )

    @property
    def levels(self) -> Floats:
        """Each person's level on the anchors alone; NaN for those who are not matched."""
        strata = self._common_strata
        return np.append(strata.abilities, np.nan)[strata.codes]

    def table(self, item: int, by: tuple[Ints, int] | None = None) -> MatchedTable:
        """Return an item's table by group, or `by` each person's one of so many other classes."""
        return self._tabulate(item, self._item_strata(item), by)

    def people(self, item: int, *, on_anchors_alone: bool = False) -> People:
        sample = self.sample
        strata = self._common_strata if on_anchors_alone else self._item_strata(item)
        kept = np.flatnonzero(strata.matched & ~np.isnan(sample.scores[item]))
        stratum = strata.codes[kept]
        return People(
            stratum,
            strata.abilities[stratum],
            sample.group[kept],
            sample.scores[item, kept],
            sample.clusters[kept],
            sample.weights[kept],
            int(sample.clusters.max()) + 1,
        )

    def _item_strata(self, item: int) -> _Strata:
        is_added = self.sample.ability is None and item not in self.anchors
        if is_added and self.sample.ordered[item]:
            return self._strata(self._score(item, +1), self._binning)
        return self._common_strata

    def rest_table(self, item: int) -> MatchedTable:
        """Return the table by the unbinned sum of the anchors other than `item`."""
        values = self._score(item, -1) if item in self.anchors else self._score()
        return self._tabulate(item, self._strata(values, None))

    def with_partner(self, *, within_blocks: bool = True) -> Bools:
        """Mark the people who are matched with someone of another group."""
        strata = self._common_strata
        codes = strata.codes[strata.matched]
        if not within_blocks:
            codes = np.unique(strata.abilities, return_inverse=True)[1][codes]
        found = np.zeros(self.matched.size, dtype=bool)
        found[strata.matched] = _holds_two(codes, self.sample.compared[strata.matched])
        return found

    def comparable_groups(self) -> Bools:
        """Mark the groups that have a matched member in a block with another group."""
        group, groups = self.sample.group[self.matched], len(self.sample.groups)
        blocks = np.zeros_like(group) if self.blocks is None else self.blocks[self.matched]
        has_partner = _holds_two(blocks, self.sample.compared[self.matched])
        return np.bincount(group[has_partner], minlength=groups) > 0

    def _sum_anchors(self, by_pattern: bool) -> Ints | None:
        """Set each person's points above the lowest scores. Return their patterns, if several."""
        sample, weights = self.sample, self.item_weights
        self._lowest, self._ranges = weights * sample.lowest, weights * sample.ranges
        # Item by item, as a copy of all the responses may be large.
        self._values = np.full(sample.group.size, -self._lowest[self.anchors].sum())
        for item in self.anchors:
            self._values += weights[item] * sample.scores[item]
        if not (by_pattern and np.isnan(self._values).any()):
            return None
        points = sample.scores[self.anchors] - sample.lowest[self.anchors, None]
        absent = np.isnan(points)
        points[absent] = 0
        patterns = answer_patterns(absent.T)
        self._values = np.where(absent.all(axis=0), np.nan, weights[self.anchors] @ points)
        self._answered_range = (patterns.answered @ self._ranges[self.anchors])[patterns.pattern]
        return patterns.pattern

    def _score(self, item: int | None = None, sign: int = 0) -> Floats:
        """Return the anchors' sum, with `item` added or taken out, as `sign` says."""
        points, lowest = self._values, self._lowest[self.anchors].sum()
        change = 0.0  # in the range of the sum
        if item is not None:
            own = self.item_weights[item] * self.sample.scores[item] - self._lowest[item]
            if item in self.turned:
                own = self._ranges[item] - own
            points, lowest = points + sign * own, lowest + sign * self._lowest[item]
            change = sign * self._ranges[item]
        if self._answered_range is not None:
            whole_range = self._ranges[self.anchors].sum() + change
            # Stretched and never shrunk, so different scores in a block stay different.
            stretch = whole_range / np.maximum(self._answered_range + change, 1)
            points = np.floor(points * stretch + 0.5)
        return lowest + points

    @cached_property
    def _common_strata(self) -> _Strata:
        values = self._score() if self.sample.ability is None else self._values
        return self._strata(values, self._binning)

    def _strata(self, values: Floats, binning: Binning) -> _Strata:
        # Bins come from everyone with a matching value, so that items share them.
        matched = ~np.isnan(values)
        levels = make_levels(values[matched], binning)
        labels = np.array(levels.labels, dtype=object)
        if self._names is not None and binning is None:
            labels = np.array(self._names, dtype=object)[levels.scores.astype(np.int64)]
        codes, level, blocks = levels.codes, np.arange(len(labels)), None
        if self.blocks is not None:
            count = max(len(labels), 1)
            pairs, codes = np.unique(self.blocks[matched] * count + codes, return_inverse=True)
            blocks, level = np.divmod(pairs, count)
        by_person = np.full(matched.size, level.size)
        by_person[matched] = codes
        abilities = levels.scores[level]
        if self.item_weights.max() > 1 and abilities.size:
            step = math.ceil(np.ptp(abilities) / _MOST_WEIGHTED_LEVELS) or 1
            abilities = step * np.rint(abilities / step)
        return _Strata(matched, by_person, abilities, labels[level], blocks)

    def _tabulate(
        self, item: int, strata: _Strata, by: tuple[Ints, int] | None = None
    ) -> MatchedTable:
        sample = self.sample
        group, groups = by or (sample.group, len(sample.groups))
        categories, responses = sample.answers[item]
        shape = (len(strata.abilities) + 1, groups, categories.size + 1)
        cells = (strata.codes * groups + group) * shape[2] + responses
        counts = np.bincount(cells, minlength=math.prod(shape)).reshape(shape)[:-1, :, :-1]
        given = counts.any(axis=(0, 1))
        counts, categories = counts[:, :, given], categories[given]
        used = counts.any(axis=(1, 2))
        blocks = None if strata.blocks is None else strata.blocks[used]
        return MatchedTable(
            np.ascontiguousarray(counts[used]),
            strata.abilities[used],
            categories if sample.ordered[item] else None,
            blocks,
            level_labels=tuple(strata.level_labels[used]),
            block_labels=() if blocks is None else tuple(self._block_labels[blocks]),
            categories=categories,
        )

    def _outside_values(self, ability: pd.Series) -> Floats:
        if not _has_numbers(ability):
            strata = pd.Categorical(ability)
            self._names = [str(name) for name in strata.categories]
            values = strata.codes.astype(np.float64)
        else:
            values = ability.astype(np.float64).to_numpy()
        if np.isinf(values).any():
            raise InputError(
                f"The ability column {ability.name!r} has infinite values; give them finite ones."
            )
        if self._binning is None and is_continuous(values):
            raise InputError(
                f"The ability column {ability.name!r} is continuous, with {np.unique(values).size} "
                f"values for {values.size} people, so it needs levels: {LEVELS_FORMS}."
            )
        return values


def check_ability(ability: pd.Series, *, needs_order: bool) -> None:
    """Text can name strata, but only numbers and ordered categories can be binned or scored."""
    if _has_numbers(ability) or getattr(ability.dtype, "ordered", False):
        return
    numbers = pd.to_numeric(ability.astype(object), errors="coerce")
    if needs_order or numbers.notna().mean() > 0.5:
        text = ability[numbers.isna()].iloc[0]
        raise InputError(
            f"The ability column {ability.name!r} holds text, such as {text!r}; give it numbers, "
            "with blanks where they are missing."
        )


def _has_numbers(column: pd.Series) -> bool:
    return not pd.to_numeric(column.astype(object), errors="coerce").isna().any()


def _cross(keys: Sequence[pd.Series]) -> tuple[Ints | None, np.ndarray]:
    """Return each person's combination of values, and a label for each combination."""
    if not keys:
        return None, np.empty(0, dtype=object)
    blocks = np.zeros(len(keys[0]), dtype=np.int64)
    for key in keys:
        codes, values = pd.factorize(key)
        _, firsts, blocks = np.unique(
            blocks * len(values) + codes, return_index=True, return_inverse=True
        )
    parts = [[f"{key.name} {value}" for value in key.iloc[firsts]] for key in keys]
    return blocks, np.array([", ".join(part) for part in zip(*parts, strict=True)], dtype=object)


def _holds_two(cell: Ints, group: Ints) -> Bools:
    """Return for each person whether their cell holds more than one group."""
    groups = group.max(initial=0) + 1
    occupied = np.unique(cell * groups + group) // groups
    return np.bincount(occupied)[cell] > 1
