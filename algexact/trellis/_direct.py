"""Exact independent draws from a fiber, each part by the cheapest means."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Protocol

import numpy as np

from algexact._arrays import Ints
from algexact._errors import LimitError
from algexact._tasks import check_interrupt
from algexact.trellis._coupling import relax_blocks, relax_sections
from algexact.trellis._fiber import Fiber
from algexact.trellis._graph import Trellis, build_trellis, whole_route
from algexact.trellis._layout import Part
from algexact.trellis._limits import MAX_EDGES
from algexact.trellis._rejection import RejectionSampler
from algexact.trellis._walk import Walk

_NUMPY_HYPERGEOMETRIC_LIMIT = 10**9
_WORTH_A_SECOND_LOOK = 500_000  # edges; from here the part's own trellis may be the cheaper way
_BATCH_COUNTS = 2_000_000


class _PartSampler(Protocol):
    def fill(self, tables: Ints, rng: np.random.Generator) -> None:
        """Overwrite the part's cells in each column of `tables` with a fresh draw."""


class DirectSampler:
    """Draws from `fiber`, planned for `n_draws` in all. Raises LimitError if that is too much."""

    def __init__(self, fiber: Fiber, n_draws: int, max_steps: int, whole: Trellis | None) -> None:
        self._counts = fiber.counts
        self._samplers: list[_PartSampler]
        if whole is not None:
            self._samplers = [Walk(whole.route, whole.layers)]
        else:
            parts = fiber.parts
            self._samplers = [
                _sampler(fiber, part, n_draws, max_steps, len(parts)) for part in parts
            ]

    @property
    def dropped_mass(self) -> float:
        return sum((s.dropped_mass for s in self._samplers if isinstance(s, RejectionSampler)), 0.0)

    def batches(self, size: int, rng: np.random.Generator) -> Iterator[Ints]:
        """Yield `size` tables in all, as the columns of arrays of bounded size."""
        batch = batch_size(len(self._counts))
        for done in range(0, size, batch):
            tables = np.empty((len(self._counts), min(batch, size - done)), dtype=np.int64)
            tables[:] = self._counts[:, None]
            for sampler in self._samplers:
                check_interrupt()
                sampler.fill(tables, rng)
            yield tables


def batch_size(n_cells: int) -> int:
    return min(max(_BATCH_COUNTS // n_cells, 1), 20_000)


def _sampler(fiber: Fiber, part: Part, n_draws: int, max_steps: int, n_parts: int) -> _PartSampler:
    room = MAX_EDGES // n_parts
    if fiber.means is None:
        return _walk(fiber, part, room)
    if part.grid is not None and fiber.counts[part.cells].sum() < _NUMPY_HYPERGEOMETRIC_LIMIT:
        return _TwoWaySampler(part.grid, fiber.counts)
    try:
        rejection = _rejection_sampler(fiber, part, n_draws, max_steps)
        if rejection.cost_in_edges > _WORTH_A_SECOND_LOOK:
            with suppress(LimitError):
                return _walk(fiber, part, min(room, rejection.cost_in_edges // 2))
        rejection.try_out()
    except LimitError:
        with suppress(LimitError):
            return _walk(fiber, part, min(room, max_steps // 200))
        raise
    return rejection


def _rejection_sampler(fiber: Fiber, part: Part, n_draws: int, max_steps: int) -> RejectionSampler:
    if part.sections is not None:
        with suppress(LimitError):
            return RejectionSampler(relax_sections(fiber, part), fiber.counts, n_draws, max_steps)
    return RejectionSampler(relax_blocks(fiber, part), fiber.counts, n_draws, max_steps)


def _walk(fiber: Fiber, part: Part, max_edges: int) -> Walk:
    trellis = build_trellis(whole_route(fiber, [part]), max_edges)
    return Walk(trellis.route, trellis.layers)


class _TwoWaySampler:
    """With just two margins fixed, each cell is hypergeometric given the cells before it."""

    def __init__(self, grid: Ints, counts: Ints) -> None:
        table = counts[grid]
        self._grid = grid[np.ix_(table.any(axis=1), table.any(axis=0))]
        self._table = counts[self._grid]

    def fill(self, tables: Ints, rng: np.random.Generator) -> None:
        in_column = np.repeat(self._table.sum(axis=0)[:, None], tables.shape[1], axis=1)
        for cells, total in zip(self._grid[:-1], self._table.sum(axis=1), strict=False):
            check_interrupt()
            in_row, further_right = total, in_column.sum(axis=0)
            for column, cell in enumerate(cells[:-1]):
                further_right -= in_column[column]
                tables[cell] = rng.hypergeometric(in_column[column], further_right, in_row)
                in_row = in_row - tables[cell]
            tables[cells[-1]] = in_row
            in_column -= tables[cells]
        tables[self._grid[-1]] = in_column
