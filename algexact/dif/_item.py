"""One item of a whole-test analysis."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from algexact._arrays import Floats
from algexact._result import Summary
from algexact.dif._mantel import MantelResult
from algexact.dif._test import DifTest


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

    @property
    def n(self) -> int:
        return int(self.table.sum())

    def _pvalue(self, test: str) -> float:
        outcome = getattr(self, test)
        void = self.verdict == "failure" and getattr(outcome, "single_table", False)
        return math.nan if outcome is None or void else outcome.pvalue

    def _strongest_contrast(self) -> Hashable:
        """Return the focal group with the strongest evidence of a difference from the reference."""
        return min(self.contrasts, key=lambda g: np.nan_to_num(self.contrasts[g].pvalue, nan=2))

    def _effect(self, focal: Hashable) -> dict[str, object]:
        """Return the columns that compare one focal group with the reference."""
        result = self.contrasts[focal]
        names = ("odds_ratio", "odds_ratio_low", "odds_ratio_high", "ets_delta", "ets_class")
        favoured = {"focal": focal, "reference": self.groups[0], "": ""}[result.favours]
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
        effects = effects.drop(columns=["smd", "effect_size"] * (len(self.categories) == 2))
        effects = effects.rename(columns={"odds_ratio_low": "low", "odds_ratio_high": "high"})
        values = [verdict, ("adjusted", self.verdict_adjusted), *tests, ("people", self.n)]
        title = f"{self.name}: {summary.title}"
        return replace(summary, title=title, values=values, table=effects.dropna(axis=1, how="all"))
