"""What every manifest test returns."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import ClassVar

import pandas as pd

from algexact._checks import check_fraction
from algexact._result import Result, Summary


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class ManifestResult(Result, kind="manifest.test"):
    """The outcome of a manifest test. A small p-value speaks against the property.

    Attributes
    ----------
    name, method : str
        The test, and how its p-value was found.
    statistic, pvalue : float
    standard_error : float
        The Monte Carlo error of the p-value; 0 where nothing was simulated.
    table : pandas.DataFrame
        The items, pairs or events behind the statistic, the worst first. Each test names its
        columns.
    n : int
        The number of people used.
    items : tuple
        The names of the items used.
    n_resamples, seed : int or None
        Pass `seed` as `rng` to repeat the result.
    notes : tuple of str
        What was done to the data, and what to beware of.
    """

    name: str
    method: str
    statistic: float
    pvalue: float
    table: pd.DataFrame
    n: int
    items: tuple[Hashable, ...]
    standard_error: float = 0.0
    n_resamples: int | None = None
    seed: int | None = None
    notes: tuple[str, ...] = ()

    _ROWS_SHOWN: ClassVar[int] = 10

    def at_fault(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the rows of `table` whose adjusted p-value is at most `alpha`."""
        return self.table[self.table["p_adjusted"] <= check_fraction("alpha", alpha)]

    def to_frame(self) -> pd.DataFrame:
        """Return a copy of `table`."""
        return self.table.copy()

    def _details(self) -> list[tuple[str, object]]:
        return []

    def _shown(self) -> pd.DataFrame:
        return self.table

    def _summary(self) -> Summary:
        values = [
            ("statistic", self.statistic),
            ("p-value", self.pvalue),
            ("Monte Carlo error", self.standard_error or None),
            *self._details(),
            ("method", self.method),
            ("resamples", self.n_resamples),
            ("people x items", f"{self.n} x {len(self.items)}"),
            ("seed", self.seed),
        ]
        table, notes = self._shown(), self.notes
        if len(table) > self._ROWS_SHOWN:
            notes += (f"The worst {self._ROWS_SHOWN} of {len(table)} rows are shown; see .table.",)
        present = [(label, value) for label, value in values if value is not None]
        return Summary(f"{self.name} test", present, table.head(self._ROWS_SHOWN), notes)
