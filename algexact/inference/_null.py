"""What each method learns about the null distribution of a statistic."""

from dataclasses import dataclass

import numpy as np

from algexact._arrays import Floats
from algexact._tails import Tail
from algexact.markov import ChainDiagnostics

_BINS = 30


@dataclass(frozen=True)
class Null:
    method: str
    tail: Tail
    values: Floats  # of the statistic: draws, or with `masses` the whole law
    masses: Floats | None = None
    n_resamples: int = 0
    can_reject: bool = True
    single_table: bool = False
    dropped_mass: float = 0.0
    chain: ChainDiagnostics | None = None
    notes: tuple[str, ...] = ()

    def histogram(self) -> tuple[Floats, Floats]:
        """Return bin edges and masses. An infinite value counts in the outermost bin."""
        finite = self.values[np.isfinite(self.values)]
        low, high = (finite.min(), finite.max()) if finite.size else (0.0, 0.0)
        if high - low <= 1e-9 * (1 + abs(high)):
            low, high = low - 0.5 - 1e-6 * abs(low), high + 0.5 + 1e-6 * abs(high)
        bins = np.clip((self.values - low) * (_BINS / (high - low)), 0, _BINS - 1).astype(np.int64)
        mass = np.bincount(bins, self.masses, _BINS)
        return np.linspace(low, high, _BINS + 1), mass / mass.sum()


def single_table_null(observed: float) -> Null:
    values = np.array([observed])
    return Null("enumerate", Tail(1.0, 0.5), values, can_reject=False, single_table=True)
