"""The distribution of a table with two rows and fixed margins: masses, tails and moments.

SciPy has the same, but `scipy.stats` takes longer to import than a small analysis takes to run.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln

from algexact._common.arrays import Floats, Ints
from algexact._runtime.compiled import compiled
from algexact.sums.distribution import Distribution, Tilted, batches, bernstein_reach, from_rows

_BATCH = 6_000  # strata times their reach: so much work stays in the processor's cache
_LARGEST_TILT = 300.0  # the square of its odds ratio is still a float


def hypergeometric_strata(tables: Ints, tilt: float, negligible: float) -> Tilted:
    """Return the distribution of the cell [1, 1] of each 2 x 2 table, at the log odds ratio `tilt`.

    Masses below `negligible` times the largest are left out. Ratios of neighbours, multiplied
    outwards from the mode, keep the digits that differences of log factorials lose on large counts.
    """
    tilt = min(max(tilt, -_LARGEST_TILT), _LARGEST_TILT)
    odds_ratio = math.exp(tilt)
    modes = _modes(tables, odds_ratio)
    cells = (tables.reshape(-1, 4).T + np.outer([1, -1, -1, 1], modes)).astype(np.float64)
    # The masses fall at least as fast as a Poisson count's with Woolf's variance.
    reach = bernstein_reach(1 / (1 / (cells + 1)).sum(axis=0), 1.0, -math.log(negligible))
    room = np.maximum(np.minimum(cells[0], cells[3]), np.minimum(cells[1], cells[2]))
    reach = np.minimum(reach + 2, room).astype(np.int64)
    terms, log_mgf = dict[int, Distribution](), 0.0
    for batch in batches(reach + 1, _BATCH):
        moved = np.arange(reach[batch[0]], dtype=np.float64)
        a, b, c, d = cells[:, batch, None]
        rows, least = np.ones((batch.size, 2 * moved.size + 1)), modes[batch] - moved.size
        # Past the end of the range a ratio is 0, and so is every product from there on.
        up = (b - moved) * (c - moved) * odds_ratio / ((a + 1 + moved) * (d + 1 + moved))
        down = (a - moved) * (d - moved) / odds_ratio / ((b + 1 + moved) * (c + 1 + moved))
        up.cumprod(axis=1, out=rows[:, moved.size + 1 :])
        down.cumprod(axis=1, out=rows[:, : moved.size][:, ::-1])
        terms.update(zip(batch.tolist(), from_rows(least, rows, negligible), strict=True))
        log_mgf += float(np.log(rows.sum(axis=1)).sum()) if tilt else 0.0
    log_mgf = log_mgf + _log_probability(cells) + tilt * int(modes.sum()) if tilt else 0.0
    return Tilted([terms[k] for k in range(len(tables))], tilt, log_mgf)


def _modes(tables: Ints, odds_ratio: float) -> Ints:
    """Return how far each cell [1, 1] lies below its mode, by Cornfield's quadratic equation."""
    a, b, c, d = tables.reshape(-1, 4).T.astype(np.float64)
    # Counted from the least value of the cell, every term is positive and none cancels.
    room = np.minimum(a, d)
    gap, b, c = np.abs(a - d), b + room + 1.0, c + room + 1.0
    linear = odds_ratio * (b + c) + gap
    square = (odds_ratio * (b - c)) ** 2 + gap * (2 * linear - gap) + 4 * odds_ratio * b * c
    root = 2 * odds_ratio * b * c / (linear + np.sqrt(square))
    return (np.minimum(root // 1, np.minimum(b, c) - 1) - room).astype(np.int64)


def _log_probability(cells: Floats) -> float:
    """Return the log of the probability of the tables (a column each) at an odds ratio of 1."""
    margins = cells[[0, 2, 0, 1]] + cells[[1, 3, 2, 3]]
    log_ways = (gammaln(margins + 1) - gammaln(cells + 1)).sum(axis=0)
    return float((log_ways - gammaln(cells.sum(axis=0) + 1)).sum())


def fisher_lower_tails(tables: ArrayLike) -> tuple[Floats, Floats]:
    """Return one-sided Fisher p-values, P(n11 <= observed), and the least that each could be.

    Each row of `tables` is one table: n00, n01, n10, n11.
    """
    counts = np.ascontiguousarray(tables, dtype=np.int64)
    log_factorial = gammaln(np.arange(counts.sum(axis=1).max(initial=0) + 1.0) + 1)
    return _lower_tails(counts, log_factorial)


@compiled
def _lower_tails(tables: Ints, log_factorial: Floats) -> tuple[Floats, Floats]:
    """Sum each table's probability with those reached by moving people off its diagonal."""
    tail, least = np.zeros(len(tables)), np.ones(len(tables))
    for t in range(len(tables)):
        a, b, c, d = tables[t, 0], tables[t, 1], tables[t, 2], tables[t, 3]
        margins = log_factorial[a + b] + log_factorial[c + d] - log_factorial[a + b + c + d]
        margins += log_factorial[a + c] + log_factorial[b + d]
        for k in range(min(a, d) + 1):
            cells = log_factorial[a - k] + log_factorial[d - k]
            least[t] = math.exp(margins - cells - log_factorial[b + k] - log_factorial[c + k])
            tail[t] += least[t]
        tail[t] = min(tail[t], 1.0)
        least[t] = min(least[t], 1.0)
    return tail, least


def cross_product_variance(squares_x: Floats, squares_y: Floats, size: Floats) -> Floats:
    """Return the variance of sum(x y) in a stratum, over all ways to pair its x with its y.

    The squares are summed about the means (Mantel, 1963). For two 0/1 variables this is the
    hypergeometric variance of Mantel and Haenszel (1959).
    """
    return squares_x * squares_y / np.maximum(size - 1, 1)
