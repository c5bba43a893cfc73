"""One item of a whole-test analysis."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from algexact._common.arrays import Floats, Ints
from algexact._common.result import Summary
from algexact._common.seeds import child_seed
from algexact._common.text import pvalue_text
from algexact.dif._along import Change
from algexact.dif._effects import against_the_rest
from algexact.dif._mantel import MantelResult, mantel_test
from algexact.dif._paradigms import DIF_VERDICTS
from algexact.dif._test import DifTest

_AGAINST_REST_STREAM = 99  # clear of the streams of the item's other tests


@dataclass(frozen=True, repr=False, eq=False)
class DifItem(DifTest, kind="dif.item"):
    """A `DifTest` with its labels, its adjusted verdict and its effect sizes.

    Attributes
    ----------
    name : hashable
    verdict_adjusted : str
        The verdict, or "none" if it does not survive the adjustment across items.
    adjusted : dict
        The adjusted p-values of the tests that detect DIF, by the name of the test.
    levels, groups, categories : tuple
        The labels of the axes of `table`. The reference group comes first.
    scores : numpy.ndarray
        The ability score of each level.
    ordered : bool
        Whether the responses have an order.
    mantel : MantelResult
        The Mantel-Haenszel test over all groups.
    contrasts : dict
        A `MantelResult` for each focal group against the reference.
    n_missing : int
        How many people did not answer.
    blocks : tuple of str
        For each level, the set of answered items and the values of `strata` that its people share.
        Empty if people were matched on ability alone.
    may_be_impact : bool
        Whether the item has DIF after adjustment that the groups' gap in ability could explain.
    change : Change or None
        With `along`: whether the item changes steadily or in a step, and where.
    weighted_table : numpy.ndarray or None
        With `weights`: their sums in the cells of `table`.
    stored_against_rest : dict or None
        `against_rest`, if it is at hand. With `cluster` or `weights`, `table` cannot give it.
    """

    name: Hashable
    verdict_adjusted: str
    adjusted: dict[str, float]
    levels: tuple[str, ...]
    groups: tuple[Hashable, ...]
    categories: tuple[float, ...]
    scores: Floats
    ordered: bool
    mantel: MantelResult
    contrasts: dict[Hashable, MantelResult]
    n_missing: int
    blocks: tuple[str, ...] = ()
    may_be_impact: bool = False
    change: Change | None = None
    weighted_table: Floats | None = None
    stored_against_rest: dict[Hashable, MantelResult] | None = None

    @property
    def n(self) -> int:
        return int(self.table.sum())

    @property
    def _shows_dif_adjusted(self) -> bool:
        return self.verdict_adjusted in DIF_VERDICTS

    @property
    def _has_large_effect(self) -> bool:
        return any(result.ets_class in ("C", "CC") for result in self.contrasts.values())

    def _pvalue(self, test: str) -> float:
        outcome = getattr(self, test)
        void = self.verdict == "failure" and getattr(outcome, "single_table", False)
        return math.nan if outcome is None or void else outcome.pvalue

    def _pvalue_text(self, test: str, *, adjusted: bool = False) -> str:
        pvalue = self.adjusted[test] if adjusted else self._pvalue(test)
        return pvalue_text(pvalue, is_bound=self._is_bound(test) and pvalue < 1)

    @cached_property
    def against_rest(self) -> dict[Hashable, MantelResult]:
        """A `MantelResult` for each group, as the focal one, against all the others together."""
        scores = np.array(self.categories) if self.ordered else None
        return self.stored_against_rest or each_against_rest(
            self.table, self.groups, scores, self.alpha, self.seed
        )

    def _strongest_contrast(self) -> Hashable:
        """Return the focal group with the strongest evidence of a difference from the reference."""
        return min(self.contrasts, key=lambda g: np.nan_to_num(self.contrasts[g].pvalue, nan=2))

    def _effect(self, focal: Hashable, *, against_rest: bool = False) -> dict[str, object]:
        """Return the columns that compare one focal group with the reference, or with the rest."""
        result = (self.against_rest if against_rest else self.contrasts)[focal]
        others = [group for group in self.groups if group != focal]
        other = "the others" if against_rest and others[1:] else others[0]
        names = ("odds_ratio", "odds_ratio_low", "odds_ratio_high", "ets_delta", "ets_class")
        favoured = {"focal": focal, "reference": other, "": ""}[result.favours]
        return {
            **{name: getattr(result, name) for name in names},
            "favours": str(favoured),
            "smd": result.smd,
            "effect_size": result.effect_size,
        }

    def _summary(self) -> Summary:
        summary = super()._summary()
        verdict, *tests = summary.values
        effects = pd.DataFrame(
            [{"mh_p": result.pvalue, **self._effect(g)} for g, result in self.contrasts.items()],
            index=pd.Index([f"{g} against {self.groups[0]}" for g in self.contrasts]),
        )
        for row, result in enumerate(self.contrasts.values()):
            if result.pvalue_is_bound:
                effects["mh_p"] = effects["mh_p"].astype(object)
                effects.iloc[row, 0] = pvalue_text(result.pvalue, is_bound=True)
        effects = effects.drop(columns=["smd", "effect_size"] * (len(self.categories) == 2))
        effects = effects.rename(columns={"odds_ratio_low": "low", "odds_ratio_high": "high"})
        values = [verdict, ("adjusted", self.verdict_adjusted), *tests, ("people", self.n)]
        if self.change is not None and self.change.shape:
            values.insert(2, ("change", f"{self.change.shape}, cut at {self.change.cut}"))
        if self.may_be_impact:
            values.insert(2, ("may be impact", "yes"))
        title = f"{self.name}: {summary.title}"
        return replace(summary, title=title, values=values, table=effects.dropna(axis=1, how="all"))


def each_against_rest(
    table: Ints, groups: tuple[Hashable, ...], scores: Floats | None, alpha: float, seed: int
) -> dict[Hashable, MantelResult]:
    seeds = (child_seed(seed, _AGAINST_REST_STREAM, g) for g in range(len(groups)))
    return {
        group: mantel_test(against_the_rest(table, g), scores, None, alpha, own_seed)
        for g, (group, own_seed) in enumerate(zip(groups, seeds, strict=True))
    }
