"""Compiled kernels that carry a layer of states across one step.

Within a step, each cell's count and each open row's partial sum is a *line*: an affine function
of the state and of the chosen count x, held as (state coefficients, constant, slope) times the
step's denominator. The lines of the cells come first, then those of the rows that stay open.

Users wait for kernels to compile, so these do without most array methods. Unsigned indices
spare numba its test for negative ones.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from algexact._common.arrays import Floats, Ints
from algexact._runtime.compiled import compiled
from algexact.trellis._limits import MAX_STATE_ENTRIES
from algexact.trellis._route import Slots, Steps

Indices = NDArray[np.int32]
Hashes = NDArray[np.uint64]

_UNBOUNDED = 2**61
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio, which scatters keys well
_DROPS_PER_EDGE = 10  # weighing so many light edges takes as long as building one
_SMALL_TABLE = 2**16  # buckets; so few stay in cache, and can be kept emptier


class Frontier(NamedTuple):
    """The states between two steps: partial sums of the open rows, and their shares of the mass."""

    open_rows: Ints
    states: Ints  # a row for each, and a column for each open row
    masses: Floats
    keys: Hashes  # with `buckets`, a hash table of the states
    buckets: Indices


class Lines(NamedTuple):
    """The lines of one step, and the least and greatest value that each may take."""

    coefficients: Ints
    bounds: Ints
    open_rows: Ints  # after the step
    shifts: Ints  # from the count of each of its cells to the slot
    denominator: int


class Choices(NamedTuple):
    """The edges out of each state, before they are listed.

    State n has ``degrees[n]`` edges. The lines stand at ``origins[n]`` for the first, and move by
    `direction` from each to the next.
    """

    origins: Ints
    degrees: Ints
    direction: Ints
    n_edges: int
    dropped: float  # the mass of the feasible edges that were too light to keep


class Edges(NamedTuple):
    """Edges, each with the slots of its step's cells side by side in `slots`."""

    sources: Indices
    targets: Indices
    probabilities: Floats  # of each edge, given its target; a path's is their product
    slots: Indices


@compiled(vectorize=False, error_model="numpy", no_cpython_wrapper=True)
def derive_lines(steps: Steps, slots: Slots, step: int, open_before: Ints, tracking: bool) -> Lines:
    """Solve the rows that close in `step` for their last cells, and bound what stays open."""
    matrix, start, stop = steps.matrix, steps.cuts[step], steps.cuts[step + 1]
    denominator, width = steps.denominators[step], stop - start
    constant, slope = len(open_before), len(open_before) + 1

    rows, n_rows, n_open = np.empty(len(matrix), np.int64), 0, 0  # those that the step meets
    for row in range(len(matrix)):
        tracked = row < steps.n_tracked
        if tracking if tracked else steps.opens[row] < stop and steps.closes[row] >= start:
            rows[n_rows] = row
            n_rows += 1
            n_open += tracked or steps.closes[row] >= stop
    partial = np.zeros((n_rows, slope + 1), np.int64)
    k = 0
    for r in range(n_rows):
        if k < len(open_before) and rows[r] == open_before[k]:
            partial[r, k] = denominator
            k += 1

    lines = np.zeros((width + n_open, slope + 1), np.int64)
    bounds = np.empty((width + n_open, 2), np.int64)
    for cell in range(start, stop):
        i = cell - start
        lines[i, slope] = denominator
        for r in range(n_rows):
            if rows[r] == steps.pivots[cell]:
                for k in range(slope + 1):
                    whole = slots.totals[rows[r]] * denominator if k == constant else 0
                    lines[i, k] = (whole - partial[r, k]) // matrix[rows[r], cell]
        for r in range(n_rows):
            for k in range(slope + 1 if matrix[rows[r], cell] else 0):
                partial[r, k] += matrix[rows[r], cell] * lines[i, k]
        bounds[i, 0], bounds[i, 1] = slots.low[cell] * denominator, slots.high[cell] * denominator

    open_after, i = np.empty(n_open, np.int64), width
    for r in range(n_rows):
        row = rows[r]
        if row < steps.n_tracked:
            bounds[i, 0], bounds[i, 1] = -_UNBOUNDED, _UNBOUNDED
        elif steps.closes[row] >= stop:
            least = most = slots.totals[row]
            for cell in range(stop, steps.closes[row] + 1):
                entry = matrix[row, cell]
                least -= entry * (slots.high[cell] if entry > 0 else slots.low[cell])
                most -= entry * (slots.low[cell] if entry > 0 else slots.high[cell])
            bounds[i, 0], bounds[i, 1] = least * denominator, most * denominator
        else:
            continue
        for k in range(slope + 1):
            lines[i, k] = partial[r, k]
        open_after[i - width] = row
        i += 1
    return Lines(lines, bounds, open_after, slots.shifts[start:stop], denominator)


@compiled(vectorize=False, error_model="numpy", no_cpython_wrapper=True)
def find_choices(
    step: Lines, frontier: Frontier, weights: Floats, floor: float, room: float
) -> Choices:
    """For each state, find the x that keep every line in its bounds, whole, and carry mass.

    Once they pass `room`, or finding them has taken as long, it claims more edges than that.
    """
    lines, bounds, _, shifts, denominator = step
    states, masses = frontier.states, frontier.masses
    n_state, width = states.shape[1], len(shifts)

    unit, largest = denominator, 0
    for i in range(len(lines)):
        remainder = abs(lines[i, n_state + 1])
        if remainder and i < width and bounds[i, 1] // denominator > largest:
            largest = bounds[i, 1] // denominator
        while remainder:  # Euclid
            unit, remainder = remainder, unit % remainder
    stride, direction = denominator // unit, np.empty(len(lines), np.int64)
    for i in range(len(lines)):
        direction[i] = lines[i, n_state + 1] // unit

    origins = np.empty((len(states), len(lines)), np.int64)
    degrees, n_edges, dropped = np.empty(len(states), np.int64), 0, 0.0
    n_dropped = 0
    for node in range(len(states)):
        if n_edges > room or n_dropped > _DROPS_PER_EDGE * room:
            return Choices(origins, degrees, direction, int(room) + 1, dropped)
        first, last = 0, largest
        for i in range(len(lines)):
            value, slope = lines[i, n_state], lines[i, n_state + 1]
            for k in range(n_state):
                value += lines[i, k] * states[node, k]
            origins[node, i] = value
            under, over = value - bounds[i, 0], bounds[i, 1] - value
            if slope < 0:
                under, over, slope = over, under, -slope
            if slope == 0:
                last = last if under >= 0 and over >= 0 else -1
            else:  # division is slow, so it waits until a bound is seen to bind
                if slope * first < -under:
                    first = -under if slope == 1 else -(under // slope)
                if slope * last > over:
                    last = over if slope == 1 else over // slope
        i = 0
        while denominator > 1 and i < width and first <= last:
            whole = (origins[node, i] + first * lines[i, n_state + 1]) % denominator == 0
            first, i = (first, i + 1) if whole else (first + 1, 0)
        degrees[node] = 0
        if first > last:
            continue
        for i in range(len(lines)):
            origins[node, i] += first * lines[i, n_state + 1]
            if denominator > 1:
                origins[node, i] //= denominator
        # The weight is log-concave in x, so the negligible choices lie at the two ends.
        begin, end = 0, last - first if stride == 1 else (last - first) // stride
        for side in range(2):
            while begin <= end:
                mass, x = masses[node], end if side else begin
                for i in range(width):
                    mass *= weights[np.uint64(shifts[i] + origins[node, i] + x * direction[i])]
                if mass >= floor:
                    break
                dropped, n_dropped = dropped + mass, n_dropped + 1
                begin, end = begin + 1 - side, end - side
        degrees[node] = end - begin + 1
        n_edges += degrees[node]
        for i in range(len(lines)):
            origins[node, i] += begin * direction[i]
    return Choices(origins, degrees, direction, n_edges, dropped)


@compiled(inline="always")
def salt(column: int) -> np.uint64:
    """Return the multiplier of one column in a state's key. Keys are linear, so sums add theirs."""
    word = np.uint64(column + 1) * _GOLDEN
    word = (word ^ (word >> np.uint64(29))) * _GOLDEN
    word = (word ^ (word >> np.uint64(31))) * _GOLDEN
    return (word ^ (word >> np.uint64(32))) | np.uint64(1)


@compiled(inline="always")
def home_bucket(key: np.uint64, mask: np.uint64) -> np.uint64:
    """Return the bucket at which the search for `key` starts, by Fibonacci hashing."""
    return (((key ^ (key >> np.uint64(32))) * _GOLDEN) >> np.uint64(32)) & mask


@compiled(no_cpython_wrapper=True)
def hash_table(keys: Hashes, room: int) -> Indices:
    """Return buckets that hold the numbers of `keys` or -1, and have room for `room` in all."""
    size = 16
    while size < room * (8 if size < _SMALL_TABLE else 2):
        size *= 2
    buckets, mask = np.empty(size, np.int32), np.uint64(size - 1)
    for bucket in range(size):
        buckets[bucket] = -1
    for state in range(len(keys)):
        home = home_bucket(keys[state], mask)
        while buckets[home] >= 0:
            home = (home + np.uint64(1)) & mask
        buckets[home] = state
    return buckets


@compiled(vectorize=False, error_model="numpy", no_cpython_wrapper=True)
def link_states(
    step: Lines, choices: Choices, before: Floats, weights: Floats, n_keyed: int, edges: Edges
) -> Frontier:
    """List the choices in `edges`, and merge the states that they reach.

    `before` are the masses of the states that they leave. The first `n_keyed` open rows tell states
    apart. The edges' probabilities and the masses returned are not yet scaled. If there would be
    more states than `MAX_STATE_ENTRIES` allows, none are returned.
    """
    origins, degrees, direction, n_edges, _ = choices
    sources, targets, flows, slots = edges
    shifts, width, n_open = step.shifts, len(step.shifts), len(step.open_rows)
    room = MAX_STATE_ENTRIES // (n_open + 1)
    room = 1 if n_open == 0 else n_edges if n_edges < room else room
    # Memory that is never written costs nothing, so only the hash table starts small and grows.
    states = np.empty((room, n_open), np.int64)
    keys, reached = np.empty(room, np.uint64), np.empty(room)
    key_step = np.uint64(0)
    for k in range(n_keyed):
        key_step += salt(k) * np.uint64(direction[width + k])

    n_states = node = edge = 0
    buckets = hash_table(keys[:0], 1 if n_open == 0 else 2 * len(before))
    while node < len(before):
        mask, capacity = np.uint64(len(buckets) - 1), len(buckets) // 2
        while node < len(before) and (n_open == 0 or n_states + degrees[node] <= capacity):
            key = np.uint64(0)
            for k in range(n_keyed):
                key += salt(k) * np.uint64(origins[node, width + k])
            for x in range(degrees[node]):
                bucket = home_bucket(key, mask)
                while buckets[bucket] >= 0:
                    target = np.uint32(buckets[bucket])
                    same = keys[target] == key
                    # One column times an odd salt is told by its key alone.
                    for k in range(1, n_keyed if same else 0):
                        value = origins[node, width + k] + x * direction[width + k]
                        same &= states[target, k] == value
                    if same:
                        break
                    bucket = (bucket + np.uint64(1)) & mask
                if buckets[bucket] < 0:
                    if n_states == room:
                        return Frontier(step.open_rows, states[:0], reached[:0], keys[:0], buckets)
                    buckets[bucket], keys[n_states], reached[n_states] = n_states, key, 0.0
                    for k in range(n_open):
                        states[n_states, k] = origins[node, width + k] + x * direction[width + k]
                    n_states += 1
                flow, target = before[node], np.uint32(buckets[bucket])
                for i in range(width):
                    slot = np.uint64(shifts[i] + origins[node, i] + x * direction[i])
                    slots[np.uint64(edge * width + i)] = slot
                    flow *= weights[slot]
                place = np.uint64(edge)
                sources[place], targets[place], flows[place] = node, target, flow
                reached[target] += flow
                key += key_step
                edge += 1
            node += 1
        if node < len(before):
            buckets = hash_table(keys[:n_states], 2 * (n_states + degrees[node]))
    return Frontier(step.open_rows, states[:n_states], reached[:n_states], keys[:n_states], buckets)


@compiled(vectorize=False, no_cpython_wrapper=True)
def edges_by_node(nodes: Indices, n_nodes: int) -> tuple[Ints, Indices]:
    """Return `first` and `order`, such that node n has the edges ``order[first[n]:first[n+1]]``."""
    first, order = np.zeros(n_nodes + 1, np.int64), np.empty(len(nodes), np.int32)
    for edge in range(len(nodes)):
        first[np.uint32(nodes[edge])] += 1
    for node in range(1, len(first)):
        first[node] += first[node - 1]
    for edge in range(len(nodes) - 1, -1, -1):
        owner = np.uint32(nodes[edge])
        first[owner] -= 1
        order[np.uint64(first[owner])] = edge
    return first, order
