"""Score statistics of group against response, for any number of either.

Landis, Heyman and Koch (1978), International Statistical Review 46, 237-254, give their covariance.
"""

import math

import numpy as np
from scipy.special import chdtrc

from algexact._common.arrays import Floats, Ints

_RANK_TOLERANCE = 1e-10  # relative to the largest variance: well above the rounding of `eigh`


class QuadraticForm:
    """The squared distance of each group's sums from their means, in their null covariance.

    It is a function of the tables that share the margins of each stratum of `table`. With `scores`
    a group's sum is of its responses' scores, and without, it has a count of each response. That
    is the generalized Mantel-Haenszel statistic. With `levels`, each sum also comes weighted by
    the stratum's level, which makes it the combined statistic.
    """

    def __init__(
        self, table: Ints, scores: Floats | None = None, levels: Floats | Ints | None = None
    ) -> None:
        self.table = table
        self.__name__ = "mantel_haenszel" if levels is None else "combined"
        by_group, by_response = np.einsum("kgr->kg", table), np.einsum("kgr->kr", table)
        sizes = np.maximum(by_group.sum(axis=1), 1.0)
        # response x column: what a person who gave that response adds to each kind of sum
        self.coding = np.eye(table.shape[2]) if scores is None else (scores - scores.min())[:, None]
        # stratum x term: 1 for the shift, and the standardized level for the slope
        self.weights = np.ones((len(table), 1))
        if levels is not None and levels.min() < levels.max():
            centred = levels - levels.sum() / levels.size
            spread = math.sqrt(centred @ centred / levels.size)
            self.weights = np.column_stack([self.weights, centred / spread])
        self.fitted = by_group[:, :, None] * (by_response / sizes[:, None])[:, None, :]
        self._expected = self.sums(self.fitted)[0]

        finite_population = sizes**2 / np.maximum(sizes - 1, 1)
        across = _multinomial_spread(by_group, sizes) * finite_population[:, None, None]
        within = self.coding.T @ _multinomial_spread(by_response, sizes) @ self.coding
        weighted = np.einsum("kp,kq,krs->kprqs", self.weights, self.weights, within)
        covariance = across.reshape(len(table), -1).T @ weighted.reshape(len(table), -1)
        covariance = covariance.reshape(across.shape[1:] + weighted.shape[1:])
        covariance = covariance.transpose(0, 2, 3, 1, 4, 5)
        variances, axes = np.linalg.eigh(covariance.reshape(self._expected.size, -1))
        kept = variances > _RANK_TOLERANCE * max(variances[-1], 1)
        self._whitening = axes[:, kept] / np.sqrt(variances[kept])
        self.df = int(kept.sum())
        self.observed = float(self(table)[0])

    def __call__(self, tables: Ints | Floats) -> Floats:
        return self.of_sums(self.sums(tables))

    def sums(self, tables: Ints | Floats) -> Floats:
        """Return the sums of a stack of tables, as (table, group, term, column)."""
        strata, groups, responses = self.table.shape
        by_term = self.weights.T @ np.reshape(tables, (-1, strata, groups * responses))
        coded = by_term.reshape(-1, responses) @ self.coding
        return coded.reshape(len(by_term), -1, groups, self.coding.shape[1]).swapaxes(1, 2)

    def of_sums(self, sums: Floats) -> Floats:
        deviations = (sums - self._expected).reshape(len(sums), -1)
        whitened = deviations @ self._whitening
        return np.einsum("ti,ti->t", whitened, whitened)


class SignedRoot(QuadraticForm):
    """The root of the form of two groups' score sums, with `sign` if the focal sum is high."""

    def __init__(self, table: Ints, scores: Floats, sign: int) -> None:
        self._sign = sign
        super().__init__(table, scores)

    def of_sums(self, sums: Floats) -> Floats:
        excesses = self._sign * (sums - self._expected)[:, 1, 0, 0]
        return np.copysign(np.sqrt(super().of_sums(sums)), excesses)


def chi_square_pvalue(statistic: float, df: int) -> float:
    """Return the large-sample p-value, or NaN if the margins fix every sum."""
    return float(chdtrc(df, statistic)) if df else np.nan


def _multinomial_spread(counts: Ints, sizes: Floats) -> Floats:
    """Return the covariance matrix of one person's category, in each stratum."""
    shares = counts / sizes[:, None]
    return shares[:, :, None] * (np.eye(counts.shape[1]) - shares[:, None, :])
