"""Estimates and exact limits for one parameter, from the distribution of its sufficient statistic.

If c(t) is the distribution of the statistic T where the parameter is 0, that at b is proportional
to c(t) exp(b t): c *tilted* by b. See Cox and Snell (1989), Analysis of Binary Data, and Mehta and
Patel (1995), Statistics in Medicine 14, 2143-2160.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit, ndtri

from algexact._common.arrays import Floats, Ints

_ACCURACY = 1e-6  # in log odds; one more of Newton's steps is taken, which about squares it
_MOST_STEPS = 200  # more than bisection alone needs to exhaust a float


class _Masses(NamedTuple):
    """Some values of the statistic, as distances from the observed one, with their log masses."""

    distances: Floats
    log_mass: Floats

    def tilted(self, tilt: float) -> tuple[float, float]:
        """Return the log of their total mass under `tilt`, and its derivative: their mean."""
        exponents = self.log_mass + tilt * self.distances
        peak = exponents.max()
        masses = np.exp(exponents - peak)
        total = masses.sum()
        return float(peak) + math.log(total), float(masses @ self.distances / total)


class TiltedFamily:
    """The distributions of a statistic under every tilt, seen from its observed value.

    `distances` are the values of the statistic less the observed one, ascending, and so hold a 0.
    `log_mass` is the log of their probabilities at a tilt of 0, up to a constant. All are finite.
    Estimates and limits are tilts, such as log odds ratios.

    Examples
    --------
    Five successes in one group of 100 and none in another:

    >>> ways = [math.comb(100, k) * math.comb(100, 5 - k) for k in range(6)]
    >>> family = TiltedFamily(np.arange(-5.0, 1.0), np.log(ways))
    >>> family.estimate(), round(family.median_unbiased(), 4), round(family.interval(0.05)[0], 4)
    (inf, 1.9414, -0.0677)
    """

    def __init__(self, distances: Floats | Ints, log_mass: Floats) -> None:
        self._distances, self._log_mass = distances.astype(np.float64), log_mass
        self._at = int(np.searchsorted(distances, 0.0))
        self.is_least, self.is_most = self._at == 0, self._at == len(distances) - 1

    def estimate(self) -> float:
        """Return the conditional maximum likelihood estimate: the tilt whose mean is observed.

        It is infinite at an end of the range, and NaN if the statistic has one value.
        """
        if self.is_least and self.is_most:
            return math.nan
        if self.is_least:
            return -math.inf
        if self.is_most:
            return math.inf
        # The mean distance is 0 when the moments of the two sides balance.
        below, above = (
            _Masses(side.distances, side.log_mass + np.log(np.abs(side.distances)))
            for side in (self._between(0, self._at), self._between(self._at + 1, None))
        )
        return self._solve(below, above, log_ratio=0.0)

    def median_unbiased(self) -> float:
        """Return the tilt that gives half the mass to an observed value at one end of the range.

        This is the estimate of Hirji, Tsiatis and Mehta (1989), The American Statistician 43, 7-11.
        """
        assert self.is_least != self.is_most
        low, high = self.interval(alpha=1.0)
        return low if self.is_most else high

    def interval(self, alpha: float) -> tuple[float, float]:
        """Return the ends of the tilts that neither one-sided test rejects at alpha / 2."""
        low, high = -math.inf, math.inf
        log_odds = math.log(alpha / (2 - alpha))
        if not self.is_least:
            low = self._solve(*self._split(self._at), log_odds)
        if not self.is_most:
            high = self._solve(*self._split(self._at + 1), -log_odds)
        return low, high

    def lower_tail(self, tilt: float) -> float:
        """Return P(T <= observed)."""
        return self._share(self._between(0, self._at + 1), tilt)

    def upper_tail(self, tilt: float) -> float:
        """Return P(T >= observed)."""
        return self._share(self._between(self._at, None), tilt)

    def _between(self, start: int, stop: int | None) -> _Masses:
        return _Masses(self._distances[start:stop], self._log_mass[start:stop])

    def _split(self, position: int) -> tuple[_Masses, _Masses]:
        return self._between(0, position), self._between(position, None)

    def _share(self, part: _Masses, tilt: float) -> float:
        return min(math.exp(part.tilted(tilt)[0] - self._between(0, None).tilted(tilt)[0]), 1.0)

    def _solve(self, below: _Masses, above: _Masses, log_ratio: float) -> float:
        """Return the tilt at which the mass `above` is exp(`log_ratio`) times the mass `below`.

        The log of that ratio rises with the tilt, at the difference of the two means, and is
        nearly straight. So Newton's method suits it, with bisection for a step that overshoots.
        """
        # Start where a normal distribution through the observed value and its neighbours would.
        left, right = max(self._at - 1, 0), min(self._at + 1, len(self._distances) - 1)
        fall = self._log_mass[left] - self._log_mass[right]
        bend = 2 * self._log_mass[self._at] - self._log_mass[left] - self._log_mass[right]
        if right - left == 2 and 0 < bend < 1:
            fall += 2 * math.sqrt(bend) * ndtri(expit(log_ratio))
            fall += bend * np.sign(log_ratio)  # the split lies half a step from the observed value
        tilt = float(fall / (self._distances[right] - self._distances[left]))
        too_low, too_high, last_excess = -math.inf, math.inf, math.inf
        for _ in range(_MOST_STEPS):
            log_below, mean_below = below.tilted(tilt)
            log_above, mean_above = above.tilted(tilt)
            excess = log_above - log_below - log_ratio
            if excess < 0:
                too_low = tilt
            else:
                too_high = tilt
            tilt -= excess / (mean_above - mean_below)
            if abs(excess) < _ACCURACY:
                break
            is_slow = abs(excess) > abs(last_excess) / 2
            if math.isfinite(too_high - too_low) and (is_slow or not too_low < tilt < too_high):
                tilt = (too_low + too_high) / 2
            last_excess = excess
        return tilt
