"""What the conditional distribution says of one coefficient, or of several together."""

import dataclasses
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from algexact._common.arrays import Floats
from algexact._common.errors import LimitError
from algexact._common.seeds import child_seed
from algexact._pvalues.sequential import GROWTH, MOST_DRAWS
from algexact._pvalues.tails import (
    SMALLEST_PVALUE,
    Tail,
    is_significant,
    monte_carlo_tail,
    tie_tolerance,
)
from algexact._runtime.uncompiled import expect_compiling
from algexact.regression import _pipeline
from algexact.regression._conditioning import Conditioned, Patterns, as_two_by_twos, conditioned
from algexact.regression._distribution import NO_TAIL, TESTS, SparseDistribution
from algexact.regression._ladder import SMALLEST_DRAWN_PVALUE, Ladder
from algexact.regression._pooling import Pool, shows_one_peak

CONDITIONAL_MLE = "conditional MLE"
MEDIAN_UNBIASED = "median unbiased"
DEGENERATE = "degenerate"
NOT_COMPUTED = "not computed"

TOO_SLOW = "it would take more than a few seconds"

RESAMPLES = (500, 2_000_000)  # fewer cannot join two tilts; more would not fit in memory
DRAWS_PER_TILT = 2_000  # a limit's Monte Carlo error is then about 1% of the interval's width
_JOINT_DRAWS = 10_000  # all under the null
_QUICK_SECONDS = 0.5  # by default, the most that the draws under one tilt may be priced at
_CHAINS_AGAIN_SECONDS = 0.15  # the same for a further stage of chains, which repeat their trials
_FEW_PATTERNS = 30  # with more, and a covariate to condition on, uncompiled kernels are too slow
_QUICK_CELLS = 200  # past these, an integer program is slow, and seldom proves anything
# An error is of use within a quarter of its p-value, and always or never beyond these two.
_USABLE_SHARE, _USABLE_ERRORS = 0.25, (0.001, 0.025)
_CLEARLY = 1.5  # times alpha: a drawn p-value above this is not below alpha by chance
_FAR_FROM_UNDERFLOW = math.log(1e-200)  # no neighbour of a value this likely has underflowed
_MOST_RECENTRINGS = 50  # each moves the enumerated values by about 30 standard deviations


@dataclass(frozen=True)
class Settings:
    test: str
    method: str
    n_resamples: int | None
    alpha: float
    seed: int


@dataclass(frozen=True)
class Finding:
    """The estimate and limits are in steps of the covariate's scores, as are their errors."""

    kind: str
    method: str = "enumerate"
    tails: dict[str, Tail] = field(default_factory=lambda: dict.fromkeys(TESTS, NO_TAIL))
    estimate_and_limits: Floats = field(default_factory=lambda: np.full(3, np.nan))
    errors: Floats = field(default_factory=lambda: np.zeros(3))
    df: int = 0
    score: float = math.nan
    n_resamples: int = 0
    least_pvalue: float = SMALLEST_PVALUE  # that the method reports, as a bound on any less
    has_one_peak: bool = True  # as far as the draws show, if it is drawn
    can_reject: bool = True
    obstacle: str = ""  # why it is not computed

    def test_for(self, wanted: str) -> str:
        """Return the test that "auto" stands for, or `wanted`; but the score if that has no p."""
        if wanted == "auto":
            wanted = "probability" if self.has_one_peak else "score"
        is_lacking = wanted not in self.tails or math.isnan(self.tails[wanted].pvalue)
        return "score" if is_lacking and self.kind != NOT_COMPUTED else wanted


def is_rough(pvalue: Any, error: Any) -> Any:
    """Whether a p-value has too much Monte Carlo error to report, for numbers or arrays."""
    return error > np.clip(_USABLE_SHARE * pvalue, *_USABLE_ERRORS)


def infer(patterns: Patterns, settings: Settings, guess: float = math.nan) -> Finding:
    """Infer about the tested coefficients. `guess` is a rough estimate, if there is just one."""
    if not len(patterns.strata):
        return _degenerate()
    people = float(patterns.trials.sum())
    tolerance = tie_tolerance(people * math.log(people + 1))
    may_enumerate = settings.method in ("auto", "enumerate")
    if may_enumerate and (two_by_twos := as_two_by_twos(patterns)):
        null = _pipeline.convolved(*two_by_twos)
        return _summed(null, null, tolerance, settings)
    if patterns.scores.shape[1] > 1 and len(patterns.strata) > _FEW_PATTERNS:
        expect_compiling()
    table = conditioned(patterns)
    if may_enumerate:
        try:
            return _enumerated(table, tolerance, settings)
        except LimitError:
            if settings.method == "enumerate":
                raise
    return _drawn_in_stages(table, tolerance, settings, guess)


def _drawn_in_stages(
    table: Conditioned, tolerance: float, settings: Settings, guess: float
) -> Finding:
    """Draw; and unless the user has set the draws, again with more while p is in doubt."""
    is_joint = len(table.tested) > 1
    n_draws = settings.n_resamples or (_JOINT_DRAWS if is_joint else DRAWS_PER_TILT)
    is_quick = settings.method == "auto" and settings.n_resamples is None

    def sampler_for(stage: int, seconds: float = _QUICK_SECONDS) -> _pipeline.Sampler:
        seconds = seconds if is_quick else math.inf
        return _pipeline.Sampler(table, settings.method, n_draws * GROWTH**stage, seconds)

    def draw(sampler: _pipeline.Sampler, stage: int) -> Finding:
        seed = child_seed(settings.seed, stage)
        if is_joint:
            return _drawn_jointly(sampler, tolerance, seed)
        return _drawn(table, sampler, tolerance, settings, guess, seed)

    try:
        found = draw(first := sampler_for(0), 0)
    except LimitError:
        may_search = not (first.has_moved or (is_quick and len(table.counts) > _QUICK_CELLS))
        if may_search and _has_one_value(table):
            return _degenerate()
        if is_quick and first.was_refused:
            raise LimitError(TOO_SLOW) from None
        raise
    with suppress(LimitError):  # the last stage that could be drawn stands
        stage = 1
        while settings.n_resamples is None and GROWTH * found.n_resamples <= MOST_DRAWS:
            tail = found.tails[found.test_for(settings.test)]
            is_cheap = stage == 1 and found.method == "direct"
            is_too_rough = is_cheap and is_rough(tail.pvalue, tail.standard_error)
            if not (tail.undecided(settings.alpha) or is_too_rough):
                break
            seconds = _QUICK_SECONDS if found.method == "direct" else _CHAINS_AGAIN_SECONDS
            found, stage = draw(sampler_for(stage, seconds), stage), stage + 1
    return found


def _degenerate() -> Finding:
    limits = np.array([np.nan, -np.inf, np.inf])
    return Finding(
        DEGENERATE, tails=dict.fromkeys(TESTS, Tail(1.0, 0.5)), estimate_and_limits=limits
    )


def _has_one_value(table: Conditioned) -> bool:
    searches = ((row, direction) for row in range(len(table.tested)) for direction in (-1, 1))
    return all(_pipeline.value_beyond(table, row, 0, way) is None for row, way in searches)


def _estimate_and_limits(distribution: SparseDistribution, alpha: float) -> Floats:
    tilted = distribution.tilted()
    at_one_end = tilted.is_least != tilted.is_most
    estimate = tilted.median_unbiased() if at_one_end else tilted.estimate()
    return np.array([estimate, *tilted.interval(alpha)])


def _kind(estimate_and_limits: Floats) -> str:
    return CONDITIONAL_MLE if np.isfinite(estimate_and_limits).all() else MEDIAN_UNBIASED


def _tests_of(n_tested: int) -> Sequence[str]:
    return TESTS if n_tested == 1 else ("probability", "score")  # several sums have no one tail


def _summed(
    null: SparseDistribution, near: SparseDistribution, tolerance: float, settings: Settings
) -> Finding:
    """Read p-values off the `null` masses, and limits off those that are whole `near` the data."""
    n_tested = null.distances.shape[1]
    if len(null.distances) == 1:
        return _degenerate()
    finding = Finding(
        CONDITIONAL_MLE,
        tails={test: null.tail(test, tolerance) for test in _tests_of(n_tested)},
        df=null.rank,
        score=float(null.standardised()[null.observed] ** 2),
        has_one_peak=null.has_one_peak(tolerance),
    )
    least = null.least_pvalue(finding.test_for(settings.test), tolerance)
    finding = dataclasses.replace(finding, can_reject=is_significant(least, settings.alpha))
    if n_tested > 1:
        return finding
    found = _estimate_and_limits(near, settings.alpha)
    return dataclasses.replace(finding, kind=_kind(found), estimate_and_limits=found)


def _enumerated(table: Conditioned, tolerance: float, settings: Settings) -> Finding:
    only_if_cheap = settings.method == "auto"
    null = _pipeline.enumerated(table, 0.0, only_if_cheap)
    near = _recentred(table, null, only_if_cheap) if len(table.tested) == 1 else null
    if null.distances.any(axis=1).all():  # the observed value has underflowed
        place = int(np.count_nonzero(null.distances[:, 0] < 0))
        smallest = math.log(np.finfo(np.float64).smallest_subnormal)
        null = SparseDistribution(
            np.insert(null.distances, place, 0, 0), np.insert(null.log_mass, place, smallest)
        )
    return _summed(null, near, tolerance, settings)


def _recentred(
    table: Conditioned, distribution: SparseDistribution, only_if_cheap: bool
) -> SparseDistribution:
    """Return the null masses near the observed value, enumerating under tilts if they underflow."""
    tilt = 0.0
    for _ in range(_MOST_RECENTRINGS):
        distances = distribution.distances[:, 0]
        sound = np.flatnonzero(distribution.log_mass > _FAR_FROM_UNDERFLOW)
        if (distances[sound] == 0).any():
            return SparseDistribution(
                distribution.distances, distribution.log_mass - tilt * distances
            )
        if len(sound) < 2:
            break
        # Tilt until the soundly known value that is nearest to the data becomes a typical one.
        nearest = distances[sound[np.abs(distances[sound]).argmin()]]
        tilt += _estimate_and_limits(
            SparseDistribution(distribution.distances - nearest, distribution.log_mass), alpha=0.5
        )[0]
        distribution = _pipeline.enumerated(table, tilt, only_if_cheap)
    raise LimitError("the data lie too far from the null hypothesis for floating point")


def _drawn(
    table: Conditioned,
    sampler: _pipeline.Sampler,
    tolerance: float,
    settings: Settings,
    guess: float,
    seed: int,
) -> Finding:
    alpha = settings.alpha
    null = near = Ladder(table, sampler, 0.0, child_seed(seed, 0))
    if null.ends_at(0, -1) and null.ends_at(0, 1):
        return _degenerate()
    reached = null.reach_null_tails()
    if not reached and math.isfinite(guess):
        near = Ladder(table, sampler, guess, child_seed(seed, 1))
    near.reach_limits(alpha)
    if not all(near.has_drawn_past(0, way) or near.ends_at(0, way) for way in (-1, 1)):
        raise LimitError("no draw lay beyond the data, though they may not be at an end")

    null_pool = null.pool()
    near_pool = null_pool if near is null else near.pool()
    tails = {test: null_pool.tail(test, tolerance) for test in TESTS}
    below_reach = Tail(SMALLEST_DRAWN_PVALUE, SMALLEST_DRAWN_PVALUE, is_bound=True)
    for test, tail in tails.items():
        if tail.pvalue < SMALLEST_DRAWN_PVALUE or (not reached and test != "score"):
            tails[test] = below_reach
    found = _estimate_and_limits(near_pool.distribution, alpha)
    drawn = null.drawn if near is null else null.drawn + near.drawn
    finding = Finding(
        _kind(found),
        method="mcmc" if any(draws.method == "mcmc" for draws in drawn) else "direct",
        tails=tails,
        estimate_and_limits=found,
        errors=near_pool.standard_errors(lambda half: _estimate_and_limits(half, alpha)),
        df=1,
        has_one_peak=shows_one_peak(null.drawn[0].histogram),  # the draws under the null
        least_pvalue=SMALLEST_DRAWN_PVALUE,
        n_resamples=sum(len(draws.distances) for draws in drawn),
    )
    least = null_pool.distribution.least_pvalue(finding.test_for(settings.test), tolerance)
    lowest, highest = null_pool.distribution.distances[[0, -1], 0].tolist()
    # A rarer value may lie beyond those drawn, unless it is proved that none does.
    is_coarse = least > _CLEARLY * alpha and null.ends_at(lowest, -1) and null.ends_at(highest, 1)
    return dataclasses.replace(finding, can_reject=not is_coarse)


def _drawn_jointly(sampler: _pipeline.Sampler, tolerance: float, seed: int) -> Finding:
    draws = sampler.draw(0.0, seed)
    if not draws.distances.any():
        raise LimitError("no draw differed from the data")
    pool = Pool({0.0: draws.histogram})
    n_draws = len(draws.distances)
    tails = {}
    for test in _tests_of(draws.distances.shape[1]):
        tail = pool.tail(test, tolerance)
        if not math.isnan(tail.pvalue):
            # Half-samples agree where no draw is as extreme, but the p-value is no surer for that.
            as_extreme = round(tail.pvalue * (n_draws + 1)) - 1
            plain = monte_carlo_tail(as_extreme, 0, n_draws)
            error = max(tail.standard_error, plain.standard_error)
            tail = dataclasses.replace(plain, mid_pvalue=tail.mid_pvalue, standard_error=error)
        tails[test] = tail
    return Finding(
        CONDITIONAL_MLE,
        method=draws.method,
        tails=tails,
        df=pool.distribution.rank,
        score=float(pool.distribution.standardised()[pool.distribution.observed] ** 2),
        n_resamples=n_draws,
        least_pvalue=1 / (n_draws + 1),
        has_one_peak=shows_one_peak(draws.histogram),
    )
