"""Tables drawn uniformly among those with the data's person totals and item category counts.

Those are the sufficient statistics of the Rasch model, and for ordered items of the partial credit
model (Masters, 1982), so under either every such table is equally likely.
"""

from collections.abc import Callable

import numpy as np

from algexact._common.arrays import Floats, Ints
from algexact._common.seeds import stream
from algexact._runtime.compiled import compiled
from algexact.manifest.resampling._bitsets import popcount
from algexact.manifest.resampling._permutation import NullDraws, batches, random_subset

# Between two draws each item takes part in four trades on average, or in two of the dearer ones
# of ordered items. More would make draws hardly less alike.
_BINARY_TRADES_PER_ITEM, _ORDERED_TRADES_PER_ITEM = 2, 1


def serial_draws(
    data: np.ndarray,
    advance: Callable[[np.ndarray, np.random.Generator, np.ndarray], None],
    statistic: Callable[[np.ndarray], Floats],
    n_resamples: int,
    seed: int,
) -> NullDraws:
    """Run a reversible chain both ways from the data, which take a random place in it.

    That is the serial test of Besag and Clifford (1989): its p-value is valid however slowly the
    chain mixes. `advance` is `curveball` or `trade_scores`.
    """
    rng = stream(seed)
    before = int(rng.integers(n_resamples + 1))
    parts: list[Floats] = []
    for length in (before, n_resamples - before):
        parts = [part[::-1] for part in reversed(parts)]  # to keep the order of the chain
        state = data.copy()
        for batch in batches(data, length):
            advance(state, rng, batch)
            parts.append(statistic(batch))
    return NullDraws(statistic(data[None])[0], np.concatenate(parts), chained=True)


@compiled(no_cpython_wrapper=True)
def _two_items(n_items: int, rng: np.random.Generator) -> tuple[int, int]:
    """Return two different items, each pair as likely as any other."""
    first = int(rng.random() * n_items)
    return first, (first + 1 + int(rng.random() * (n_items - 1))) % n_items


@compiled
def curveball(state: Ints, rng: np.random.Generator, out: Ints) -> None:
    """Let two items deal out afresh the people who passed just one (Strona et al., 2014).

    `state` holds packed binary columns, items by words, and `out` gets a copy for each draw.
    """
    n_items, words = state.shape
    room, dealt = np.empty(words, np.int64), np.empty(words, np.int64)
    for draw in range(len(out)):
        for _ in range(_BINARY_TRADES_PER_ITEM * n_items):
            i, j = _two_items(n_items, rng)
            size = wanted = 0
            for w in range(words):
                room[w] = state[i, w] ^ state[j, w]
                size += popcount(room[w])
                wanted += popcount(room[w] & state[i, w])
            random_subset(room, size, wanted, rng, dealt)
            for w in range(words):
                state[i, w] = state[i, w] & ~room[w] | dealt[w]
                state[j, w] = state[i, w] ^ room[w]
        for j in range(n_items):
            for w in range(words):
                out[draw, j, w] = state[j, w]


@compiled
def trade_scores(state: np.ndarray, rng: np.random.Generator, out: np.ndarray) -> None:
    """Shuffle the answers to two items among the people with the same sum on the two.

    For binary items this is a curveball trade. `state` holds int8 scores, items by people, which
    are negative for an item not given; such a person sits the trade out.
    """
    n_items, n_people = state.shape
    n_sums = 2 * state.max() + 1
    met, n_met = np.empty((n_sums, n_people), np.int32), np.empty(n_sums, np.int64)
    for draw in range(len(out)):
        for _ in range(_ORDERED_TRADES_PER_ITEM * n_items):
            i, j = _two_items(n_items, rng)
            first, second = state[i], state[j]
            n_met[:] = 0
            for person in range(n_people):
                if first[person] < 0 or second[person] < 0:
                    continue
                # Fisher and Yates's shuffle: swap with someone met so far, or with oneself.
                pair_sum = first[person] + second[person]
                met[pair_sum, n_met[pair_sum]] = person
                n_met[pair_sum] += 1
                other = met[pair_sum, int(rng.random() * n_met[pair_sum])]
                first[person], first[other] = first[other], first[person]
                second[person], second[other] = second[other], second[person]
        for j in range(n_items):
            for person in range(n_people):
                out[draw, j, person] = state[j, person]
