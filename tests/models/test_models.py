import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given

import algexact as ax
from algexact.models import Model, dif_model, logistic, loglinear
from tests.inference import oracle

NAMES = ["a", "b c", "d*"]


def test_rows_are_the_margins_in_ravel_order():
    table = np.random.default_rng(1).poisson(5, (2, 3, 4))
    model = loglinear(table.shape, [(0, 2), (1,), (2,)])
    assert model.facets == ((0, 2), (1,))
    margins = [*table.sum(axis=1).ravel(), *table.sum(axis=(0, 2))]
    assert (model.matrix @ table.ravel()).tolist() == margins


@pytest.mark.parametrize(
    ("formula", "facets"),
    [
        ("a + b c + `d*`", [(0,), (1,), (2,)]),
        ("~ a*b c + a:`d*`", [(0, 1), (0, 2)]),
        ("a * (b c + `d*`)", [(0, 1), (0, 2)]),
        (".^2", [(0, 1), (0, 2), (1, 2)]),
        ("(a + b c + `d*`)^99999999", [(0, 1, 2)]),
        ("1", [()]),
    ],
)
def test_formulas(formula, facets):
    assert loglinear((2, 3, 4), formula, names=NAMES).facets == tuple(facets)


@given(oracle.models())
def test_rank_agrees_with_sympy(model):
    live = model.matrix[:, ~model.structural_zeros]
    assert model.rank == sympy.Matrix(live).rank()
    assert model.df == live.shape[1] - model.rank
    assert model.contains(pickle.loads(pickle.dumps(model)))


def test_rank_is_exact_where_floating_point_is_not():
    matrix = [[10**9, 10**9 + 1], [10**9 + 1, 10**9 + 2]]
    assert (np.linalg.matrix_rank(matrix), Model(matrix).rank) == (1, 2)


@pytest.mark.parametrize(
    ("family", "shape", "dfs"),
    [
        ("loglinear", (70, 3, 4), (420, 414, 0)),
        ("cmh", (6, 2, 2), (6, 5, 5)),
        ("logistic", (70, 3, 2), (208, 206, 204)),
        ("nominal", (4, 2, 3), (12, 10, 8)),
    ],
)
def test_dif_models_are_nested_with_the_textbook_df(family, shape, dfs):
    none, uniform, full = (dif_model(shape, family, h) for h in ("no_dif", "uniform", "full"))
    assert (none.df, uniform.df, full.df) == dfs
    assert full.contains(uniform)
    assert uniform.contains(none)
    assert not none.contains(uniform)


def test_logistic_rows_are_the_regressions_sufficient_statistics():
    table = np.random.default_rng(2).poisson(5, (3, 2, 2))
    totals = dif_model(table.shape, "logistic", "no_dif", scores=[0, 2, 7]).matrix @ table.ravel()
    right = table[:, :, 1].sum(axis=1)
    assert totals.tolist() == [right.sum(), right @ [0, 2, 7], *table.sum(axis=2).ravel()]


@pytest.mark.parametrize(
    "scores",
    [
        [-1, 1, 5],
        [0.1, 0.2, 0.4],
        np.float32([0.1, 0.2, 0.4]),
        [1 / 3, 2 / 3, 4 / 3],
        [Fraction(1, 7), Fraction(2, 7), Fraction(4, 7)],
    ],
)
def test_scores_count_only_up_to_shift_and_scale(scores):
    expected = dif_model((3, 2, 2), "logistic", "full", scores=[0, 1, 3]).matrix
    assert np.array_equal(dif_model((3, 2, 2), "logistic", "full", scores=scores).matrix, expected)
    assert np.array_equal(logistic(scores).matrix, logistic([0, 1, 3]).matrix)


def test_structural_zeros_as_a_mask_or_as_cells():
    masked = loglinear((3, 3), [(0,), (1,)], structural_zeros=np.eye(3, dtype=bool))
    listed = loglinear((3, 3), [(0,), (1,)], structural_zeros=[(0, 0), (1, 1), (2, 2)])
    assert np.array_equal(masked.matrix, listed.matrix)
    assert masked.df == 1
    with pytest.raises(ax.InputError, match=r"\(1, 1\), a structural zero"):
        masked.counts([[0, 1, 1], [1, 1, 1], [1, 1, 0]])


def test_a_shared_matrix_cannot_be_changed():
    with pytest.raises(ValueError, match="read-only"):
        dif_model((2, 2, 2), "loglinear", "no_dif").matrix[0, 0] = 5


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Model([[1, -1]]), "negative"),
        (lambda: Model([[1, 0]]), "Column 1 of matrix is all zero"),
        (lambda: Model([[1, 1]], (3,)), "2 columns"),
        (lambda: Model([1, 1]), "rows and columns"),
        (lambda: Model([[1] * 4], (2, 2), structural_zeros=[(0, 2)]), "inside that shape"),
        (lambda: Model([[1] * 4], (2, 2), structural_zeros=np.eye(2)), "mask or a list"),
        (lambda: Model([[1] * 4], (2, 2), structural_zeros=[[1, 0], [0, 1]]), "mask or a list"),
        (lambda: loglinear((2, 2), [(1,), (2,)]), "numbered 0 to 1"),
        (lambda: loglinear((2, 2), [0, 1]), "list of tuples"),
        (lambda: loglinear((2, 2), "a + b"), "needs names"),
        (lambda: loglinear({"sex": 2, "age": 2}, "sex + agee"), "Did you mean 'age'"),
        (lambda: loglinear({"a": 2, "b": 2}, "a + (b"), "at its end"),
        (lambda: loglinear({"a": 2, "b": 2}, "a ~ b"), "nothing before a ~"),
        (lambda: loglinear(np.ones((2, 2), int), [(0,)]), "table.shape"),
        (lambda: loglinear((1000,) * 3, [(0, 1)]), "past the limit"),
        (lambda: dif_model((10**6, 2, 2), "logistic", "full"), "past the limit"),
        (lambda: dif_model((2, 2), "loglinear", "full"), "three axes"),
        (lambda: dif_model((2, 2, 3), "logistic", "full"), "family='nominal'"),
        (lambda: dif_model((3, 2, 2), "logistic", "full", scores=[1, 2]), "each of the 3"),
        (lambda: logistic([0, 1, np.pi]), "coarser grid"),
        (lambda: logistic([0, np.nan]), "finite"),
    ],
)
def test_bad_models_are_refused(build, message):
    with pytest.raises(ax.InputError, match=message):
        build()
