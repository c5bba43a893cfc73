"""All the work on one item of a whole-test analysis."""

from collections.abc import Hashable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from algexact._common.arrays import Ints
from algexact._common.seeds import child_seed
from algexact._runtime.tasks import taking_turns
from algexact.dif._adjusted import Adjusted
from algexact.dif._along import AlongTests, Change, two_sides
from algexact.dif._consistency import Consistency
from algexact.dif._families import ALL_FAMILIES
from algexact.dif._impact import may_be_impact
from algexact.dif._item import DifItem, each_against_rest
from algexact.dif._item_tests import ItemTests, Procedure
from algexact.dif._mantel import MantelResult, mantel_test
from algexact.dif._matching import MatchedTable, Matching
from algexact.dif._ordered_variable import Bins
from algexact.dif._paradigms import DIF_VERDICTS
from algexact.dif._survey import survey_comparison
from algexact.dif._wording import notes as wording

_MANTEL_STREAM = 100  # clear of the streams of the family's tests
_LONGEST_TURN = 0.1  # seconds: all the comparisons of an item in a dozen groups


class ItemAnalysis:
    """The tests of an item, and once it is `completed`, its effects."""

    def __init__(self, matching: Matching, position: int, design: Procedure, seed: int) -> None:
        self._matching, self._sample, self._position = matching, matching.sample, position
        self._table = table = self._tabulate()
        self._notes: list[str] = []
        other_family = ALL_FAMILIES[design.family].for_more_responses
        if other_family and table.categories.size > 2:
            design = replace(design, family=other_family)
            self._notes.append(wording.other_family(other_family))
        self.tests = ItemTests(self._as_tested(table), design, seed)
        self._fields: dict[str, Any] = {}  # of the `DifItem`

    def begin(self) -> None:
        """Start the tests that detect DIF."""
        with self._turn():
            for name in self.tests.detecting:
                self.tests.tail(name, so_far=True)

    def shows_dif(self) -> bool:
        return any(self.tests.rejects(name) for name in self.tests.detecting)

    def shows_sizeable_dif(self) -> bool:
        """Whether it shows DIF, other than uniform DIF that is negligible in every focal group."""
        if not self.shows_dif():
            return False
        classes = {result.ets_class for result in self.completed()._fields["contrasts"].values()}
        return self.tests.verdict() != "uniform" or not classes <= {"A", "AA"}

    def completed(self) -> "ItemAnalysis":
        self.shows_dif()
        groups, focals = self._sample.groups, self._sample.groups[1:]
        with self._turn():
            self._run_tests()
            contrasts = {name: self._compare([0, g], g) for g, name in enumerate(focals, start=1)}
            self._fields["stored_against_rest"] = self._against_rest()
            overall = self._compare([*range(len(groups))], 0) if focals[1:] else None
        self._fields |= {"contrasts": contrasts, "mantel": overall or contrasts[focals[0]]}
        return self

    def item(self, adjusted: Adjusted, consistency: Consistency | None) -> DifItem:
        """Return the result. Without a `consistency`, no flag is checked for impact."""
        fields, table, sample = self.tests.fields(), self._table, self._sample
        notes = [*fields["notes"], *self._oddities(), *self._notes]
        if adjusted.undecided and not fields["undecided"]:
            notes.append(self.tests.with_remedy(wording.ADJUSTED_UNDECIDED))
        if fields["verdict"] != "failure" and self._fields["mantel"].note:
            notes.append(wording.not_comparable(table.counts, wording.NO_MANTEL))
        is_impact = False
        if adjusted.verdict in DIF_VERDICTS and consistency is not None:
            is_impact = self._may_be_impact(consistency)
        fields |= {
            "notes": tuple(notes),
            "undecided": fields["undecided"] or adjusted.undecided,
            "table": table.counts,
        }
        return DifItem(
            **fields,
            **self._fields,
            name=sample.items[self._position],
            verdict_adjusted=adjusted.verdict,
            adjusted=adjusted.pvalues,
            levels=table.level_labels,
            groups=sample.groups,
            categories=tuple(table.categories.tolist()),
            scores=table.abilities,
            ordered=table.response_scores is not None,
            n_missing=int(sample.n_missing[self._position]),
            blocks=table.block_labels,
            may_be_impact=is_impact,
        )

    def _turn(self) -> AbstractContextManager[None]:
        """A screen of many groups is brief calls of NumPy, which go best while others draw."""
        is_brief = self.tests.family.is_quick and len(self._sample.groups) > 2
        return taking_turns(_LONGEST_TURN) if is_brief else nullcontext()

    def _tabulate(self) -> MatchedTable:
        return self._matching.table(self._position)

    def _as_tested(self, table: MatchedTable) -> MatchedTable:
        return replace(table, counts=table.counts[:, table.counts.any(axis=(0, 2))])

    def _run_tests(self) -> None:
        if self.tests.family.is_quick and len(self._sample.groups) > 2:
            self.tests.verdict()  # which asks for the kind of DIF only if there is some
        else:
            self.tests.run_all()

    def _compare(self, groups: list[int], stream: int) -> MantelResult:
        design, table = self.tests.design, self._table
        seed = child_seed(self.tests.seed, _MANTEL_STREAM + stream)
        counts = table.counts[:, groups]
        return mantel_test(counts, table.response_scores, design.n_resamples, design.alpha, seed)

    def _against_rest(self) -> dict[Hashable, MantelResult] | None:
        """Compare each group with the rest now, if a finding is likely to need that."""
        groups, table, tests = self._sample.groups, self._table, self.tests
        if len(groups) == 2 or not (tests.family.is_quick and self.shows_dif()):
            return None
        scores, alpha = table.response_scores, tests.design.alpha
        return each_against_rest(table.counts, groups, scores, alpha, tests.seed)

    def _may_be_impact(self, consistency: Consistency) -> bool:
        others = [item for item in self._matching.anchors if item != self._position]
        if not others:
            return False
        rest = self._matching.rest_table(self._position)
        reliability = consistency.reliability(others)
        pvalue = float(np.nanmin([self.tests.pvalue(name) for name in self.tests.detecting]))
        return may_be_impact(rest, reliability, pvalue, self.tests.design.alpha)

    def _oddities(self) -> list[str]:
        used = self._table.counts.sum(axis=0) > 0
        notes = []
        for group, responses in zip(self._sample.groups, used, strict=True):
            if used.any() and not responses.any():
                notes.append(wording.nobody_in(group))
            elif not responses.all():
                notes.append(wording.never_gave(group, self._table.categories[~responses]))
        return notes


class SurveyAnalysis(ItemAnalysis):
    """The same for people in clusters or with weights. What needs them one by one is done now."""

    def completed(self) -> "ItemAnalysis":
        super().completed()
        people, table = self._people, self._table
        if "weights" in self._sample.columns:
            weighted = np.zeros(table.counts.shape)
            stratum = np.unique(people.stratum, return_inverse=True)[1]
            response = np.searchsorted(table.categories, people.response)
            np.add.at(weighted, (stratum, people.group, response), people.weight)
            self._fields["weighted_table"] = weighted
        return self

    def _as_tested(self, table: MatchedTable) -> MatchedTable:
        self._people = self._matching.people(self._position)
        return replace(super()._as_tested(table), people=self._people)

    def _compare(self, groups: list[int], stream: int) -> MantelResult:
        sides = np.full(len(self._sample.groups), -1)
        sides[groups] = range(len(groups))
        return self._between(sides)

    def _against_rest(self) -> dict[Hashable, MantelResult]:
        groups = self._sample.groups
        sides = np.eye(len(groups), dtype=np.int64)
        return {name: self._between(side) for name, side in zip(groups, sides, strict=True)}

    def _between(self, sides: Ints) -> MantelResult:
        table, alpha = self._table, self.tests.design.alpha
        scores = table.categories if table.response_scores is not None else None
        is_pair = sides.max() == 1
        return survey_comparison(self._people.compared(sides), scores, is_pair, alpha)


class AlongAnalysis(ItemAnalysis):
    """The test is on the bins of an ordered variable, and the effect on two sides of a cut."""

    def __init__(
        self, matching: Matching, position: int, design: Procedure, seed: int, *, bins: Bins
    ) -> None:
        self._bins = bins
        super().__init__(matching, position, design, seed)
        self._by_bin = self._table

    def completed(self) -> "ItemAnalysis":
        along, bins, shape = AlongTests(self._by_bin), self._bins, ""
        cut = along.halfway(bins.middle)
        if self.shows_dif():
            step = along.best_cut()
            cut, shape = (cut, "steady") if step is None else (step, "step")
        self._table = replace(self._by_bin, counts=two_sides(self._by_bin.counts, cut))
        super().completed()
        if shape == "step":  # a p-value at the best of many cuts would be far too small
            names = ("pvalue", "mid_pvalue", "asymptotic_pvalue")
            chosen = replace(self._fields["mantel"], **dict.fromkeys(names, np.nan))
            chosen = replace(chosen, pvalue_is_bound=False)
            self._fields |= {"mantel": chosen, "contrasts": {self._sample.groups[1]: chosen}}
        edges, residuals, errors = along.profile(cut)
        spans = tuple(bins.span(*pair) for pair in pairwise(edges))
        above = edges.index(cut) if spans else 0
        self._fields["change"] = Change(
            bins.variable, shape, bins.firsts[cut], spans, residuals, errors, above
        )
        return self

    def _tabulate(self) -> MatchedTable:
        bins = self._sample.compared, len(self._bins.firsts)
        return self._matching.table(self._position, bins)

    def _as_tested(self, table: MatchedTable) -> MatchedTable:
        return table

    def _run_tests(self) -> None:
        self.tests.verdict()
