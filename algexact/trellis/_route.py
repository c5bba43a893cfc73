"""A route through cells: the steps of a trellis, its constraints and its weights."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from algexact._arrays import Floats, Ints
from algexact._errors import LimitError
from algexact.models._echelon import Echelon, sparse_rows
from algexact.trellis._fiber import Fiber
from algexact.trellis._limits import MAX_CELL_VALUES, UNDERFLOW
from algexact.trellis._poisson import poisson_range, ragged_ranges, surprisal

_SAFE_INTEGER = 2.0**61


@dataclass(frozen=True)
class Route:
    """Cells in visiting order. A step chooses one cell's count and takes those that follow from it.

    The rows of `matrix` are the tracked ones, which are summed but never fixed; then a basis of
    the fixed ones; then the model's own, which add nothing but tighter bounds.
    """

    cells: Ints
    matrix: Ints
    totals: Ints
    n_tracked: int
    n_identifying: int  # the tracked and basis rows, whose partial sums tell states apart
    opens: Ints  # the first and the last cell of each row
    closes: Ints
    pivots: Ints  # the basis row that determines each cell, or -1
    cuts: list[int]  # where each step starts, and the end
    denominators: list[int]
    low: Ints
    high: Ints
    shifts: Ints  # a cell's count plus its shift is a slot: an index to the three arrays below
    slot_counts: Ints
    slot_cells: Ints
    slot_weights: Floats
    floor: float  # the share of a layer's mass below which an edge is dropped

    @property
    def n_steps(self) -> int:
        return len(self.cuts) - 1


def plan_route(
    fiber: Fiber,
    cells: Ints,
    rows: Ints,
    *,
    tracked: Ints | None = None,
    blocks: Ints | None = None,
    floor: float = UNDERFLOW,
    scales: Floats | None = None,
) -> Route:
    """Plan a visit to `cells` that fixes the model's `rows` and sums the rows of `tracked`.

    `tracked` has a column for each cell of the table. No step crosses a change in `blocks`.
    Each cell's Poisson probabilities are divided by its entry in `scales`, which must leave the
    rest of a block weighing at most 1 from any state. The default does.
    """
    fixed = fiber.model.matrix[rows[:, None], cells]
    echelon = Echelon()
    originals = sparse_rows(fixed)
    for row in originals:
        echelon.add(row)
    cuts, denominators = _steps(echelon, len(cells), blocks)
    basis = echelon.matrix(len(cells))
    replaced = [bool(row) and echelon.ending_at[max(row)] is not row for row in originals]
    summed = fixed[:0] if tracked is None else _independent(tracked[:, cells], echelon)
    matrix = np.ascontiguousarray(np.concatenate([summed, basis, fixed[replaced]]))

    touched = matrix != 0
    opens, closes = touched.argmax(axis=1), len(cells) - 1 - touched[:, ::-1].argmax(axis=1)
    opens[: len(summed)], closes[: len(summed)] = -1, len(cells)
    basis_rows = np.arange(len(summed), len(summed) + len(basis))
    pivots = np.full(len(cells), -1)
    pivots[closes[basis_rows]] = basis_rows

    low, high = _ranges(fiber, cells, floor)
    _check_overflow(np.abs(matrix).astype(np.float64), pivots, high, cuts, denominators)
    slot_counts, owners, shifts = ragged_ranges(low, high)
    if fiber.means is None:
        weights, floor = np.ones(len(owners)), 0.0
    else:
        weights = np.exp(-surprisal(slot_counts, fiber.means[cells][owners]))
        if scales is None:
            scales = np.where(pivots < 0, 1.0, np.maximum.reduceat(weights, shifts + low))
        weights /= scales[owners]
    return Route(
        cells=cells,
        matrix=matrix,
        totals=matrix @ fiber.counts[cells],
        n_tracked=len(summed),
        n_identifying=len(summed) + len(basis),
        opens=opens,
        closes=closes,
        pivots=pivots,
        cuts=cuts,
        denominators=denominators,
        low=low,
        high=high,
        shifts=shifts,
        slot_counts=slot_counts,
        slot_cells=cells[owners],
        slot_weights=weights,
        floor=floor,
    )


def _independent(rows: Ints, echelon: Echelon) -> Ints:
    return rows[[echelon.add(row) for row in sparse_rows(rows)]]


def _steps(echelon: Echelon, n_cells: int, blocks: Ints | None) -> tuple[list[int], list[int]]:
    """Return the cuts between steps, and each step's denominator."""
    new_blocks = set() if blocks is None else set((np.flatnonzero(np.diff(blocks)) + 1).tolist())
    cuts, has_choice = [0], False
    determined: list[list[int]] = [[]]
    for cell in range(n_cells):
        is_free = cell not in echelon.ending_at
        if cell in new_blocks or (is_free and has_choice):
            cuts.append(cell)
            determined.append([])
            has_choice = False
        has_choice |= is_free
        if not is_free:
            determined[-1].append(cell)
    return [*cuts, n_cells], [echelon.denominator(cells) for cells in determined]


def _check_overflow(
    sizes: Floats, pivots: Ints, high: Ints, cuts: list[int], denominators: list[int]
) -> None:
    """Bound each step's arithmetic from the `sizes` of the entries; it must fit in 64 bits."""
    sums, largest = 2 * (sizes @ (high + 1)), sizes.max()
    simple_steps_fit = (1 + largest) ** 2 * sums.max() < _SAFE_INTEGER
    for (start, stop), denominator in zip(pairwise(cuts), denominators, strict=True):
        if simple_steps_fit and denominator == 1 and (stop - start <= 2 or largest == 1):
            continue
        reach = sums.copy()
        for cell, pivot in enumerate(pivots[start:stop].tolist(), start):
            if pivot >= 0:
                reach += sizes[:, cell] * (reach[pivot] / sizes[pivot, cell])
        if denominator > _SAFE_INTEGER / reach.max():
            raise LimitError("the matrix's entries are too large for 64-bit elimination")


def _ranges(fiber: Fiber, cells: Ints, floor: float) -> tuple[Ints, Ints]:
    low, high = np.zeros(len(cells), dtype=np.int64), fiber.upper[cells]
    if fiber.means is not None:
        low, likely = poisson_range(fiber.means[cells], floor * 1e-6)
        high = np.minimum(high, likely)
    if (high - low).sum(dtype=float) > MAX_CELL_VALUES:
        raise LimitError(f"the cells can take more than {MAX_CELL_VALUES:,} values")
    return low, high
