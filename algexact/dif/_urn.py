"""Random tables with the margins of each stratum, of which only each group's sums are kept.

A stratum's people are in an urn, and those who give each response but the commonest are drawn from
it without replacement. Many tables are drawn side by side, which vector instructions make quick.
"""

import numpy as np
from numpy.typing import NDArray

from algexact._common.arrays import Floats, Ints
from algexact._runtime.compiled import compiled
from algexact._runtime.splitmix import Position, later, word_at
from algexact._runtime.tasks import check_interrupt

Counts = NDArray[np.signedinteger]
Pairs = NDArray[np.unsignedinteger]

_SIDE_BY_SIDE = 256  # tables; so many urns of fifty groups stay in the fastest cache
_PICKS_AT_ONCE = 8  # a count is read and written once for so many
_PICKS_IN_A_CALL = 20_000_000  # a few hundredths of a second, after which Ctrl-C is heard


class Urns:
    """The strata of `table`, whose axes are (stratum, group, response).

    `values[k, r]` is what a person of stratum k who gives response r adds to each of their group's
    sums. `picks` is the number of people drawn for one table, which the time is in proportion to.
    """

    def __init__(self, table: Ints, values: Floats) -> None:
        sizes, responses = table.sum(axis=2), table.sum(axis=1)
        commonest = np.arange(len(table)), responses.argmax(axis=1)
        responses[commonest] = 0
        # Twice as many short counts fit in one instruction.
        self._count_type = np.int16 if sizes.sum(axis=1).max() < 2**15 else np.int32
        self.picks = int(responses.sum())
        # All in the urn count as giving the response that is drawn next, and at last the commonest.
        order = np.column_stack([np.argsort(responses == 0, axis=1, kind="stable"), commonest[1]])
        picks = np.take_along_axis(responses, order, axis=1)
        order = np.where(picks > 0, order, order[:, -1:])
        worth = np.take_along_axis(values.astype(np.float64), order[..., None], axis=1)
        self._before_any_pick = sizes.T @ worth[:, 0]
        self._strata = (
            np.append(0, np.count_nonzero(sizes, axis=1).cumsum()),
            np.ascontiguousarray(np.nonzero(sizes)[1]),
            sizes.cumsum(axis=1)[sizes > 0],
            np.ascontiguousarray(picks[:, :-1]),
            np.ascontiguousarray(np.diff(worth, axis=1)),
        )

    def batch_size(self, sums: int) -> int:
        """Return how many tables to draw at once, to hold about so many `sums`."""
        return max(sums // (self._before_any_pick.size * _SIDE_BY_SIDE), 1) * _SIDE_BY_SIDE

    def sums(self, draws: int, position: Position) -> Floats:
        """Return the sums of random tables, as (table, group, sum)."""
        shape, blocks = self._before_any_pick.shape, -(-draws // _SIDE_BY_SIDE)
        chosen = np.empty(_PICKS_AT_ONCE * _SIDE_BY_SIDE, dtype=self._count_type)
        left = np.zeros((shape[0] + 1) * _SIDE_BY_SIDE, dtype=self._count_type)
        room = position, chosen, chosen.view(f"u{2 * chosen.itemsize}"), left
        sums = np.empty((blocks, *shape, _SIDE_BY_SIDE))
        sums[:] = self._before_any_pick[..., None]
        at_once = _PICKS_IN_A_CALL // (_SIDE_BY_SIDE * (self.picks + 1)) + 1
        for start in range(0, blocks, at_once):
            check_interrupt()
            _add_sums(*self._strata, *room, sums[start : start + at_once].reshape(-1, sums[0].size))
        by_table = np.moveaxis(sums, 0, 2).reshape(*shape, -1)
        return np.moveaxis(by_table[..., :draws], 2, 0)


@compiled
def _add_sums(
    starts: Ints,
    groups: Ints,
    ends: Ints,
    picks: Ints,
    changes: Floats,
    position: Position,
    chosen: Counts,
    pairs: Pairs,
    left: Counts,
    sums: Floats,
) -> None:
    """Draw `picks[k, r]` people from stratum k, and add `changes[k, r]` for each who is left.

    From `starts[k]` on, `groups` lists the stratum's groups, and `ends` counts its people up to
    the end of each. `pairs` is the memory of `chosen`. Row g of `left` counts those of the first g
    groups who are still in the urn. A row of `sums` is laid out as (group, sum, table).
    """
    tables, columns = np.uint64(_SIDE_BY_SIDE), changes.shape[2]
    for block in range(len(sums)):
        for stratum in range(len(picks)):
            first, present = starts[stratum], starts[stratum + 1] - starts[stratum]
            people = ends[first + present - 1]
            for g in range(present - 1):
                _fill(left, g + 1, ends[first + g])
            for response in range(picks.shape[1]):
                last = people - picks[stratum, response]
                if last == people:
                    break
                while people > last:
                    count = min(people - last, _PICKS_AT_ONCE)
                    _remove(position, chosen, pairs, count, people, left, present - 1)
                    people -= count
                _fill(left, present, people)
                for g in range(present):
                    below = np.uint64(g) * tables
                    for column in range(columns):
                        change = changes[stratum, response, column]
                        start = np.uint64(groups[first + g] * columns + column) * tables
                        for t in range(tables):
                            members = np.int32(left[below + tables + t] - left[below + t])
                            sums[block, start + t] += change * members


@compiled(no_cpython_wrapper=True)
def _fill(rows: Counts, row: int, value: int) -> None:
    for t in range(np.uint64(_SIDE_BY_SIDE)):
        rows[np.uint64(row * _SIDE_BY_SIDE) + t] = value


@compiled(no_cpython_wrapper=True)
def _remove(
    position: Position,
    chosen: Counts,
    pairs: Pairs,
    count: int,
    people: int,
    left: Counts,
    rows: int,
) -> None:
    """Take `count` of so many `people` out of each urn, by their places in the order of groups."""
    tables, half = np.uint64(_SIDE_BY_SIDE), np.uint64(32)
    place, bits = position[0], np.uint64(np.iinfo(chosen.dtype).bits)
    for pick in range(count):
        size, start = np.uint64(np.uint32(people - pick)), np.uint64(pick * _SIDE_BY_SIDE // 2)
        for pair in range(np.uint64(_SIDE_BY_SIDE // 2)):  # a random word serves two tables
            place = later(place, 1)
            word = word_at(place)
            low, high = np.uint64(np.uint32(word)) * size, (word >> half) * size
            pairs[start + pair] = low >> half | high >> half << bits
    position[0] = place
    for pick in range(count, _PICKS_AT_ONCE):
        _fill(chosen, pick, people)  # a place beyond everyone
    narrow = left.dtype.type
    for row in range(1, rows + 1):
        start = np.uint64(row) * tables
        for t in range(tables):
            remaining = left[start + t]
            for pick in range(np.uint64(_PICKS_AT_ONCE)):
                remaining = narrow(remaining - (chosen[pick * tables + t] < remaining))
            left[start + t] = remaining
