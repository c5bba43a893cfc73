"""Which rows of a part to relax, and a normal approximation to the sums that then couple it."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import pdtr

from algexact._common.arrays import Bools, Floats, Ints
from algexact._common.errors import LimitError
from algexact._pvalues.poisson import surprisal
from algexact._runtime.compiled import compiled
from algexact.models import Model
from algexact.trellis._fiber import Fiber
from algexact.trellis._layout import Part, is_local, layout_of
from algexact.trellis._limits import UNDERFLOW
from algexact.trellis._route import Steps, plan_steps

DIGITS = 5  # of what decides, so that rounding on another machine does not decide otherwise
_DEPENDENT = 1e-9  # of a row's square: what rounding leaves of a row that earlier ones explain
_LEAST_VARIANCE = 1 / (2 * math.pi)  # a sum that varies less is nearly always hit
_NARROW_DF = 2  # two layers, the second with an edge for each table
# A section's trellis has about so many edges, times its cells' variance and the root of their
# number: a layer's states go with the standard deviation of the whole, and their edges with that of
# one block.
_EDGES_PER_VARIANCE = 30
_RERANKINGS = 4  # beyond one for each sum; few plans condition more units than that


class Relaxation(NamedTuple):
    """Steps through independent units, which track the coupling rows and do not fix them."""

    steps: Steps
    is_small: Bools  # of each unit: a block, which may be conditioned, or else a whole section
    scales: Floats  # as in `make_route`


@lru_cache(maxsize=64)
def relax_blocks(model: Model, part: Part) -> Relaxation:
    """Draw every block on its own."""
    return _relax(model, (part,), part.blocks)


@lru_cache(maxsize=64)
def relax_all(model: Model) -> Relaxation:
    """Draw the blocks of all parts on their own, but keep whole a part with a narrow trellis."""
    parts, units, n_units = layout_of(model).parts, [], 0
    for part in parts:
        is_narrow = part.grid is not None or model.df <= _NARROW_DF
        units.append(n_units + (np.zeros_like(part.blocks) if is_narrow else part.blocks))
        n_units = units[-1].max() + 1
    return _relax(model, parts, np.concatenate(units))


def relax_sections(fiber: Fiber, part: Part, max_edges: float) -> Relaxation:
    """Draw all sections but one whole, with their own rows fixed, so that fewer sums can miss."""
    assert fiber.means is not None
    assert part.sections is not None
    varies = fiber.varies[part.cells]
    means = fiber.means[part.cells] * varies
    block_means = np.bincount(part.blocks, means) + UNDERFLOW
    variances = np.bincount(part.sections, means * (1 - means / block_means[part.blocks]))
    split = int(variances.round(DIGITS).argmax())
    edges = _EDGES_PER_VARIANCE * variances * np.sqrt(np.bincount(part.sections))
    if edges.sum() - edges[split] > max_edges:
        raise LimitError("the sections are too large to be drawn whole")
    relaxation = _split_section(fiber.model, part, split)

    # Dividing each multinomial block by its mass keeps the bound on pruned mass tight.
    totals = np.bincount(part.blocks, fiber.counts[part.cells] * varies).astype(np.int64)
    log_scales = surprisal(totals, block_means) / np.bincount(part.blocks)
    # A cell's slots stop at its ceiling, and so hold only a part of its Poisson mass.
    below_ceiling = np.where(varies, pdtr(fiber.upper[part.cells], means), 1.0)
    scales = np.empty(len(fiber.counts))
    scales[part.cells] = np.exp(log_scales)[part.blocks] * below_ceiling
    return relaxation._replace(scales=scales[relaxation.steps.cells])


@lru_cache(maxsize=128)
def _split_section(model: Model, part: Part, section: int) -> Relaxation:
    assert part.sections is not None
    units = np.where(part.sections == section, part.blocks, -1 - part.sections)
    return _relax(model, (part,), units)


def _relax(model: Model, parts: tuple[Part, ...], units: Ints) -> Relaxation:
    """Relax the rows that cross `units`, which label the parts' cells. A section's is negative."""
    order = np.argsort(units, kind="stable")
    cells, units = np.concatenate([part.cells for part in parts])[order], units[order]
    matrix = model.matrix[np.concatenate([part.rows for part in parts])]
    local = is_local(matrix[:, cells] != 0, units)
    steps = plan_steps(matrix[local], cells, units, matrix[~local])
    return Relaxation(steps, np.unique(units) >= 0, np.empty(0))


@compiled(vectorize=False, error_model="numpy", no_cpython_wrapper=True)
def _take_out(rows: Floats, pivot: int) -> None:
    """Scale one of `rows` to length 1 and take its direction out of all later ones."""
    square, n_columns = 0.0, rows.shape[1]
    for c in range(n_columns):
        square += rows[pivot, c] * rows[pivot, c]
    scale = 1 / np.sqrt(square)
    for c in range(n_columns):
        rows[pivot, c] *= scale
    for row in range(pivot + 1, len(rows)):
        overlap = 0.0
        for c in range(n_columns):
            overlap += rows[row, c] * rows[pivot, c]
        for c in range(n_columns if overlap else 0):
            rows[row, c] -= overlap * rows[pivot, c]


@compiled(vectorize=False, error_model="numpy", no_cpython_wrapper=True)
def coupling_spread(steps: Steps, means: Floats, varies: Bools) -> Floats:
    """Return S such that S S' is about the covariance of the tracked sums.

    Counts are taken as independent and normal, with their means as variances, and conditioned on
    the fixed rows. So S is the tracked rows, times the standard deviations, less their projection
    on the fixed rows of each unit.
    """
    matrix, n_tracked = steps.matrix, steps.n_tracked
    spread, deviations = np.empty((n_tracked, len(steps.cells))), np.empty(len(steps.cells))
    for i in range(len(deviations)):
        deviations[i] = np.sqrt(means[steps.cells[i]]) * varies[steps.cells[i]]
    for unit in range(len(steps.unit_cuts) - 1 if n_tracked else 0):
        start, stop = steps.cuts[steps.unit_cuts[unit]], steps.cuts[steps.unit_cuts[unit + 1]]
        n_fixed = 0
        for i in range(start, stop):
            n_fixed += steps.pivots[i] >= 0
        rows, squares = np.empty((n_fixed + n_tracked, stop - start)), np.zeros(n_fixed + n_tracked)
        determined = start
        for r in range(len(rows)):
            while r < n_fixed and steps.pivots[determined] < 0:
                determined += 1
            row = steps.pivots[determined] if r < n_fixed else r - n_fixed
            determined += 1
            for i in range(start, stop):
                rows[r, i - start] = matrix[row, i] * deviations[i]
                squares[r] += rows[r, i - start] * rows[r, i - start]
        for r in range(n_fixed):
            left = 0.0
            for c in range(stop - start):
                left += rows[r, c] * rows[r, c]
            if left > _DEPENDENT * squares[r]:
                _take_out(rows, r)
        for r in range(n_tracked):
            for i in range(start, stop):
                spread[r, i] = rows[n_fixed + r, i - start]
    return spread


@compiled(vectorize=False, error_model="numpy", no_cpython_wrapper=True)
def log_hit_chance(spread: Floats) -> float:
    """Return the log of the chance that free draws give the observed sums: the normal density at 0.

    The sums are taken one by one, the most variable first, each given those before it.
    """
    n_rows, n_cells = spread.shape
    rows, log_chance = spread.copy(), 0.0
    for rank in range(n_rows):
        best, largest = rank, 0.0
        for row in range(rank, n_rows):
            square = 0.0
            for c in range(n_cells):
                square += rows[row, c] * rows[row, c]
            if square > largest:
                best, largest = row, square
        if largest < _LEAST_VARIANCE:
            break
        for c in range(n_cells):
            rows[rank, c], rows[best, c] = rows[best, c], rows[rank, c]
        _take_out(rows, rank)
        log_chance -= 0.5 * np.log(largest / _LEAST_VARIANCE)
    return np.rint(log_chance * 10.0**DIGITS) / 10.0**DIGITS


@compiled(vectorize=False, error_model="numpy", no_cpython_wrapper=True)
def rank_units(steps: Steps, spread: Floats, units: Ints, is_small: Bools) -> Ints:
    """Order `units` so that each in turn adds most to the spread of the sums before it.

    A unit's gain is its variance in the directions that are not yet covered, but no more than that
    of its own counts, since it cannot reach more states than it has outcomes. Once it is chosen,
    all of `spread` shrinks in its directions. Whole sections come last.
    """
    cuts, unit_cuts, n_rows = steps.cuts, steps.unit_cuts, len(spread)
    ranked, gains, caps = units.copy(), np.empty(len(is_small)), np.empty(len(is_small))
    vector = np.empty(n_rows)
    for place in range(len(ranked) if n_rows else 0):
        is_afresh, best = place < n_rows + _RERANKINGS, place
        for other in range(place, len(ranked)):
            unit = ranked[other]
            if is_afresh:
                total, least = 0.0, np.inf
                for row in range(n_rows):
                    square = 0.0
                    for c in range(cuts[unit_cuts[unit]], cuts[unit_cuts[unit + 1]]):
                        square += spread[row, c] * spread[row, c]
                    total += square
                    least = square if _DEPENDENT < square < least else least
                if place == 0:
                    caps[unit] = least * (unit_cuts[unit + 1] - unit_cuts[unit])
                gain = total if total < caps[unit] else caps[unit]
                gains[unit] = np.rint(gain * 10.0**DIGITS) if is_small[unit] else -1.0
            if gains[unit] > gains[ranked[best]]:
                best = other
        unit = ranked[best]
        ranked[best], ranked[place] = ranked[place], unit
        for chosen in range(cuts[unit_cuts[unit]], cuts[unit_cuts[unit + 1]] if is_afresh else 0):
            square = 0.0
            for row in range(n_rows):
                vector[row] = spread[row, chosen]
                square += vector[row] * vector[row]
            shrinkage = (1 - 1 / np.sqrt(1 + square / _LEAST_VARIANCE)) / square
            for c in range(spread.shape[1] if square > 0 else 0):
                overlap = 0.0
                for row in range(n_rows):
                    overlap += vector[row] * spread[row, c]
                for row in range(n_rows):
                    spread[row, c] -= shrinkage * overlap * vector[row]
    return ranked
