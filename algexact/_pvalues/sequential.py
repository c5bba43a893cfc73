"""The one rule for drawing more where Monte Carlo error could decide a verdict.

Draws come in stages. After each, a p-value has limits, which never leave those of the stage
before. A test draws on while its verdict, alone or adjusted in a family, differs between the
limits. The error rate is then at most ``alpha / (1 - RISK)``; docs/methods/exact.md has the proof.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np
from scipy.special import betaincinv

from algexact._common.arrays import Bools
from algexact._pvalues.adjust import adjust_pvalues
from algexact._pvalues.tails import Tail, is_significant, monte_carlo_tail
from algexact._runtime.tasks import map_threads

DEFAULT_DRAWS = 10_000  # a standard error of at most 0.005
MOST_DRAWS = 1_000_000  # a standard error of 0.0002 at p = 0.05
GROWTH = 4  # each stage halves the standard error
RISK = 0.001  # that a p-value lies beyond one limit: about three standard errors
_ROUGH_RATIO = 2  # of the limits, where the standard error is about a ninth of the p-value


class Refinable(Protocol):
    """A test whose p-value may be sharpened by more draws."""

    @property
    def tail(self) -> Tail: ...

    def draw_more(self) -> bool:
        """Draw the next stage, and say whether there was one."""


def next_stage(drawn: int) -> int:
    """Return how many draws to add to those made: 0 once there are `MOST_DRAWS`."""
    return max(min(drawn * GROWTH, MOST_DRAWS) - drawn, 0)


def staged_tail(
    beyond: int,
    tied: int,
    draws: int,
    *,
    earlier: Tail | None = None,
    effective: float | None = None,
) -> Tail:
    """Return `monte_carlo_tail` of all draws so far, with limits inside those of the `earlier` one.

    The limits are quantiles of the true p-value given the draws, if it is uniform beforehand, as it
    is under the null hypothesis (Fischer, Barry and Ramdas, 2024).
    """
    tail = monte_carlo_tail(beyond, tied, draws, effective)
    size = draws if effective is None else effective
    extreme = (beyond + tied) * size / draws
    low, high = betaincinv(extreme + 1, max(size - extreme, 0) + 1, (RISK, 1 - RISK)).tolist()
    high = min(high + 1 / (size + 1), 1.0)  # the p-value of the last stage moves in finite steps
    if earlier is None or earlier.limits is None:
        return replace(tail, limits=(min(low, tail.pvalue), high))
    least, most = earlier.limits
    low, pvalue, high = (min(max(value, least), most) for value in (low, tail.pvalue, high))
    mid_pvalue = tail.mid_pvalue * pvalue / tail.pvalue
    return replace(tail, pvalue=pvalue, mid_pvalue=mid_pvalue, limits=(low, high))


def in_doubt(tails: Sequence[Tail], alpha: float, adjust: str = "none") -> Bools:
    """Mark the tests whose adjusted verdict depends on where the p-values lie in their limits.

    Every adjustment is monotone in each p-value, so the two extremes bound all outcomes. A NaN
    marks a test that was not made.
    """
    lows, highs = np.array([tail.plausible for tail in tails]).T
    at_best = is_significant(adjust_pvalues(lows, adjust), alpha)
    at_worst = is_significant(adjust_pvalues(highs, adjust), alpha)
    return at_best != at_worst


def settle(
    tests: Sequence[Refinable],
    alpha: float,
    adjust: str = "none",
    *,
    workers: int | None = 1,
    label: str | None = None,
    roughly: bool = False,
) -> Bools:
    """Draw more for the tests of a family that are in doubt. Return those that still are.

    `roughly` is for verdicts that are not reported, and stops once a p-value's limits are close.
    """
    has_more = np.ones(len(tests), dtype=bool)
    while True:
        doubtful = in_doubt([test.tail for test in tests], alpha, adjust)
        if roughly:
            lows, highs = np.array([test.tail.plausible for test in tests]).T
            has_more &= highs > _ROUGH_RATIO * lows
        again = np.flatnonzero(doubtful & has_more).tolist()
        if not again:
            return doubtful
        has_more[again] = map_threads(
            lambda i: tests[i].draw_more(), again, workers=workers, label=label
        )
