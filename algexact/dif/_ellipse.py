"""The combined test for two groups, summed without Monte Carlo error.

With S the focal group's sum of scores and T that sum weighted by ability level, the statistic is

    Q = (S - E S)^2 / var S + (U - E U)^2 / var U,    U = T - m S,

where m, the variance-weighted mean level, makes S and U uncorrelated. A p-value is one less the
mass of the lattice points (S, T) inside an ellipse. Both sums are counted from their observed
values, which puts the data at the origin.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from algexact._common.arrays import Floats, Ints
from algexact._pvalues.tails import Tail, tie_tolerance
from algexact.sums.distribution import ROUNDING_NOISE, Distribution, Tilted, convolve
from algexact.sums.joint import JointDistribution, Span
from algexact.sums.score_sum import ScoreSum

# The sums have an absolute error near 1e-14, so a p-value this small still has three right digits.
SMALLEST_SUMMED = 1e-10
_NEGLIGIBLE_SHARE = 1e-11  # of the large-sample p-value; a large one needs no more than ten digits

_HISTOGRAM_EDGES = np.linspace(0, 12, 17)  # past 12 lies a quarter of a percent of chi-square(2)
# Within this many standard deviations the observed S has mass enough to divide by.
_NEAR_MEAN = 2.5
_SINGLE_POINT = 1 - 1e-9  # a lattice point with this much mass has all of it


class Summed(NamedTuple):
    statistic: float
    tail: Tail
    least_pvalue: float  # of any table of the fiber, or 0 if that is not known
    histogram: tuple[Floats, Floats]


class Ellipse:
    """The tests of one table: (stratum, 2 groups, response), with every stratum informative.

    `levels` and `steps` are the whole-number scores of the strata and of the responses.
    """

    def __init__(self, table: Ints, levels: Ints, steps: Ints) -> None:
        self._sum = ScoreSum(table, steps)
        means, variances = self._sum.means, self._sum.variances
        self._s_mean, self._s_variance = self._sum.mean, self._sum.variance
        # Levels centred on m keep T nearly uncorrelated with S, and so its window narrow.
        levels = levels - round(float(variances @ levels) / self._s_variance)
        self._distinct = np.array(sorted(set(levels.tolist())))
        self._places = self._distinct.searchsorted(levels)
        self._m = float(variances @ levels) / self._s_variance
        centred = levels - self._m
        self._u_variance = float(variances @ centred**2) if np.ptp(levels) else 1.0
        self._u_mean = math.fsum((means * centred).tolist())

        self._slope = self._u_mean**2 / self._u_variance
        self._q = self._s_mean**2 / self._s_variance + self._slope
        sums = means + table[:, 1] @ steps
        magnitude = sums.sum() / math.sqrt(self._s_variance)
        magnitude += np.abs(centred) @ sums / math.sqrt(self._u_variance)
        self._tolerance = tie_tolerance(1 + self._q + math.sqrt(self._q) * magnitude)

    def shift_and_slope(self) -> Summed:
        """P(Q >= observed) under no DIF."""
        joint = self._null
        shifts = (joint.sums - self._s_mean) ** 2 / self._s_variance
        inside = self._mass_within(joint, np.arange(joint.sums.size), shifts, self._q)
        return _summed(self._q, inside, self._least_pvalue())

    def slope(self) -> Summed:
        """The same tail given S, which is free of the size of any uniform DIF."""
        # Given S a tilt changes nothing, so one may make the observed S a likely value.
        if tilted := list(self._sum.tilted_towards(0, _NEAR_MEAN)):
            joint = self._joint(self._by_level(tilted[-1]), (0, 0), self._slope)
        elif "_null" in vars(self):
            joint = self._null
        else:
            joint = self._joint(self._null_terms, (0, 0), self._slope)
        row = np.flatnonzero(joint.sums == 0)
        inside = self._mass_within(joint, row, np.zeros(1), self._slope) / joint.sum_mass[row]
        origin, is_alone = np.zeros(1, dtype=np.int64), False
        if inside[1] - inside[0] > _SINGLE_POINT:  # all the mass ties with the data
            own = joint.mass_between(row, origin, origin)[0]
            is_alone = own > _SINGLE_POINT * joint.sum_mass[row[0]]
        return _summed(self._slope, inside, float(is_alone))

    @cached_property
    def _null_terms(self) -> list[Distribution]:
        return self._by_level(self._sum.strata(0.0))

    @cached_property
    def _null(self) -> JointDistribution:
        reach = _radius(self._q) * math.sqrt(self._s_variance)
        sums = math.floor(self._s_mean - reach), math.ceil(self._s_mean + reach)
        return self._joint(self._null_terms, sums, self._q)

    def _joint(self, terms: list[Distribution], sums: Span, statistic: float) -> JointDistribution:
        reach = _radius(statistic) * math.sqrt(self._u_variance)
        centres = [self._u_mean + self._m * s for s in sums]
        weighted = math.floor(min(centres) - reach), math.ceil(max(centres) + reach)
        negligible = max(ROUNDING_NOISE, _NEGLIGIBLE_SHARE * math.exp(-statistic / 2))
        return JointDistribution(terms, self._distinct, sums, weighted, negligible)

    def _by_level(self, strata: Tilted) -> list[Distribution]:
        """Return the strata's distributions, with those of one level convolved, lowest first."""
        levels: list[list[Distribution]] = [[] for _ in self._distinct]
        for place, term in zip(self._places.tolist(), strata.terms, strict=True):
            levels[place].append(term)
        return [convolve(terms, ROUNDING_NOISE**2) for terms in levels]

    def _mass_within(
        self, joint: JointDistribution, rows: Ints, shifts: Floats, observed: float
    ) -> Floats:
        """Return the mass below `observed`, up to it, and up to each edge of the histogram.

        The statistic at a lattice point is its row's entry of `shifts`, plus the term of U.
        """
        ties = [observed - self._tolerance, observed + self._tolerance]
        limits = np.concatenate([ties, _HISTOGRAM_EDGES[1:-1]])
        limit, row = np.nonzero(limits[:, None] >= shifts)
        reach = np.sqrt((limits[limit] - shifts[row]) * self._u_variance)
        centre = self._u_mean + self._m * joint.sums[rows[row]]
        low, high = np.ceil(centre - reach), np.floor(centre + reach)
        mass = joint.mass_between(rows[row], low.astype(np.int64), high.astype(np.int64))
        return np.bincount(limit, mass, limits.size).astype(np.float64)

    def _least_pvalue(self) -> float:
        """Q is convex, so it peaks where each level's sum is at one end of its range: the upper
        end on one side of some level, and the lower end on the other."""
        leasts, masses = zip(*self._null_terms, strict=True)
        ends = leasts + np.outer([0, 1], [mass.size - 1 for mass in masses])
        log_masses = np.log([[mass[end] for mass in masses] for end in (0, -1)])
        s, t, log_mass = map(_across_cuts, (ends, ends * self._distinct, log_masses))
        q = (s - self._s_mean) ** 2 / self._s_variance
        q += (t - self._m * s - self._u_mean) ** 2 / self._u_variance
        return float(np.exp(log_mass[q >= q.max() - self._tolerance]).sum())


def _across_cuts(ends: Floats | Ints) -> Floats:
    """Sum one row of `ends` below each level and the other from there on, both ways round."""
    below = ends.cumsum(axis=1) - ends
    return (below[::-1] + ends.sum(axis=1, keepdims=True) - below).ravel()


def _radius(statistic: float) -> float:
    """Return the radius, in standard deviations, that holds the statistic and the histogram."""
    return math.sqrt(max(statistic, _HISTOGRAM_EDGES[-2]))


def _summed(statistic: float, inside: Floats, least_pvalue: float) -> Summed:
    below, up_to, *cumulative = inside.tolist()
    heights = np.maximum(np.diff([0.0, *cumulative, 1.0]), 0.0)
    tail = _floored(1 - below, 1 - up_to)
    return Summed(statistic, tail, least_pvalue, (_HISTOGRAM_EDGES, heights))


def _floored(at_least: float, beyond: float) -> Tail:
    tails = at_least, (at_least + beyond) / 2
    pvalue, mid_pvalue = (min(max(tail, SMALLEST_SUMMED), 1.0) for tail in tails)
    return Tail(pvalue, mid_pvalue, is_bound=pvalue == SMALLEST_SUMMED)
