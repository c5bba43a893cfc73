"""Poisson log-probabilities that stay accurate for large counts, and ragged ranges of counts."""

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from algexact._arrays import Floats, Ints

_SERIES_FROM = 64
_SMALL = np.arange(_SERIES_FROM)
_SMALL_REMAINDERS = gammaln(_SMALL + 1) - xlogy(_SMALL, _SMALL) + _SMALL


def half_deviance(counts: Ints, means: Floats) -> Floats:
    """Return v log(v/m) - (v - m), with an error that grows with |v - m| and not with v."""
    excess = counts - means
    # A count of 0 makes the logarithm's argument 0, and xlog1py then gives 0 as it should.
    return xlog1py(counts, np.maximum(excess / means, -1.0)) - excess


def surprisal(counts: Ints, means: Floats) -> Floats:
    """Return minus the log of the Poisson probability, in its saddle-point form."""
    large = np.maximum(counts, _SERIES_FROM).astype(np.float64)
    square = 1 / (large * large)
    stirling = (
        0.5 * np.log(2 * np.pi * large) + (1 / 12 - (1 / 360 - square / 1260) * square) / large
    )
    tabled = _SMALL_REMAINDERS[np.minimum(counts, _SERIES_FROM - 1)]
    return half_deviance(counts, means) + np.where(counts < _SERIES_FROM, tabled, stirling)


def poisson_range(means: Floats, mass: float) -> tuple[Ints, Ints]:
    """Return bounds beyond each of which lies less than `mass`, by Bernstein's inequality."""
    exponent = -np.log(mass)
    reach = np.sqrt(2 * means * exponent)
    return (
        np.maximum(means - reach, 0).astype(np.int64),
        np.ceil(means + reach + exponent).astype(np.int64),
    )


def ragged_ranges(low: Ints, high: Ints) -> tuple[Ints, Ints, Ints]:
    """Lay the ranges low..high end to end; return the values, their owners, and the shifts.

    The value v of range c stands at position ``v + shifts[c]``.
    """
    lengths = high - low + 1
    shifts = np.cumsum(lengths) - lengths - low
    owners = np.repeat(np.arange(len(low)), lengths)
    return np.arange(len(owners)) - shifts[owners], owners, shifts
