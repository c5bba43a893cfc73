import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from algexact import ExternalError, InputError, LimitError
from algexact.markov._latte import count_lattice_points
from algexact.models import dif_model, loglinear
from tests.markov.brute import ITEM_17, NO_THREE_WAY, TWO_WAY, tables_with_totals


@pytest.mark.parametrize(
    ("family", "hypothesis", "tables"),
    [
        ("loglinear", "no_dif", 103_931_100),
        ("loglinear", "uniform", 1_596_426),
        ("logistic", "full", 10_895_393_496),
    ],
)
def test_item_17(family, hypothesis, tables):
    matrix = dif_model(ITEM_17.shape, family, hypothesis).matrix
    assert count_lattice_points(matrix, matrix @ ITEM_17.ravel()) == tables


@given(
    st.one_of(
        arrays(np.int64, (2, 4), elements=st.integers(1, 4), fill=st.nothing()),
        st.just(loglinear((3, 3), TWO_WAY).matrix),
        st.just(loglinear((3, 2, 2), NO_THREE_WAY).matrix),
    ),
    st.data(),
)
def test_small_fibers(matrix, data):
    table = arrays(np.int64, matrix.shape[1], elements=st.integers(0, 2), fill=st.nothing())
    totals = matrix @ data.draw(table)
    assert count_lattice_points(matrix, totals) == len(tables_with_totals(matrix, totals))


@pytest.mark.parametrize(
    ("matrix", "totals"),
    [
        ([[1, 0], [0, 1]], [3, 4]),
        ([[3, 5]], [8]),
        ([[3, 5]], [7]),
        ([[2, 2]], [3]),
        ([[1, 1]], [0]),
        ([[4, 5]], [3]),
        ([[1, 1], [1, 1]], [3, 4]),
        ([[1, 1], [2, 2], [0, 0]], [3, 6, 0]),
        ([[1, 1], [0, 0]], [3, 1]),
        ([[1, 1, 1], [0, 1, 2]], [3, 6]),
        ([[1, 1], [1, 3]], [3, 4]),
        ([[1, 1], [2, 1]], [4, 2]),
    ],
)
def test_degenerate_fibers(matrix, totals):
    assert count_lattice_points(matrix, totals) == len(tables_with_totals(matrix, totals))


def test_a_count_past_64_bits():
    assert count_lattice_points([[1] * 6], [10**9]) == math.comb(10**9 + 5, 5)


def test_limits_and_faults(scratch, fake_program):
    matrix = loglinear((6, 6), TWO_WAY).matrix
    with pytest.raises(LimitError, match="LattE's count was stopped"):
        count_lattice_points(matrix, matrix @ np.arange(36), time_limit=0.1)
    with pytest.raises(InputError, match="infinite"):
        count_lattice_points([[1, 0]], [1])
    with pytest.raises(InputError, match="one for each row"):
        count_lattice_points([[1, 1]], [1, 2])
    fake_program("count", "echo 0 > numOfLatticePoints; echo Out of memory; exit 1")
    with pytest.raises(ExternalError, match="Out of memory"):
        count_lattice_points([[1, 1]], [1])
    assert not list(scratch.iterdir())
