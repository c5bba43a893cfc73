"""The permutation engine: batches of packed null data, and the tail of a statistic over them."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from algexact._common.arrays import Floats, Ints
from algexact._common.checks import check_choice
from algexact._common.seeds import stream
from algexact._pvalues.autocorrelation import effective_size
from algexact._pvalues.tails import Tail, count_tail, monte_carlo_tail, tie_tolerance
from algexact._runtime.compiled import compiled
from algexact._runtime.tasks import check_interrupt
from algexact.manifest._wording import notes as wording
from algexact.manifest.resampling._bitsets import WORD, everyone, pack, popcount

# From (draws, items, words) to (draws, values); large values are extreme.
Statistic = Callable[[Ints], Floats]

_BATCH_ENTRIES = 2**15  # a batch of draws stays in the processor's cache
_SHORTEST_CHAIN = 20  # whose autocorrelation is worth estimating
_SHARE_BITS = 4  # each bit costs a random word, and halves the flips that mend the count


@dataclass(frozen=True)
class Packed:
    """Binary columns whose people are in strata. Each stratum begins a new word."""

    columns: Ints
    people: Ints  # the bits that stand for a person
    bounds: Ints  # stratum s has the words from bounds[s] up to bounds[s + 1]

    @classmethod
    def of(cls, *strata: Ints) -> "Packed":
        people = [everyone(len(stratum)) for stratum in strata]
        bounds = np.cumsum([0, *map(len, people)], dtype=np.int64)
        return cls(np.hstack([pack(s) for s in strata]), np.concatenate(people), bounds)


@dataclass(frozen=True)
class NullDraws:
    """The observed values of a statistic, and a row of null values for each draw."""

    observed: Floats
    values: Floats
    chained: bool = False

    def tail(self, column: int = 0, *, scale: float, sign: int = 1) -> Tail:
        """Return the upper tail of one value, or with `sign` -1 the lower."""
        values, observed = sign * self.values[:, column], sign * self.observed[column]
        tolerance = tie_tolerance(scale)
        effective = float(values.size)
        if self.chained and values.size >= _SHORTEST_CHAIN:
            in_tail = (values >= observed - tolerance).astype(np.float64)
            effective = float(np.fmin(effective_size(in_tail[None]), effective))
        return monte_carlo_tail(*count_tail(values, observed, tolerance), values.size, effective)

    def against_maximum(self, column: int, covariances: Floats, scale: float = 1.0) -> list[float]:
        """Return p-values adjusted by the draws of the largest covariance, held in `column`."""
        largest, tolerance = self.values[:, column].copy(), tie_tolerance(scale)
        counts = (count_tail(largest, value, tolerance) for value in covariances.tolist())
        return [monte_carlo_tail(beyond, tied, largest.size).pvalue for beyond, tied in counts]


def check_tail(tail: str, test: str) -> int:
    """Return 1 for the tail in which the property fails, and -1, warning, for the printed one."""
    if check_choice("tail", tail, ("corrected", "published")) == "corrected":
        return 1
    warnings.warn(wording.published_tail(test), stacklevel=3)
    return -1


def permute(data: Packed, statistic: Statistic, n_resamples: int, seed: int) -> NullDraws:
    """Permute every column on its own, within each stratum."""
    rng = stream(seed)
    parts = []
    for batch in batches(data.columns, n_resamples):
        _shuffle(data.columns, data.people, data.bounds, rng, batch)
        parts.append(statistic(batch))
    return NullDraws(statistic(data.columns[None])[0], np.concatenate(parts))


def batches(like: np.ndarray, total: int) -> Iterator[np.ndarray]:
    """Yield one buffer again and again, until it has held `total` draws shaped `like` the data."""
    size = max(1, _BATCH_ENTRIES // like.size)
    buffer = np.empty((size, *like.shape), dtype=like.dtype)
    for done in range(0, total, size):
        check_interrupt()
        yield buffer[: total - done]


@compiled(no_cpython_wrapper=True)
def random_subset(room: Ints, size: int, wanted: int, rng: np.random.Generator, out: Ints) -> None:
    """Set `out` to a uniformly random subset of `wanted` of the `size` bits of `room`.

    Whole random words give about the right share, and single flips mend the count. No step tells
    one bit of `room` from another, so all subsets are equally likely.
    """
    if wanted == 0 or wanted == size:
        for w in range(room.size):
            out[w] = room[w] if wanted else 0
        return
    share = min(int(wanted / size * (1 << _SHARE_BITS) + 0.5), (1 << _SHARE_BITS) - 1)
    have = 0
    for w in range(room.size):
        word = 0
        for digit in range(_SHARE_BITS):
            if share >> digit & 1:
                word |= int(rng.random() * (1 << WORD))
            elif word:
                word &= int(rng.random() * (1 << WORD))
        out[w] = word & room[w]
        have += popcount(out[w])
    unset = -1 if have < wanted else 0
    flips = abs(have - wanted)
    while flips:
        place = int(rng.random() * (room.size * 64))
        w = place >> 6
        flip = (out[w] ^ unset) & room[w] & (1 << (place & 63))
        out[w] ^= flip
        flips -= flip != 0


@compiled
def _shuffle(
    columns: Ints, people: Ints, bounds: Ints, rng: np.random.Generator, out: Ints
) -> None:
    """Fill `out`, draws by items by words, with each column permuted within each stratum."""
    for s in range(bounds.size - 1):
        start, stop = bounds[s], bounds[s + 1]
        for j in range(columns.shape[0]):
            size = wanted = 0
            for w in range(start, stop):
                size += popcount(people[w])
                wanted += popcount(columns[j, w])
            for draw in range(out.shape[0]):
                random_subset(people[start:stop], size, wanted, rng, out[draw, j, start:stop])
