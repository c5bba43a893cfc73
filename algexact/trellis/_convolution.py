"""The exact law of a score summed over independent hypergeometric strata.

Each stratum is a 2 x R table with both margins fixed. The statistic is the total score of the
second row, summed over strata. With R = 2 that is the sum of the cells ``[:, 1, 1]``, on which the
exact Mantel-Haenszel and CARP tests rest; with more columns it is Mantel's statistic.
"""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit

from algexact._arrays import Bools, Floats, Ints
from algexact._errors import LimitError
from algexact._tails import Tail, tie_tolerance
from algexact._tasks import check_interrupt
from algexact.trellis._limits import SMALLEST_PVALUE

# Products of two numbers within e**-300 of their blocks' peaks cannot underflow.
_BLOCK_RANGE = 300.0
_NEGLIGIBLE = 1e-305
_MOST_STEPS = 2e10
_MOST_STATES = 2e7


@dataclass(frozen=True)
class ScoreSumLaw:
    """``log_mass[i]`` is the log-probability that the sum is ``lowest + i``, -inf if it cannot be.

    The `observed` sum has that of the given tables. Tails keep their relative accuracy down to
    `SMALLEST_PVALUE`, which stands for any less. With two columns, `log_mass` is accurate however
    small.
    """

    lowest: int
    log_mass: Floats
    observed: int
    mean: float
    tolerance: float  # log-probabilities this close are tied

    @property
    def support(self) -> Ints:
        return np.arange(self.lowest, self.lowest + self.log_mass.size)

    @property
    def observed_log_mass(self) -> float:
        return float(self.log_mass[self.observed - self.lowest])

    def lower_tail(self) -> Tail:
        """P(sum <= observed)."""
        return self._tail(self.support < self.observed, self.support == self.observed)

    def upper_tail(self) -> Tail:
        """P(sum >= observed)."""
        return self._tail(self.support > self.observed, self.support == self.observed)

    def probability_tail(self) -> Tail:
        """Two-sided: the mass of the sums no more probable than the observed one."""
        level = self.observed_log_mass
        beyond = self.log_mass < level - self.tolerance
        return self._tail(beyond, ~beyond & (self.log_mass <= level + self.tolerance))

    def distance_tail(self) -> Tail:
        """Two-sided: the mass of the sums at least as far from the mean as the observed one."""
        excess = np.abs(self.support - self.mean) - abs(self.observed - self.mean)
        tolerance = tie_tolerance(abs(self.mean) + abs(self.observed))
        return self._tail(excess > tolerance, np.abs(excess) <= tolerance)

    def _tail(self, beyond: Bools, tied: Bools) -> Tail:
        mass = np.exp(self.log_mass)
        outer, edge = float(mass[beyond].sum()), float(mass[tied].sum())
        total = outer + edge + float(mass[~(beyond | tied)].sum())
        return Tail(*(max((outer + share * edge) / total, SMALLEST_PVALUE) for share in (1, 0.5)))


def score_sum_law(tables: Ints, scores: Ints | None = None) -> ScoreSumLaw:
    """Return the law of ``(tables[:, 1, :] @ scores).sum()`` given each stratum's margins.

    `tables` holds valid counts, shaped (strata, 2, R); empty and one-person strata are fine.
    `scores` are whole numbers, by default 0 to R - 1. Raises `LimitError` for strata of several
    thousand people spread over more than two columns.
    """
    tables = np.asarray(tables, dtype=np.int64)
    scores = np.arange(tables.shape[2]) if scores is None else np.asarray(scores, dtype=np.int64)
    totals, drawn = tables.sum(axis=1), tables[:, 1].sum(axis=1)
    sizes = totals.sum(axis=1)
    base = int(scores.min())
    steps = scores - base
    dichotomous = steps.tolist() == [0, 1]
    if not dichotomous:
        _check_cost(totals, np.minimum(drawn, sizes - drawn), steps)
    lowest, log_mass = base * int(drawn.sum()), np.zeros(1)
    for columns, size, taken in zip(totals, sizes.tolist(), drawn.tolist(), strict=True):
        check_interrupt()
        if dichotomous:
            start, stratum = _hypergeometric(size, columns[1], taken)
        else:
            start, stratum = _stratum_law(columns, taken, steps)
        lowest += start
        if stratum.size > 1:
            log_mass = _convolve_logs(log_mass, stratum)
    people = int(sizes.sum())
    return ScoreSumLaw(
        lowest=lowest,
        log_mass=log_mass,
        observed=int((tables[:, 1] @ scores).sum()),
        mean=math.fsum(drawn * (totals @ scores) / np.maximum(sizes, 1)),
        tolerance=tie_tolerance(people * math.log(people + 1)),
    )


def _check_cost(totals: Ints, drawn: Ints, steps: Ints) -> None:
    widths = drawn * float(steps.max()) + 1
    states = (drawn + 1) * widths
    # A third is a generous share of the (count, score, take) triples that can be reached.
    work = states @ totals[:, 1:-1].sum(axis=1) / 3 + widths.sum() ** 2 / 2
    if states.max(initial=0) > _MOST_STATES or work > _MOST_STEPS:
        raise LimitError(
            "The strata are too large to list the law of their score sum; use more strata, or "
            "a Monte Carlo p-value."
        )


def _stratum_law(columns: Ints, drawn: int, steps: Ints) -> tuple[int, Floats]:
    """Return the least score of `drawn` people taken from `columns`, and the law from there up."""
    size, whole = int(columns.sum()), int(columns @ steps)
    if 2 * drawn > size:  # the smaller row is cheaper, and fixes the other
        start, law = _stratum_law(columns, size - drawn, steps)
        return whole - start - law.size + 1, law[::-1].copy()
    if drawn == 0:
        return 0, np.zeros(1)
    mass = _score_weights(columns, drawn, steps)
    reached = np.flatnonzero(mass)
    # Sums whose mass has underflowed keep their place, for the observed one may be among them.
    ranked = np.sort(np.repeat(steps, columns))
    least, most = int(ranked[:drawn].sum()), int(ranked[-drawn:].sum())
    law = np.full(most - least + 1, -np.inf)
    law[reached - least] = np.log(mass[reached] / mass.sum())
    return least, law


@njit(cache=True, nogil=True)
def _hypergeometric(size: int, marked: int, drawn: int) -> tuple[int, Floats]:
    least = max(0, drawn + marked - size)
    law = np.empty(min(drawn, marked) - least + 1)
    constant = math.lgamma(marked + 1.0) + math.lgamma(size - marked + 1.0)
    constant += math.lgamma(drawn + 1.0) + math.lgamma(size - drawn + 1.0) - math.lgamma(size + 1.0)
    for i in range(law.size):
        k = least + i
        law[i] = constant - math.lgamma(k + 1.0) - math.lgamma(marked - k + 1.0)
        law[i] -= math.lgamma(drawn - k + 1.0) + math.lgamma(size - marked - drawn + k + 1.0)
    return least, law


@njit(cache=True, nogil=True)
def _score_weights(columns: Ints, drawn: int, steps: Ints) -> Floats:
    """Weigh each score of `drawn` people, taking a binomial number from each column in turn."""
    left, width = 0, 1
    for c in range(columns.size):
        left += columns[c]
        width = max(width, drawn * steps[c] + 1)
    log_odds, log_rest = math.log(drawn / (left - drawn)), math.log(1 - drawn / left)
    weights = np.zeros((drawn + 1, width))  # by people taken so far, and their score
    weights[0, 0] = 1.0
    for c in range(columns.size):
        total = columns[c]
        left -= total
        binomial = np.empty(total + 1)
        for k in range(total + 1):
            ways = math.lgamma(total + 1.0) - math.lgamma(k + 1.0) - math.lgamma(total - k + 1.0)
            binomial[k] = math.exp(ways + k * log_odds + total * log_rest)
        for taken in range(drawn, -1, -1):  # downwards, so that the update can be in place
            first, last = 0, width
            while first < last and weights[taken, first] < _NEGLIGIBLE:
                weights[taken, first] = 0.0
                first += 1
            while first < last and weights[taken, last - 1] < _NEGLIGIBLE:
                weights[taken, last - 1] = 0.0
                last -= 1
            source = weights[taken, first:last]
            for k in range(max(1, drawn - taken - left), min(total, drawn - taken) + 1):
                target, factor = weights[taken + k, first + k * steps[c] :], binomial[k]
                for s in range(source.size):
                    target[s] += factor * source[s]
            for s in range(source.size):
                source[s] *= binomial[0]
    return weights[drawn]


@njit(cache=True, nogil=True)
def _next_block(logs: Floats, start: int) -> tuple[Floats, float]:
    """Return a run of `logs` from `start` as plain numbers scaled by its peak, and that peak."""
    peak, floor, stop = -math.inf, math.inf, start
    while stop < logs.size:
        value = logs[stop]
        if value > -math.inf:
            if max(peak, value) - min(floor, value) > _BLOCK_RANGE:
                break
            peak, floor = max(peak, value), min(floor, value)
        stop += 1
    block = np.empty(stop - start)
    for i in range(block.size):
        block[i] = math.exp(logs[start + i] - peak)
    return block, peak


@njit(cache=True, nogil=True)
def _convolve_logs(first: Floats, second: Floats) -> Floats:
    """Convolve block by block: the range of logarithms at the speed of plain products."""
    result = np.empty(first.size + second.size - 1)
    for k in range(result.size):
        result[k] = -math.inf
    i = np.int64(0)
    while i < first.size:
        left, left_peak = _next_block(first, i)  # type: ignore[arg-type]
        j = np.int64(0)
        while j < second.size:
            right, right_peak = _next_block(second, j)  # type: ignore[arg-type]
            product = np.zeros(left.size + right.size - 1)
            for r in range(right.size):
                target, factor = product[r:], right[r]
                for s in range(left.size):
                    target[s] += factor * left[s]
            for k in range(product.size):
                if product[k] > 0:
                    new, old = math.log(product[k]) + left_peak + right_peak, result[i + j + k]
                    if old > -math.inf:
                        new = max(new, old) + math.log1p(math.exp(-abs(new - old)))
                    result[i + j + k] = new
            j += right.size
        i += left.size
    return result
