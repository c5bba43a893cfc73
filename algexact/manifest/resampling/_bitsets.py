"""Binary columns packed into words, so that one operation handles many people."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from algexact._common.arrays import Ints
from algexact._runtime.compiled import compiled

WORD = 53  # the random bits that one call of Generator.random gives


def pack(scores: Ints) -> Ints:
    """Return people by items as items by words. Person p is bit p % WORD of word p // WORD."""
    n, count = scores.shape
    padded = np.zeros((count, -(-n // WORD) * WORD), dtype=np.int64)
    padded[:, :n] = scores.T
    return padded.reshape(count, -1, WORD) @ (1 << np.arange(WORD, dtype=np.int64))


def everyone(n: int) -> Ints:
    return pack(np.ones((n, 1), dtype=np.int64))[0]


@intrinsic
def _population_count(_context: Any, _word: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, words: builder.ctpop(words[0])


@compiled(no_cpython_wrapper=True)
def popcount(word: int) -> int:
    """Return how many bits of `word` are set, in one machine instruction."""
    return _population_count(word)  # type: ignore[call-arg]


@compiled(no_cpython_wrapper=True)
def at_least(columns: Ints, members: Ints, people: Ints, top: int, out: Ints) -> None:
    """Set ``out[t]``, t up to `top`, to those of `people` with t or more of the `members` items."""
    for w in range(people.size):
        out[0, w] = people[w]
    for t in range(1, top + 1):
        for w in range(people.size):
            out[t, w] = 0
    seen = 0
    for j in range(members.size):
        if members[j]:
            seen += 1
            for t in range(min(seen, top), 0, -1):
                for w in range(people.size):
                    out[t, w] |= out[t - 1, w] & columns[j, w]
