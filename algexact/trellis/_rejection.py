"""Exact draws of paths: through a whole trellis, or by rejection where that is too large."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from algexact._common.arrays import Floats, Ints
from algexact._common.errors import LimitError
from algexact._runtime.splitmix import random_position
from algexact._runtime.tasks import check_interrupt, end_turn
from algexact.trellis._coupling import Relaxation
from algexact.trellis._fiber import Fiber
from algexact.trellis._plan import Budget, plan_paths
from algexact.trellis._route import Cells, Slots, Steps
from algexact.trellis._waiting import call_kernel
from algexact.trellis._walk import (
    NO_COUPLING,
    NO_TABLES,
    NO_WALK,
    Output,
    Walk,
    draw_paths,
    edge_sums,
)

CellTerms = Callable[[Ints, Ints], Floats]  # from counts and their cells to terms of a statistic

PRUNING = 1e-13  # leaves out less than 1e-8 of the mass, as a rule
_WORST_MISJUDGEMENT = 100  # of the planned acceptance, past which the plan is given up
_LONG_PLAN = 1e9  # steps, a budget from which planning may take more than half a second
STEPS_PER_SLICE = 30_000_000  # a twentieth of a second

_NO_FLOATS = np.empty(0)


@dataclass
class Tally:
    """The proposals so far. A plan rests on an approximation, so they get the last word."""

    n_draws: int
    steps_per_proposal: float
    max_steps: float
    acceptance: float  # as planned
    peak: float  # a proposal is accepted with its chance of a hit over this
    pruned: float  # the most mass that was dropped, before the coupling sums are fixed
    proposed: int = 0
    accepted: int = 0

    @property
    def dropped_mass(self) -> float:
        return self.pruned * self.proposed / (self.peak * max(self.accepted, 1))

    def add(self, proposed: int, accepted: int) -> None:
        self.proposed += proposed
        self.accepted += accepted
        at_best = (self.accepted + 5) / self.proposed
        if self.n_draws * self.steps_per_proposal > 2 * self.max_steps * at_best:
            raise _too_much_work(self.n_draws, self.max_steps)
        if at_best * _WORST_MISJUDGEMENT < self.acceptance:
            raise LimitError("free draws hit the observed sums too seldom")


def _too_much_work(n_draws: int, max_steps: float) -> LimitError:
    return LimitError(f"{n_draws:,} direct draws would pass their limit of {max_steps:,.0f} steps")


class PathSampler:
    """Draws the paths of a graph that has one end."""

    dropped_mass = 0.0

    def __init__(self, steps: Steps, slots: Slots, walk: Walk) -> None:
        self._steps, self._slots, self._free = steps, slots, walk
        self._conditioned, self._coupling = NO_WALK, NO_COUPLING
        self._n_steps = len(walk.offsets)
        self._terms: tuple[CellTerms, Floats, Floats] | None = None

    def fill(self, tables: Ints, rng: np.random.Generator) -> None:
        """Overwrite the route's cells in each column of `tables` with a fresh draw."""
        cells, counts = self._slots.cells, self._slots.counts
        out = Output(_NO_FLOATS, _NO_FLOATS, _NO_FLOATS, tables, cells, counts)
        self._draw(out, tables.shape[1], rng)

    def changes(
        self, terms: CellTerms, observed: Floats, size: int, rng: np.random.Generator
    ) -> Floats:
        """Return what each of `size` draws changes in a statistic, without writing out a table.

        The statistic is the sum of its `terms`, which are `observed` in the cells of the data.
        """
        slots = self._slots
        if self._terms is None or self._terms[0] != terms:
            changes = terms(slots.counts, slots.cells) - observed[slots.cells]
            walks = (self._free, self._conditioned)
            free, conditioned = (edge_sums(walk.offsets, walk.slots, changes) for walk in walks)
            self._terms = (terms, free, conditioned)
        sums = np.zeros(size)
        self._draw(Output(sums, *self._terms[1:], NO_TABLES, slots.cells, slots.counts), size, rng)
        return sums

    def _draw(self, out: Output, size: int, rng: np.random.Generator) -> None:
        position, most, n_kept = random_position(rng), STEPS_PER_SLICE // self._n_steps + 1, 0
        while n_kept < size:
            check_interrupt()
            proposed, now_kept = draw_paths(
                self._free, self._conditioned, self._coupling, position, out, n_kept, most
            )
            self._account(proposed, now_kept - n_kept)
            n_kept = now_kept

    def _account(self, proposed: int, accepted: int) -> None:
        """Take note of a slice of proposals."""


class RejectionSampler(PathSampler):
    """Draws one part of a fiber, by a plan that is made for `n_draws` draws in all."""

    def __init__(
        self, fiber: Fiber, relaxation: Relaxation, n_draws: int, max_steps: float
    ) -> None:
        assert fiber.means is not None
        cells = Cells(fiber.counts, fiber.means, fiber.varies, fiber.upper)
        end_turn()
        budget = Budget(n_draws, float(max_steps), PRUNING)
        plan = call_kernel(plan_paths, relaxation, cells, budget, is_long=max_steps > _LONG_PLAN)
        if plan is None:
            raise _too_much_work(n_draws, max_steps)
        super().__init__(relaxation.steps, plan.slots, plan.free)
        self._conditioned, self._coupling = plan.conditioned, plan.coupling
        self._n_steps = plan.steps_per_proposal
        self.planned_steps = n_draws * self._n_steps / plan.acceptance
        self._tally = Tally(
            n_draws, self._n_steps, max_steps, plan.acceptance, plan.coupling.peak, plan.pruned
        )

    def fill(self, tables: Ints, rng: np.random.Generator) -> None:
        super().fill(tables, rng)
        # A remainder is looked up by its 64-bit key alone. A false match would show here.
        steps, totals = self._steps, self._slots.totals
        sums = steps.matrix[: steps.n_tracked] @ tables.sum(axis=1)[steps.cells]
        if (sums != totals[: steps.n_tracked] * tables.shape[1]).any():
            raise LimitError("two states of the trellis share a hash")

    def _account(self, proposed: int, accepted: int) -> None:
        self._tally.add(proposed, accepted)
        self.dropped_mass = self._tally.dropped_mass
