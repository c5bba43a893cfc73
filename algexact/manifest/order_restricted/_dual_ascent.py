"""Quick fits with no odds ratio below 1, by mending one violated 2 x 2 table at a time.

The fit that maximises the likelihood differs from the counts only by mass moved onto the diagonals
of the constrained tables, and has the greatest entropy of all that do. Each step moves just what
brings one odds ratio to 1, or takes back what is no longer needed. That is coordinate ascent on the
dual problem (Hildreth, 1957), so the deviance is approached from below.
"""

import math
from typing import NamedTuple

import numpy as np

from algexact._common.arrays import Floats, Ints
from algexact._runtime.compiled import compiled

# A thousand sweeps bring the deviance of ten items within about 0.1 of its limit, which is a
# three-hundredth of its spread under the null. Smaller tables converge long before.
_MOST_SWEEPS = 1024
_NEGLIGIBLE_GAIN = 1e-9


class Ascent(NamedTuple):
    deviance: float  # a lower bound
    fitted: Floats


def ascend(counts: Ints, corners: np.ndarray, *, enough: float = math.inf) -> Ascent:
    """Fit `counts`, but stop as soon as the deviance is known to reach `enough`.

    Each row of `corners` has the cells 00, 01, 10 and 11 of one constrained table.
    """
    fitted = counts.astype(np.float64)
    return Ascent(_ascend(fitted, corners.astype(np.uint16, copy=False), enough), fitted)


@compiled(no_cpython_wrapper=True)
def _sum_x_log_x(values: Floats) -> float:
    """Return the sum of x log x, with 0 log 0 taken as 0."""
    total = 0.0
    for value in values:
        if value > 0:
            total += value * math.log(value)
    return total


@compiled(error_model="numpy")
def _ascend(fitted: Floats, corners: np.ndarray, enough: float) -> float:
    """Turn the counts in `fitted` into the fit, and return the deviance reached."""
    moved = np.zeros(len(corners))  # onto each table's diagonal so far: the Lagrange multipliers
    saturated, deviance, sweeps = _sum_x_log_x(fitted), 0.0, 0
    while sweeps < _MOST_SWEEPS and deviance < enough:
        more = max(sweeps, 2)
        for _ in range(more):
            for k in range(len(corners)):
                a, b, c, d = corners[k, 0], corners[k, 1], corners[k, 2], corners[k, 3]
                deficit = fitted[b] * fitted[c] - fitted[a] * fitted[d]
                if deficit > 0 or (deficit < 0 and moved[k] > 0):
                    step = max(deficit / (fitted[a] + fitted[b] + fitted[c] + fitted[d]), -moved[k])
                    moved[k] += step
                    fitted[a] += step
                    fitted[b] -= step
                    fitted[c] -= step
                    fitted[d] += step
        sweeps += more
        earlier, deviance = deviance, max(2 * (saturated - _sum_x_log_x(fitted)), 0.0)
        if deviance - earlier < _NEGLIGIBLE_GAIN:
            break
    return deviance


def project(point: Floats, corners: Ints, weights: Floats) -> Floats:
    """Return the nearest point u at which no table's contrast of ``weights * u`` is negative."""
    return _project(point * weights, corners.astype(np.uint16, copy=False), weights**2) / weights


@compiled(error_model="numpy")
def _project(values: Floats, corners: np.ndarray, variances: Floats) -> Floats:
    """Hildreth's sweeps for least squares, in which each cell gives way by its variance."""
    moved = np.zeros(len(corners))
    for _ in range(_MOST_SWEEPS):
        for k in range(len(corners)):
            a, b, c, d = corners[k, 0], corners[k, 1], corners[k, 2], corners[k, 3]
            deficit = values[b] + values[c] - values[a] - values[d]
            if deficit > 0 or moved[k] > 0:
                variance = variances[a] + variances[b] + variances[c] + variances[d]
                step = max(deficit / variance, -moved[k])
                moved[k] += step
                values[a] += step * variances[a]
                values[b] -= step * variances[b]
                values[c] -= step * variances[c]
                values[d] += step * variances[d]
    return values
