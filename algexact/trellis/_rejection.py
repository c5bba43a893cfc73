"""Exact draws where the whole trellis is too large.

Most blocks are drawn freely, with the coupling rows ignored. A small trellis over the other
blocks, the *anchor*, knows how much mass makes up each possible shortfall in those rows. A
proposal is accepted in proportion to that mass, and the anchor is then drawn to make it up.
"""

from dataclasses import replace

import numpy as np
from numba import njit

from algexact._arrays import Floats, Ints
from algexact._errors import LimitError
from algexact._tasks import check_interrupt
from algexact.trellis._coupling import rank_blocks
from algexact.trellis._expand import Hashes, Indices, home_bucket
from algexact.trellis._fiber import Fiber
from algexact.trellis._layers import Frontier, Layer, Step, state_salts
from algexact.trellis._layout import Part
from algexact.trellis._limits import MAX_EDGES
from algexact.trellis._route import Route, plan_route
from algexact.trellis._walk import Walk

_PRUNING = 1e-15  # of the chance of a hit: an edge with less mass is dropped
_STEPS_PER_EDGE = 10  # building an edge takes about as long as walking this many
_STEPS_TO_JUDGE = 3  # and judging a proposal this many
_BATCH_STEPS = 4_000_000
_LARGEST_BATCH = 30_000


class RejectionSampler:
    """Draws one part of a fiber, with an anchor sized for `n_draws` draws in all."""

    def __init__(self, fiber: Fiber, part: Part, n_draws: int, max_steps: int) -> None:
        route, block_ends, self._hit_chance = _plan(fiber, part)
        self._route, self._n_draws, self._max_steps = route, n_draws, max_steps
        self._max_edges = min(MAX_EDGES, max_steps // (10 * _STEPS_PER_EDGE))
        self._check_work(self._hit_chance * self._max_edges, n_steps=1)
        anchor_layers, self._anchor_end = self._grow_anchor(block_ends)
        self._peak = float(self._anchor_end.masses.max())
        self._expected_rate = min(self._hit_chance / self._peak, 1.0)
        self._n_steps = route.n_steps - self._anchor_end.step + _STEPS_TO_JUDGE
        self._check_work(self._expected_rate, self._n_steps)
        free_layers, self._free_dropped = _free_layers(route, self._anchor_end.step, block_ends)
        self._anchor, self._free = Walk(route, anchor_layers), Walk(route, free_layers)

        self._sums = np.zeros((route.n_tracked, len(fiber.counts)), dtype=np.int64)
        self._sums[:, route.cells] = route.matrix[: route.n_tracked]
        cell_keys = state_salts(route.n_tracked) @ self._sums.astype(np.uint64)
        slot_keys = cell_keys[route.slot_cells] * route.slot_counts.astype(np.uint64)
        self._edge_keys = [slot_keys[layer.slots].sum(axis=0) for layer in self._free.layers]
        self._observed_key = cell_keys @ fiber.counts.astype(np.uint64)
        self._proposed = self._accepted = 0

    @property
    def dropped_mass(self) -> float:
        """A bound on the mass of the pruned tables, given the measured chance of a hit."""
        hit_chance = self._peak * max(self._accepted, 1) / max(self._proposed, 1)
        return (self._anchor_end.dropped + self._free_dropped) / hit_chance

    def fill(self, tables: Ints, rng: np.random.Generator) -> None:
        size = tables.shape[1]
        paths, ends, missing = [], [], size
        while missing:
            edges, nodes = self._propose(missing, rng)
            kept = np.flatnonzero(nodes >= 0)[:missing]
            paths.append(edges.take(kept, axis=1))
            ends.append(nodes[kept])
            missing -= len(kept)
        self._free.write(np.concatenate(paths, axis=1), tables)
        self._anchor.write(self._anchor.paths(np.concatenate(ends), rng), tables)
        # A shortfall is looked up by its 64-bit hash alone. This makes a false match harmless.
        observed = self._route.totals[: self._route.n_tracked, None]
        if (self._sums.astype(np.float64) @ tables != observed).any():
            raise LimitError("two states of the trellis share a hash")

    def _propose(self, wanted: int, rng: np.random.Generator) -> tuple[Indices, Indices]:
        """Return free paths, and for each the anchor's end that completes it or else -1."""
        check_interrupt()
        rate = (self._accepted + 1) / (self._proposed + 1 / self._expected_rate)
        size = min(int(1.05 * wanted / rate) + 32, _LARGEST_BATCH, _BATCH_STEPS // self._n_steps)
        shortfalls = np.full(size, self._observed_key)
        nodes = np.zeros(size, dtype=np.int32)
        edges = self._free.paths(nodes, rng, self._edge_keys, shortfalls)
        end = self._anchor_end
        _judge(end.buckets, end.keys, end.masses, shortfalls, rng.random(size) * self._peak, nodes)
        self._proposed += size
        self._accepted += int(np.count_nonzero(nodes >= 0))
        # The plan rests on an approximation, so the measured rate gets the last word.
        self._check_work(3 * (self._accepted + 5) / self._proposed, self._n_steps)
        return edges, nodes

    def _grow_anchor(self, block_ends: list[int]) -> tuple[list[Layer], Frontier]:
        """Add blocks while each costs less to build than it is likely to save in proposals."""
        route = self._route
        layers: list[Layer] = []
        frontier, room, gain = Frontier.before(0, route.n_tracked), self._max_edges, 1.0
        for end in block_ends:
            peak = frontier.masses.max()
            n_steps = route.n_steps - frontier.step + _STEPS_TO_JUDGE
            steps = self._n_draws * n_steps * max(peak / self._hit_chance - 1, 0)
            try:
                added, frontier = _through(
                    route, frontier, end, min(gain * steps / _STEPS_PER_EDGE, room)
                )
            except LimitError:
                break
            layers += added
            room -= sum(len(layer.sources) for layer in added)
            gain = max(1 - frontier.masses.max() / peak, gain / 2, 0.1)
        return layers, frontier

    def _check_work(self, acceptance: float, n_steps: int) -> None:
        if self._n_draws * n_steps > self._max_steps * acceptance:
            raise LimitError(
                f"{self._n_draws:,} direct draws would pass their limit of "
                f"{self._max_steps:,} steps"
            )


def _plan(fiber: Fiber, part: Part) -> tuple[Route, list[int], float]:
    """Return a route that tracks the coupling rows, its blocks' ends, and the hit chance."""
    assert fiber.means is not None
    varies = fiber.varies[part.cells]
    cells, blocks = part.cells[varies], part.blocks[varies]
    local, coupling = fiber.model.matrix[part.local_rows], fiber.model.matrix[part.coupling_rows]
    order, hit_chance = rank_blocks(local[:, cells], coupling[:, cells], blocks, fiber.means[cells])
    floor = _PRUNING * max(hit_chance, 1e-30)
    blocks = blocks[order]
    route = plan_route(
        fiber, cells[order], part.local_rows, tracked=coupling, blocks=blocks, floor=floor
    )
    starts_block = np.diff(blocks[route.cuts[:-1]], append=-1) != 0
    return route, (np.flatnonzero(starts_block) + 1).tolist(), hit_chance


def _through(
    route: Route, frontier: Frontier, end: int, max_edges: float
) -> tuple[list[Layer], Frontier]:
    """Carry `frontier` through one block, keeping its account of pruned mass apart.

    The rest of a block weighs at most 1, so what a block drops is at most that share of what
    it keeps. Shares of independent blocks add up.
    """
    layers, dropped_before = [], frontier.dropped
    frontier = replace(frontier, dropped=0.0)
    while frontier.step < end:
        step = Step(route, frontier)
        if step.n_edges * min(end - frontier.step, 2) > max_edges:
            raise LimitError(f"the trellis would pass its limit of {MAX_EDGES:,} edges")
        max_edges -= step.n_edges
        layer, frontier = step.take()
        layers.append(layer)
    frontier.dropped += dropped_before
    return layers, frontier


def _free_layers(route: Route, start: int, block_ends: list[int]) -> tuple[list[Layer], float]:
    layers: list[Layer] = []
    frontier, room = Frontier.before(start, n_tracked=0), MAX_EDGES
    for end in block_ends:
        if end > start:
            added, frontier = _through(route, frontier, end, room)
            layers += added
            room -= sum(len(layer.sources) for layer in added)
    return layers, frontier.dropped


@njit(cache=True, nogil=True)
def _judge(
    buckets: Indices, keys: Hashes, masses: Floats, wanted: Hashes, bars: Floats, nodes: Indices
) -> None:
    """Find the state with each wanted key, and keep it if its mass clears the bar."""
    for proposal in range(len(wanted)):
        bucket = home_bucket(wanted[proposal], len(buckets))
        while buckets[bucket] >= 0 and keys[buckets[bucket]] != wanted[proposal]:
            bucket = (bucket + 1) & (len(buckets) - 1)
        node = buckets[bucket]
        nodes[proposal] = node if node >= 0 and masses[node] > bars[proposal] else -1
