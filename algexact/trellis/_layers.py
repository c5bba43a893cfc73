"""Growing a trellis layer by layer. The size of a layer is known before it is built."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from algexact._arrays import Floats, Ints
from algexact._errors import LimitError
from algexact._seeds import stream
from algexact._tasks import check_interrupt, end_turn
from algexact.trellis._expand import (
    Hashes,
    Indices,
    derive_lines,
    find_choices,
    link_states,
    sort_edges,
)
from algexact.trellis._limits import MAX_STATE_ENTRIES, UNDERFLOW
from algexact.trellis._poisson import ragged_ranges
from algexact.trellis._route import Route

_SMALL_TABLE = 10_000  # states; so few can afford a sparser hash table, with fewer collisions
_LONG_KERNEL = 30_000  # edges
_NODES_PER_SLICE = 50_000


@dataclass(slots=True)
class Layer:
    """The edges of one step. A path's probability is the product of its edges'."""

    cells: Ints
    sources: Indices
    targets: Indices
    slots: Indices  # a row for each of `cells`
    probabilities: Floats  # of each edge, given its target
    n_sources: int
    n_targets: int


@dataclass(slots=True)
class Frontier:
    """The states before a step: partial sums of the open rows, and their shares of the mass."""

    step: int
    open_rows: Ints
    states: Ints
    masses: Floats
    keys: Hashes  # with `buckets`, a hash table of the states
    buckets: Indices
    dropped: float = 0.0  # the most mass that pruning has cost, relative to the mass kept

    @classmethod
    def before(cls, step: int, n_tracked: int) -> "Frontier":
        """Start at a step where no fixed row is open, summing the first `n_tracked` rows."""
        states = np.zeros((1, n_tracked), dtype=np.int64)
        keys, buckets = np.zeros(1, dtype=np.uint64), np.array([0, -1], dtype=np.int32)
        return cls(step, np.arange(n_tracked), states, np.ones(1), keys, buckets)


class Step:
    """The choices open to each state of a frontier."""

    def __init__(self, route: Route, frontier: Frontier) -> None:
        check_interrupt()
        self._route, self._frontier = route, frontier
        start, stop = route.cuts[frontier.step : frontier.step + 2]
        self._span = slice(start, stop)
        is_open = (route.opens < stop) & (route.closes >= stop)
        if route.n_tracked and not (len(frontier.open_rows) and frontier.open_rows[0] == 0):
            is_open[: route.n_tracked] = False
        self._open_rows = is_open.nonzero()[0]
        n_nodes, n_lines = len(frontier.masses), stop - start + len(self._open_rows)
        _check_state_memory(n_nodes * n_lines)

        denominator = route.denominators[frontier.step]
        lines = np.zeros((n_lines, len(frontier.open_rows) + 2), dtype=np.int64)
        bounds = np.empty((n_lines, 2), dtype=np.int64)
        partial = np.zeros((len(route.matrix), lines.shape[1]), dtype=np.int64)
        derive_lines(
            route.matrix,
            route.totals,
            route.pivots,
            route.low,
            route.high,
            route.n_tracked,
            start,
            stop,
            denominator,
            frontier.open_rows,
            self._open_rows,
            partial,
            lines,
            bounds,
        )
        slopes = lines[:, -1].tolist()
        unit = math.gcd(denominator, *slopes)
        self._direction = lines[:, -1] // unit
        largest = max(route.high[self._span].tolist()) if any(slopes) else 0

        self._origins = np.empty((n_nodes, n_lines), dtype=np.int64)
        self._degrees = np.empty(n_nodes, dtype=np.int64)
        self._dropped = frontier.dropped
        for first in range(0, n_nodes, _NODES_PER_SLICE):
            check_interrupt()
            nodes = slice(first, first + _NODES_PER_SLICE)
            self._dropped += find_choices(
                frontier.states[nodes],
                frontier.masses[nodes],
                lines,
                bounds,
                denominator,
                self._direction,
                denominator // unit,
                largest,
                route.shifts[self._span],
                route.slot_weights,
                route.floor,
                self._origins[nodes],
                self._degrees[nodes],
            )
        self.n_edges = int(self._degrees.sum())

    def take(self) -> tuple[Layer, Frontier]:
        route, before, n_edges = self._route, self._frontier, self.n_edges
        if n_edges > _LONG_KERNEL:
            end_turn()
        cells = route.cells[self._span]
        sources, targets = np.empty(n_edges, dtype=np.int32), np.empty(n_edges, dtype=np.int32)
        slots, flows = np.empty((len(cells), n_edges), dtype=np.int32), np.empty(n_edges)
        salts = state_salts(int(self._open_rows.searchsorted(route.n_identifying)))
        room, n_states = 4 * len(before.masses) + 1024, -1
        while n_states < 0:
            check_interrupt()
            room = min(room, n_edges, MAX_STATE_ENTRIES // max(len(self._open_rows), 1) + 1)
            buckets = np.full(
                (8 if room < _SMALL_TABLE else 2) << room.bit_length(), -1, dtype=np.int32
            )
            keys, reached = np.empty(room, dtype=np.uint64), np.empty(room)
            states = np.empty((room, len(self._open_rows)), dtype=np.int64)
            n_states = link_states(
                self._origins,
                self._degrees,
                self._direction,
                before.masses,
                route.shifts[self._span],
                route.slot_weights,
                salts,
                buckets,
                keys,
                states,
                reached,
                sources,
                targets,
                slots,
                flows,
            )
            _check_state_memory(states.size if n_states < 0 else 0)
            room *= 8
        reached = reached[:n_states]
        total = float(reached.sum())
        if total < 1e-100:
            raise LimitError("every table of the fiber lies too far from the model's fit")
        flows /= reached.take(targets) if route.floor else np.maximum(reached, UNDERFLOW)[targets]
        layer = Layer(cells, sources, targets, slots, flows, len(before.masses), n_states)
        dropped = (self._dropped + len(cells) * route.floor) / total
        table = (keys[:n_states], buckets)
        masses = reached / total
        after = Frontier(
            before.step + 1, self._open_rows, states[:n_states], masses, *table, dropped
        )
        return layer, after


@cache
def state_salts(n_columns: int) -> Hashes:
    """Return the multipliers of a state's hash, which is linear so that sums hash in parts."""
    return stream(0).integers(2**64, size=n_columns, dtype=np.uint64) | np.uint64(1)


def edges_by_node(nodes: Indices, n_nodes: int) -> tuple[Ints, Indices]:
    """Return `first` and `order`, such that node n has the edges ``order[first[n]:first[n+1]]``."""
    first, order = np.zeros(n_nodes + 1, dtype=np.int64), np.empty(len(nodes), dtype=np.int32)
    sort_edges(nodes, first, order)
    return first, order


def fuse_layers(layers: list[Layer], max_edges: float) -> list[Layer]:
    """Join neighbours into layers of up to `max_edges` edges, so that a walk takes fewer steps."""
    fused = layers[:1]
    for second in layers[1:]:
        first = fused[-1]
        fan_in = np.bincount(first.targets, minlength=first.n_targets)[second.sources]
        if fan_in.sum() > max_edges:
            fused.append(second)
            continue
        begin, order = edges_by_node(first.targets, first.n_targets)
        places, late, _ = ragged_ranges(begin[second.sources], begin[second.sources] + fan_in - 1)
        early = order[places]
        fused[-1] = Layer(
            np.concatenate([first.cells, second.cells]),
            first.sources[early],
            second.targets[late],
            np.concatenate([first.slots.take(early, axis=1), second.slots.take(late, axis=1)]),
            first.probabilities[early] * second.probabilities[late],
            first.n_sources,
            second.n_targets,
        )
    return fused


def _check_state_memory(entries: int) -> None:
    if entries > MAX_STATE_ENTRIES:
        raise LimitError(f"a layer's states would need more than {MAX_STATE_ENTRIES:,} integers")
