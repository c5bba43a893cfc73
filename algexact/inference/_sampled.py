"""Null distributions estimated from independent draws."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from algexact._common.arrays import Floats, Ints
from algexact._common.errors import LimitError
from algexact._common.seeds import stream
from algexact._pvalues.sequential import DEFAULT_DRAWS, next_stage, staged_tail
from algexact._pvalues.tails import Tail, count_tail, monte_carlo_tail
from algexact._runtime.tasks import end_turn
from algexact.inference._null import NONE_SHOWN, NullDistribution, single_table_null
from algexact.inference._options import ExactOptions, Purpose
from algexact.inference._statistics import CellSum, Statistic
from algexact.models import Model
from algexact.trellis.internal import (
    MAX_DRAW_STEPS,
    DirectSampler,
    Fiber,
    Trellis,
    count_improbable,
)

Draw = Callable[[int, np.random.Generator], Floats]  # gives the statistic of so many fresh tables

_VALUES_AT_ONCE = 100_000  # also the most that are kept for display
# A test that may stop early first draws what settles a p-value of a quarter, and then four times as
# many each time. Most true hypotheses are settled by the first look.
_LOOK_GROWTH = 4
_PLANNED_SHARE = 0.5  # of its draws, those that such a test plans for


class StagedDraws(ABC):
    """The tail of a statistic among independent draws. It keeps counts, and few of the values."""

    tail: Tail

    def __init__(self, statistic: Statistic, options: ExactOptions) -> None:
        self._statistic, self._options = statistic, options
        self._beyond = self._tied = self.n_draws = 0
        self._dropped_mass = self._tolerance = 0.0
        self._shown = NONE_SHOWN

    @abstractmethod
    def _plan(self, size: int, max_steps: float) -> Draw:
        """Prepare for `size` draws, or raise LimitError if they would pass `max_steps`."""

    def draw(self, size: int, max_steps: float = MAX_DRAW_STEPS) -> None:
        """Add a stage of `size` draws. Each is planned anew, as more draws repay more planning."""
        rng = stream(self._options.seed, self.n_draws)
        if self._options.purpose is Purpose.VERDICT:
            planned = math.ceil(_PLANNED_SHARE * size)
            self._draw_until_decided(self._plan(planned, max_steps), size, rng)
            return
        draw, earlier = self._plan(size, max_steps), self.tail if self.n_draws else None
        end_turn()
        self._count(draw, size, rng)
        counts = (self._beyond, self._tied, self.n_draws)
        is_staged = self._options.n_resamples is None
        self.tail = (
            staged_tail(*counts, earlier=earlier) if is_staged else monte_carlo_tail(*counts)
        )

    def draw_more(self) -> bool:
        size = next_stage(self.n_draws)
        try:
            if size:
                self.draw(size)
        except LimitError:
            return False
        return size > 0

    def distribution(self) -> NullDistribution:
        return NullDistribution(
            "direct",
            self.tail,
            self._shown,
            n_resamples=self.n_draws,
            dropped_mass=self._dropped_mass,
        )

    def _draw_until_decided(self, draw: Draw, size: int, rng: np.random.Generator) -> None:
        """Make `size` draws, but stop once so many are extreme that the rest could not reject.

        The verdict is that of all the draws (Besag and Clifford, 1991).
        """
        enough = _enough(size, self._options.alpha)
        look = _LOOK_GROWTH * enough + 1
        while self.n_draws < size:
            self._count(draw, min(look, size - self.n_draws), rng)
            if self._beyond + self._tied >= enough:
                break
            look *= _LOOK_GROWTH
        self.tail = monte_carlo_tail(self._beyond, self._tied, self.n_draws)

    def _count(self, draw: Draw, size: int, rng: np.random.Generator) -> None:
        """Count `size` more draws: all of them, or none if the sampler gives up."""
        beyond = tied = 0
        for done in range(0, size, _VALUES_AT_ONCE):
            values = draw(min(_VALUES_AT_ONCE, size - done), rng)
            if not len(self._shown):
                self._shown, self._tolerance = values, self._statistic.tolerance(values)
            elif len(self._shown) < DEFAULT_DRAWS:
                self._shown = np.concatenate([self._shown, values])
            counts = count_tail(values, self._statistic.observed, self._tolerance)
            beyond, tied = beyond + counts[0], tied + counts[1]
        self._beyond, self._tied = self._beyond + beyond, self._tied + tied
        self.n_draws += size


class DirectDraws(StagedDraws):
    """Draws from a fiber. `trellis` is its whole trellis, if that is at hand."""

    def __init__(
        self, fiber: Fiber, trellis: Trellis | None, statistic: Statistic, options: ExactOptions
    ) -> None:
        super().__init__(statistic, options)
        self._fiber, self._trellis = fiber, trellis

    def _plan(self, size: int, max_steps: float) -> Draw:
        sampler = DirectSampler(self._fiber, size, max_steps, self._trellis)
        statistic, self._trellis = self._statistic, None  # an analysis holds many tests at once

        def draw(n: int, rng: np.random.Generator) -> Floats:
            if isinstance(statistic, CellSum) and sampler.needs_no_tables:
                values = sampler.changes(statistic.terms, statistic.observed_terms, n, rng)
                values += statistic.observed
            else:
                values = np.concatenate([statistic.values(t) for t in sampler.batches(n, rng)])
            self._dropped_mass = max(self._dropped_mass, sampler.dropped_mass)
            return values

        return draw


def quick_verdict(model: Model, counts: Ints, options: ExactOptions) -> NullDistribution | None:
    """Return what `DirectDraws` would for a verdict by probability, if one kernel can do it all."""
    size = options.n_resamples
    if options.purpose is not Purpose.VERDICT or options.method != "auto" or size is None:
        return None
    found = count_improbable(model, counts, size, _enough(size, options.alpha), options.seed)
    if found is None:
        return None
    if not found.draws:
        return single_table_null(math.nan)
    return NullDistribution("direct", monte_carlo_tail(*found), NONE_SHOWN, n_resamples=found.draws)


def _enough(size: int, alpha: float) -> int:
    """Return the fewest extreme tables among `size` that put the p-value above `alpha`."""
    return math.floor(alpha * (size + 1) * (1 + 1e-12))
