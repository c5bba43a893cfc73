"""The short cuts through numba give what plain numba gives, and keep its count of references."""

import weakref
from typing import NamedTuple

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba.core.runtime import _nrt_python, rtsys

from algexact._runtime.compiled import Kernel, compiled


def shuffle_about(pair, flags, small):
    grid, line = pair
    out, counts = np.zeros((2, 3), np.float32), np.zeros(len(line), dtype=np.int32)
    for i in range(-2, 2):
        for j in range(-3, 3):
            out[i, np.uint64(abs(j) % 3)] += grid[i, j] * line[small[j]] + grid.T[j, i]
            flags[j] = line[j]
            counts[np.uint8(i + 2)] = grid[i][j] / 3
    halves = np.empty(2)
    halves[0], halves[-1] = flags[0] + flags[-1], small[-1]
    return (out, (counts, grid)), halves, flags


def arguments():
    grid, line = np.arange(6.0).reshape(2, 3) - 2.5, np.array([0, 300, -7, 0])
    return (grid, line), np.zeros(3, bool), np.array([-1, 2, -3], np.int8)


def test_indexing_and_allocation_agree_with_plain_numba_and_nothing_is_leaked():
    plain = numba.njit(shuffle_about)(*arguments())
    passed = arguments()
    lean = compiled(shuffle_about)(*passed)
    assert Kernel.is_lean
    assert repr(lean) == repr(plain)
    grid = weakref.ref(passed[0][0])
    del passed
    assert grid() is not None
    del lean
    assert grid() is None


class Parts(NamedTuple):
    line: np.ndarray
    pair: tuple


def wander(parts, start, stop, step, x, y):
    line, (other, number) = parts
    last, count, total = -99, 0, 0.0
    for last in range(start, stop):
        count += last
    for i in range(stop):
        for j in range(start, i, step):
            total += j // 2 + j % 3 - (i << 1) / 7
    held = parts.line
    for turn in range(count % 4):
        if turn == 1:
            fresh = np.ones((len(held), 2), np.int8)
        held, other = (other, held) if turn != 2 else (np.ones(fresh.size + 1), parts[-1][0])
    extremes = min(x, y), max(x, y), max(start, x), min(np.int8(start), stop), int(number * start)
    return last, count, total, extremes, held, other, line, parts, np.ones(3, np.bool_)


plain_wander, lean_wander = numba.njit(wander), compiled(wander)
bounds, steps = st.integers(-6, 6), st.sampled_from([-3, -1, 1, 2])
floats = st.sampled_from([np.nan, -np.inf, -0.0, 0.0, 1.5])


@given(st.tuples(bounds, bounds, steps, floats, floats))
def test_loops_builtins_and_borrowed_arrays_agree_with_plain_numba(numbers):
    parts = Parts(np.arange(3.0), (np.arange(2.0), -1.7))
    expected = repr(plain_wander(parts, *numbers))
    _nrt_python.memsys_enable_stats()
    before = rtsys.get_allocation_stats()
    assert repr(lean_wander(parts, *numbers)) == expected
    assert Kernel.is_lean
    after = rtsys.get_allocation_stats()
    _nrt_python.memsys_disable_stats()
    assert after.mi_alloc - before.mi_alloc == after.mi_free - before.mi_free > 0


def test_an_impossible_array_is_refused():
    allocate = compiled(lambda rows, columns: np.zeros((rows, columns)))
    assert allocate(0, 3).shape == (0, 3)
    for shape in (-1, 2), (-1, -1), (2**31, 2**31):
        with pytest.raises(ValueError, match="shape"):
            allocate(*shape)
    with pytest.raises(MemoryError):
        allocate(2**29, 2**29)
