"""Exact independent draws from a fiber, each part by the cheapest means."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from operator import methodcaller
from typing import Any

import numpy as np

from algexact._common.arrays import Floats, Ints
from algexact._common.errors import LimitError
from algexact._runtime.tasks import check_interrupt
from algexact.trellis._coupling import relax_all, relax_blocks, relax_sections
from algexact.trellis._fiber import Fiber
from algexact.trellis._graph import Trellis, build_trellis, whole_route
from algexact.trellis._layout import Part, layout_of
from algexact.trellis._limits import MAX_EDGES
from algexact.trellis._plan import STEPS_PER_EDGE
from algexact.trellis._rejection import CellTerms, PathSampler, RejectionSampler
from algexact.trellis._scored import ScoredSampler, scored_sampler
from algexact.trellis._walk import alias_tables

_NUMPY_HYPERGEOMETRIC_LIMIT = 10**9
_STEPS_PER_HYPERGEOMETRIC = 80  # one of NumPy's draws takes as long as walking this many edges
_ALWAYS_CHEAP_EDGES = 2_000  # as quick to build as another plan is to make
_MANY_STRATA = 16  # of 2 x 2, from which fewer steps a draw repay a plan
_MOST_GRID_EDGES = 3_000_000  # past 150 MB, cell-by-cell draws are preferred though slower
_WORTH_A_SECOND_LOOK = 15_000_000  # steps; from here the part's own trellis may be the cheaper way
_STEPS_PER_SECTION_EDGE = 500  # to build it and to walk among a million, with memory to spare
_LAST_RESORT_SHARE = 0.15  # of the limit on work, for that trellis once rejection has failed
_BATCH_COUNTS, _MOST_IN_A_BATCH = 2_000_000, 20_000  # 16 MB of tables


class DirectSampler:
    """Draws from `fiber`, planned for `n_draws` in all. Raises LimitError if that is too much.

    A step is one edge walked, about a nanosecond. `whole` is the fiber's trellis, if it is at hand.
    """

    def __init__(self, fiber: Fiber, n_draws: int, max_steps: float, whole: Trellis | None) -> None:
        self._fiber, self._n_draws, self._max_steps = fiber, n_draws, max_steps
        self._samplers: dict[Part | int, _Sampler] = {}  # a number stands for several
        if whole is not None:
            self._samplers[0] = _through(whole)
            return
        grids = [part.grid for part in fiber.parts if part.grid is not None]
        drawn_together = bool(grids) and self._plan_two_way_parts(grids)
        for part in fiber.parts:
            if part.grid is None or not drawn_together:
                self._samplers[part] = self._plan(part)

    @property
    def dropped_mass(self) -> float:
        """A bound on the mass of the pruned tables, given the measured chance of a hit."""
        return sum(sampler.dropped_mass for sampler in self._samplers.values())

    @property
    def needs_no_tables(self) -> bool:
        """Whether `changes` can be used."""
        return not any(isinstance(sampler, _TwoWaySampler) for sampler in self._samplers.values())

    def batches(self, size: int, rng: np.random.Generator) -> Iterator[Ints]:
        """Yield `size` tables in all, as the columns of arrays of bounded size."""
        counts = self._fiber.counts
        batch = batch_size(len(counts))
        for done in range(0, size, batch):
            tables = np.empty((len(counts), min(batch, size - done)), dtype=np.int64)
            tables[:] = counts[:, None]
            for part in self._samplers:
                self._draw(part, methodcaller("fill", tables, rng))
            yield tables

    def changes(
        self, terms: CellTerms, observed: Floats, size: int, rng: np.random.Generator
    ) -> Floats:
        """Return by how much the sum of `terms` over each of `size` tables exceeds the data's."""
        draw = methodcaller("changes", terms, observed, size, rng)
        first, *others = (self._draw(part, draw) for part in self._samplers)
        return sum(others, first)

    def _plan_two_way_parts(self, grids: list[Ints]) -> bool:
        """Plan one trellis through them all, or else cell-by-cell draws. Say if either serves."""
        fiber = self._fiber
        draws = self._n_draws * sum((len(grid) - 1) * (grid.shape[1] - 1) for grid in grids)
        worth = draws * _STEPS_PER_HYPERGEOMETRIC / (2 * STEPS_PER_EDGE) + _ALWAYS_CHEAP_EDGES
        every_grid = [part for part in layout_of(fiber.model).parts if part.grid is not None]
        are_strata = len(every_grid) == fiber.model.df == len(layout_of(fiber.model).parts)
        if are_strata and len(grids) >= _MANY_STRATA and fiber.means is not None:
            with suppress(LimitError):  # nothing is rejected, but its layers are pruned and fused
                relaxation = relax_all(fiber.model)
                self._samplers[0] = RejectionSampler(
                    fiber, relaxation, self._n_draws, self._max_steps
                )
                return True
        with suppress(LimitError):
            self._samplers[0] = _walk(fiber, every_grid, min(worth, _MOST_GRID_EDGES))
            return True
        too_many = fiber.counts.sum() >= _NUMPY_HYPERGEOMETRIC_LIMIT
        if fiber.means is None or fiber.model.weighted or too_many:
            return False
        for number, shape in enumerate(sorted({grid.shape for grid in grids})):
            alike = np.stack([grid for grid in grids if grid.shape == shape], axis=-1)
            self._samplers[number] = _TwoWaySampler(alike, fiber.counts)
        return True

    def _plan(self, part: Part) -> PathSampler | ScoredSampler:
        fiber, room = self._fiber, MAX_EDGES // len(self._fiber.parts)
        fiber.check_width(part)
        if fiber.means is None:
            return _walk(fiber, [part], room)
        if fiber.model.df <= len(fiber.parts):  # one layer, on average
            with suppress(LimitError):
                return _walk(fiber, [part], room)
        with suppress(LimitError):
            if scored := scored_sampler(fiber, part, self._n_draws, self._max_steps):
                return scored
        try:
            rejection = _rejection_sampler(fiber, part, self._n_draws, self._max_steps)
        except LimitError as error:
            return self._last_resort(part, error)
        if rejection.planned_steps > _WORTH_A_SECOND_LOOK:
            half = rejection.planned_steps / (2 * STEPS_PER_EDGE)
            if fiber.rough_edges() < half * len(fiber.parts):
                with suppress(LimitError):
                    return _walk(fiber, [part], min(room, half))
        return rejection

    def _last_resort(self, part: Part, cause: LimitError) -> PathSampler:
        """Return a walk through the part's own trellis, or raise `cause` if that is too large."""
        room = min(MAX_EDGES, _LAST_RESORT_SHARE * self._max_steps / STEPS_PER_EDGE)
        if self._fiber.rough_edges() < room:
            with suppress(LimitError):
                return _walk(self._fiber, [part], room / len(self._fiber.parts))
        raise cause

    def _draw(self, part: Part | int, action: Callable[[Any], Any]) -> Any:
        """Apply `action` to the sampler of `part`, or to another if its plan proves far off."""
        try:
            return action(self._samplers[part])
        except LimitError as error:
            if not isinstance(part, Part):
                raise
            self._samplers[part] = self._last_resort(part, error)
        return action(self._samplers[part])


def batch_size(n_cells: int, counts: int = _BATCH_COUNTS) -> int:
    return min(max(counts // n_cells, 1), _MOST_IN_A_BATCH)


def _rejection_sampler(
    fiber: Fiber, part: Part, n_draws: int, max_steps: float
) -> RejectionSampler:
    if part.sections is not None:
        with suppress(LimitError):
            relaxation = relax_sections(fiber, part, max_steps / _STEPS_PER_SECTION_EDGE)
            return RejectionSampler(fiber, relaxation, n_draws, max_steps)
    return RejectionSampler(fiber, relax_blocks(fiber.model, part), n_draws, max_steps)


def _walk(fiber: Fiber, parts: Sequence[Part], max_edges: float) -> PathSampler:
    by_work = fiber.means is not None  # uniform draws have no other way
    return _through(build_trellis(whole_route(fiber, parts), max_edges, by_work=by_work))


def _through(trellis: Trellis) -> PathSampler:
    return PathSampler(trellis.route.steps, trellis.route.slots, alias_tables(trellis.graph))


class _TwoWaySampler:
    """With just two margins fixed, each cell is hypergeometric given the cells before it.

    `grids` holds the cells of several such tables, as (row, column, table).
    """

    dropped_mass = 0.0

    def __init__(self, grids: Ints, counts: Ints) -> None:
        filled = counts[grids].sum(axis=2) > 0
        self._grids = grids[np.ix_(filled.any(axis=1), filled.any(axis=0))]
        self._counts = counts[self._grids][..., None]

    def fill(self, tables: Ints, rng: np.random.Generator) -> None:
        in_column = np.repeat(self._counts.sum(axis=0), tables.shape[1], axis=-1)
        for cells, in_row in zip(self._grids[:-1], self._counts.sum(axis=1), strict=False):
            further_right = in_column.sum(axis=0)
            for column, cell in enumerate(cells[:-1]):
                check_interrupt()
                further_right -= in_column[column]
                tables[cell] = rng.hypergeometric(in_column[column], further_right, in_row)
                in_row = in_row - tables[cell]
            tables[cells[-1]] = in_row
            in_column -= tables[cells]
        tables[self._grids[-1]] = in_column


_Sampler = PathSampler | ScoredSampler | _TwoWaySampler
