"""Exact draws where the whole trellis is too large.

Most blocks are drawn freely, with the coupling rows ignored. A small trellis over the other
blocks, the *anchor*, knows how much mass makes up each possible shortfall in those rows. A
proposal is accepted in proportion to that mass, and the anchor is then drawn to make it up.
"""

from copy import copy

import numpy as np

from algexact._arrays import Ints
from algexact._errors import LimitError
from algexact._seeds import stream
from algexact._tasks import check_interrupt
from algexact.trellis._coupling import Relaxation
from algexact.trellis._expand import Indices
from algexact.trellis._layers import Frontier, Layer, Step, fuse_layers, state_salts
from algexact.trellis._limits import MAX_EDGES
from algexact.trellis._route import Route
from algexact.trellis._walk import Walk

_STEPS_PER_EDGE = 20  # building an edge takes about as long as walking this many
_STEPS_TO_JUDGE = 4  # and judging a proposal this many
_EDGES_PER_STATE = 8
_WORTH_FUSING = 4000
_CACHED_EDGES = 80_000  # fusing layers pays only while all of them stay in cache
_TRIAL_DRAWS = 10
_WORST_MISJUDGEMENT = 100
_STEPS_PER_SLICE = 10_000_000


class RejectionSampler:
    """Draws one part of a fiber, with an anchor sized for `n_draws` draws in all."""

    def __init__(self, relaxation: Relaxation, counts: Ints, n_draws: int, max_steps: int) -> None:
        route, block_ends = relaxation.route, relaxation.block_ends
        self._route, self._hit_chance = route, relaxation.hit_chance
        self._n_draws, self._max_steps = max(n_draws, _TRIAL_DRAWS), max_steps
        self._max_edges = min(MAX_EDGES, max_steps // (5 * _STEPS_PER_EDGE))
        self._check_work(self._hit_chance * self._max_edges, n_steps=1)
        anchor_layers, self._anchor_end = self._grow_anchor(block_ends[: relaxation.n_small_blocks])
        self._peak = float(self._anchor_end.masses.max())
        self._n_steps = route.n_steps - self._anchor_end.step + _STEPS_TO_JUDGE
        self._planned_rate = min(self._hit_chance / self._peak, 1.0)
        self._check_work(self._planned_rate, self._n_steps)
        free_layers, self._free_dropped = _free_layers(route, self._anchor_end.step, block_ends)
        repaid = n_draws / self._planned_rate / _STEPS_PER_EDGE
        if repaid > _WORTH_FUSING:
            free_layers = fuse_layers(free_layers, _CACHED_EDGES / self._n_steps)

        self._sums = np.zeros((route.n_tracked, len(counts)), dtype=np.int64)
        self._sums[:, route.cells] = route.matrix[: route.n_tracked]
        cell_keys = state_salts(route.n_tracked) @ self._sums.astype(np.uint64)
        slot_keys = cell_keys[route.slot_cells] * route.slot_counts.astype(np.uint64)
        self._total_key = np.uint64(cell_keys @ counts.astype(np.uint64))
        self._anchor, self._free = Walk(route, anchor_layers), Walk(route, free_layers, slot_keys)
        self._proposed = self._accepted = 0

    @property
    def cost_in_edges(self) -> int:
        """The edges of a trellis that would take as long to build as the planned draws."""
        return int(self._n_draws * self._n_steps / self._planned_rate / _STEPS_PER_EDGE)

    def try_out(self) -> None:
        """Raise LimitError now, while another way can be taken, if the plan was far off."""
        self._accepted_paths(_TRIAL_DRAWS, stream(0))

    @property
    def dropped_mass(self) -> float:
        """A bound on the mass of the pruned tables, given the measured chance of a hit."""
        hit_chance = self._peak * max(self._accepted, 1) / max(self._proposed, 1)
        return (self._anchor_end.dropped + self._free_dropped) / hit_chance

    def fill(self, tables: Ints, rng: np.random.Generator) -> None:
        paths, ends = self._accepted_paths(tables.shape[1], rng)
        self._free.write(paths, tables)
        self._anchor.fill(tables, rng, ends)
        # A shortfall is looked up by its 64-bit hash alone. A false match would show here.
        observed = self._route.totals[: self._route.n_tracked] * tables.shape[1]
        if (self._sums @ tables.sum(axis=1) != observed).any():
            raise LimitError("two states of the trellis share a hash")

    def _accepted_paths(self, size: int, rng: np.random.Generator) -> tuple[Indices, Indices]:
        """Return free paths, and the end of the anchor that completes each."""
        paths, ends, n_kept = self._free.empty_paths(size), np.empty(size, dtype=np.int32), 0
        while n_kept < size:
            check_interrupt()
            most = _STEPS_PER_SLICE // self._n_steps + 1
            proposed, now_kept = self._free.propose(
                self._anchor_end, self._total_key, rng, most, paths, ends, n_kept
            )
            self._proposed += proposed
            self._accepted += now_kept - n_kept
            n_kept = now_kept
            # The plan rests on an approximation, so the measured rate gets the last word.
            at_best = (self._accepted + 5) / self._proposed
            self._check_work(2 * at_best, self._n_steps)
            if at_best * _WORST_MISJUDGEMENT < self._planned_rate:
                raise LimitError("free draws hit the observed sums too seldom")
        return paths, ends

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


def _through(
    route: Route, frontier: Frontier, end: int, max_edges: float
) -> tuple[list[Layer], Frontier]:
    """Carry `frontier` through one block, keeping its account of pruned mass apart.

    The rest of a block weighs at most 1, so what a block drops is at most that share of what
    it keeps. Shares of independent blocks add up.
    """
    layers, dropped_before = [], frontier.dropped
    frontier = copy(frontier)
    frontier.dropped = 0.0
    while frontier.step < end:
        # Even sizing up a step costs a few edges' work for each state.
        step = (
            Step(route, frontier) if _EDGES_PER_STATE * len(frontier.masses) < max_edges else None
        )
        if step is None or step.n_edges * min(end - frontier.step, 2) > max_edges:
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
