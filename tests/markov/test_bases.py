import itertools
import math

import networkx as nx
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from algexact import InputError, LimitError
from algexact.markov import (
    fiber_graph,
    graver_basis,
    groebner_basis,
    lattice_basis,
    markov_basis,
    toric_ideal,
)
from algexact.markov._four_ti_two import compute_basis
from algexact.markov._structure import recognise
from algexact.models import Model, dif_model, loglinear
from tests.markov.brute import NO_THREE_WAY, TWISTED_CUBIC, TWO_WAY, connects, fiber, up_to_sign

BASES = [markov_basis, groebner_basis, graver_basis, lattice_basis]


@st.composite
def hierarchical_models(draw):
    shape = draw(st.sampled_from([(3, 3), (2, 3, 2), (3, 1, 3), (3, 2, 3), (2, 2, 2, 2)]))
    facet = st.sets(st.sampled_from(range(len(shape))), min_size=1, max_size=2).map(tuple)
    return loglinear(shape, draw(st.lists(facet, min_size=1, max_size=4)))


@given(hierarchical_models(), st.data())
def test_markov_bases_connect_fibers(model, data):
    cells = math.prod(model.shape)
    people = data.draw(st.lists(st.integers(0, cells - 1), min_size=3, max_size=4))
    table = np.bincount(people, minlength=cells)
    holes = data.draw(arrays(bool, cells)) & (table == 0)
    holed = loglinear(model.shape, model.facets, structural_zeros=holes)
    for source, matrix in [(model,) * 2, (model.matrix, model), (holed,) * 2]:
        assert connects(markov_basis(source), fiber(matrix.matrix, table))
    assert not markov_basis(holed)[:, holes].any()


@pytest.mark.parametrize(
    ("shape", "facets"),
    [
        ((3, 4), TWO_WAY),
        ((4, 2, 3), [(0, 1), (0, 2)]),
        ((2, 3, 2), [(0, 2), (1,)]),
        ((2, 2), [(0, 1)]),
        ((4, 2, 4), NO_THREE_WAY),
        ((2, 3, 5), NO_THREE_WAY),
        ((2, 3, 2, 3), [(0, 1, 2), (0, 1, 3), (0, 2, 3)]),
    ],
)
def test_closed_forms_equal_the_unique_minimal_basis(shape, facets, request):
    model = loglinear(shape, facets)
    minimal = compute_basis("markov", model.matrix, time_limit=None, cache=False)
    request.getfixturevalue("no_programs")
    assert np.array_equal(markov_basis(model), minimal)
    assert np.array_equal(markov_basis(model.matrix), minimal)
    assert np.array_equal(markov_basis(model.matrix[::-1].tolist()), minimal)


@given(hierarchical_models(), st.data())
def test_a_recognised_matrix_has_the_kernel_of_its_model(model, data):
    assert recognise(model.matrix) is not None
    matrix = model.matrix.copy()
    swapped = data.draw(st.lists(st.integers(0, matrix.shape[1] - 1), max_size=3, unique=True))
    matrix[:, swapped] = matrix[:, swapped[::-1]]
    moves = markov_basis(matrix)
    assert not (matrix @ moves.T).any()
    assert (np.linalg.matrix_rank(moves) if len(moves) else 0) == model.df


def test_published_sizes():
    # Aoki and Takemura (2003): 27 moves of degree 4 and 54 of degree 6.
    degrees = markov_basis(loglinear((3, 3, 3), NO_THREE_WAY)).clip(min=0).sum(axis=1)
    assert degrees.tolist() == [4] * 27 + [6] * 54
    assert len(markov_basis(dif_model((6, 2, 2), "logistic", "no_dif"))) == 1910


def test_structural_zeros_need_longer_moves():
    model = loglinear((3, 3), TWO_WAY, structural_zeros=np.eye(3, dtype=bool))
    for basis in BASES:
        assert up_to_sign(basis(model)) == {(0, 1, -1, -1, 0, 1, 1, -1, 0)}
    table = np.array([0, 1, 0, 0, 0, 1, 1, 0, 0])
    assert connects(markov_basis(model.matrix), fiber(model.matrix, table))


def test_the_graver_basis_is_the_primitive_moves():
    box = np.array(list(itertools.product(range(-4, 5), repeat=4)))
    kernel = box[~(box @ np.transpose(TWISTED_CUBIC)).any(axis=1) & box.any(axis=1)]
    below = [((kernel * m >= 0) & (abs(kernel) <= abs(m))).all(axis=1).sum() for m in kernel]
    assert up_to_sign(graver_basis(TWISTED_CUBIC)) == up_to_sign(kernel[np.equal(below, 1)])


def test_groebner_basis_and_ideal_agree_with_elimination():
    s, t = sympy.symbols("s t")
    p = sympy.symbols("p_0:4")
    curve = [x - s * t**k for x, k in zip(p, (0, 1, 3, 4), strict=True)]
    eliminated = [f for f in sympy.groebner(curve, s, t, *p, order="lex") if not f.has(s, t)]
    expected = sympy.groebner(eliminated, *p[::-1], order="grevlex")
    matrix = [[1, 1, 1, 1], [0, 1, 3, 4]]
    assert sympy.groebner(toric_ideal(matrix), *p[::-1], order="grevlex") == expected
    leading_minus_last = {tuple(np.subtract(*f.monoms("grevlex"))[::-1]) for f in expected.polys}
    assert set(map(tuple, groebner_basis(matrix))) == leading_minus_last


@given(st.lists(st.integers(-5, 9), min_size=4, max_size=4))
def test_a_groebner_basis_leads_to_the_cheapest_table(cost):
    moves, table = groebner_basis(TWISTED_CUBIC, cost=cost), np.array([2, 3, 1, 2])
    cheapest = max(fiber(TWISTED_CUBIC, table), key=lambda other: (-np.dot(other, cost), other))
    while (fits := (table >= moves).all(axis=1)).any():
        table = table - moves[fits.argmax()]
    assert tuple(table) == cheapest


@given(arrays(np.int64, (2, 5), elements=st.integers(-9, 9), fill=st.nothing()))
def test_a_lattice_basis_spans_every_integer_move(matrix):
    basis = lattice_basis(matrix)
    assert len(basis) == 5 - np.linalg.matrix_rank(matrix)
    assert not (matrix @ basis.T).any()
    columns = itertools.combinations(range(5), len(basis))
    assert math.gcd(*(round(np.linalg.det(basis[:, c])) for c in columns)) == 1


@pytest.mark.parametrize("basis", BASES)
def test_moves_past_64_bits_are_exact(basis):
    a, b, c = 4_000_000_007, 5_000_000_011, 7_000_000_001
    for _ in ("computed", "cached"):
        assert up_to_sign(basis([[a, 1, 0], [0, b, c]])) == {(c, -a * c, a * b)}


@pytest.mark.parametrize("basis", BASES)
def test_small_entries_can_overflow_too(basis):
    matrix = 1000 * np.eye(8, 9, dtype=int) + np.eye(8, 9, 1, dtype=int)
    assert up_to_sign(basis(matrix)) == {tuple((-1000) ** k for k in range(9))}


@pytest.mark.parametrize("basis", BASES)
def test_no_moves_and_bad_matrices(basis):
    assert basis([[1, 2], [3, 4]]).shape == (0, 2)
    assert basis(Model([[1, 1]], structural_zeros=np.ones(2, dtype=bool))).shape == (0, 2)
    for bad in ([1, 2], [[]], [[1.5, 2]], [[1, 2], [3]], "matrix"):
        with pytest.raises(InputError, match="matrix"):
            basis(bad)
    for bad in (-1, "1", float("nan"), True):
        with pytest.raises(InputError, match="time_limit"):
            basis(TWISTED_CUBIC, time_limit=bad)


def test_a_cost_of_the_wrong_length():
    with pytest.raises(InputError, match="rows of 4 integers"):
        groebner_basis(TWISTED_CUBIC, cost=[1, 2])


@pytest.mark.parametrize(("shape", "facets"), [((90, 90), TWO_WAY), ((30, 30, 2), NO_THREE_WAY)])
def test_a_closed_form_too_long_to_list(shape, facets):
    with pytest.raises(LimitError, match="too many to list"):
        markov_basis(loglinear(shape, facets))


def test_the_ideal_vanishes_on_the_model():
    model = dif_model((3, 2, 2), "logistic", "uniform")
    point = {
        sympy.Symbol(f"p_{a}_{g}_{r}"): (1 + a + 5 * g) * (2**a * 3**g * 7) ** r
        for a, g, r in np.ndindex(3, 2, 2)
    }
    assert {f.subs(point) for f in toric_ideal(model)} == {0}
    assert any(f.subs(point | {sympy.Symbol("p_0_0_0"): 2}) for f in toric_ideal(model))


def test_the_fiber_graph_shows_whether_moves_connect():
    model, table = Model(TWISTED_CUBIC), [2, 0, 0, 2]
    graph = fiber_graph(table, model)
    assert sorted(graph) == fiber(TWISTED_CUBIC, table)
    assert nx.is_connected(graph)
    basis = markov_basis(model)
    for one, other, row in graph.edges(data="move"):
        assert up_to_sign([np.subtract(one, other)]) == up_to_sign([basis[row]])
    broken = fiber_graph(table, model, moves=[[1, -2, 1, 0], [0, 1, -2, 1]])
    assert list(broken) == list(graph)
    assert not nx.is_connected(broken)
    with pytest.raises(LimitError, match="more than 3 tables"):
        fiber_graph(table, model, max_tables=3)
