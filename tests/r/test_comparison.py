"""The rules of agreement, which must also be able to say no. These tests need no R."""

import math
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr

import algexact as ax
from algexact.r import _equivalence
from algexact.r._algstat import _lifted_design, matrix_row, pvalue_row, size_row
from algexact.r._comparison import Comparison, Row, as_table, furthest, within
from algexact.r._equivalence import generate_the_same

TWISTED_CUBIC = np.array([[1, -2, 1, 0], [0, 1, -2, 1], [1, -1, -1, 1]])


def exact(pvalue):
    return SimpleNamespace(
        pvalue=pvalue, standard_error=0.0, single_table=False, method="enumerate"
    )


def sticky_chains(count, draws=4000, correlation=0.8):
    values = np.random.default_rng(1).normal(size=(draws, count))
    for t in range(1, draws):
        values[t] = correlation * values[t - 1] + math.sqrt(1 - correlation**2) * values[t]
    return values.T


@pytest.mark.parametrize(
    ("ours", "r", "tolerance", "agreement"),
    [
        (1, 1.05, 0.1, "agrees"),
        (1, 1.2, 0.1, "differs"),
        (math.inf, math.inf, math.inf, "agrees"),
        (math.inf, 3, math.inf, "differs"),
        (math.nan, 3, 0.1, "differs"),
        (math.nan, math.nan, 0.1, "not compared"),
    ],
)
def test_within(ours, r, tolerance, agreement):
    assert within("x", ours, r, tolerance).agreement == agreement


def test_one_bad_entry_is_shown_and_named():
    row = furthest("x", [100, 2, 3], [100.5, np.nan, 3], [1, 1, 1], "abc")
    assert (row.agreement, row.entry, row.note) == ("differs", "b", "(2 of 3 agree)")


def test_fiber_sizes_are_compared_in_full():
    row = size_row(10**30, 10**30 + 1)
    assert row.agreement == "differs"
    assert str(10**30 + 1) in row.note


def test_a_matrix_of_the_same_rank_may_still_differ():
    model = ax.models.loglinear((2, 2, 2), [(0, 1), (2,)])
    other = ax.models.loglinear((2, 2, 2), [(0, 2), (1,)])
    assert matrix_row(model, other.matrix).agreement == "differs"
    assert matrix_row(model, 2 * model.matrix[::-1]).agreement == "agrees"


@pytest.mark.parametrize("levels", [2, 3, 4])
def test_a_lifting_gives_back_its_design(levels):
    design = np.array([[1, 1, 1], [0, 2, 5]])
    model = ax.models.Model(ax.models.lawrence(design, levels), (3, levels))
    np.testing.assert_array_equal(_lifted_design(model), design)
    assert _lifted_design(ax.models.Model(np.tril(np.ones((6, 6), int)), (3, 2))) is None


def test_a_lattice_basis_does_not_pass_for_a_markov_basis():
    assert not generate_the_same(TWISTED_CUBIC, TWISTED_CUBIC[:2])
    assert not generate_the_same(TWISTED_CUBIC[:2], TWISTED_CUBIC)


@given(st.lists(st.integers(0, 6), min_size=3, max_size=5, unique=True))
def test_bases_agree_exactly_when_they_generate_the_same(scores):
    matrix = [[1] * len(scores), scores]
    minimal, graver = ax.markov.markov_basis(matrix), ax.markov.graver_basis(matrix)
    assert generate_the_same(minimal, -graver[::-1])
    assert not generate_the_same(minimal[1:], graver)


def test_too_long_a_search_is_refused(monkeypatch):
    monkeypatch.setattr(_equivalence, "_MOST_ENTRIES_READ", 10_000)
    with pytest.raises(ax.LimitError):
        generate_the_same(TWISTED_CUBIC, np.array([[2, -3, 0, 1]]))


def test_a_chain_is_judged_by_its_true_error():
    truth, chains = ndtr(-1), sticky_chains(200)
    shares = (chains >= 1).mean(axis=1)
    rows = [pvalue_row("g2", exact(truth), p, 1, c, 0) for p, c in zip(shares, chains, strict=True)]
    assert np.mean(np.abs(shares - truth) > 4 * math.sqrt(truth * (1 - truth) / 4000)) > 0.04
    assert {row.agreement for row in rows} == {"agrees"}
    assert 1 <= np.mean([row.tolerance for row in rows]) / (4 * shares.std()) <= 1.5
    wrong = [
        pvalue_row("g2", exact(truth + 0.15), p, 1, c, 0)
        for p, c in zip(shares, chains, strict=True)
    ]
    assert {row.agreement for row in wrong} == {"differs"}


def test_ties_excuse_only_what_they_account_for():
    trace = np.random.default_rng(2).choice([0, 1 - 1e-15, 2], 4000, p=[0.5, 0.3, 0.2])
    theirs = np.mean(trace >= 1)
    assert pvalue_row("g2", exact(0.5), theirs, 1, trace, 1e-13).agreement == "explained"
    assert pvalue_row("g2", exact(0.7), theirs, 1, trace, 1e-13).agreement == "differs"


@pytest.mark.parametrize("trace", [np.ones(1000), np.repeat([0.0, 1.0], 500)])
def test_a_stuck_chain_vouches_for_nothing(trace):
    row = pvalue_row("g2", exact(0.4), np.mean(trace >= 1), 1, trace, 1e-13)
    assert row.agreement == "not compared"


def test_a_comparison_prints_saves_and_sums_up(tmp_path):
    rows = [within("<b>", math.inf, math.inf, 0), Row("absent", note="why")]
    result = Comparison("title", as_table(rows), {"R": "4.2.2"}, seed=3)
    assert result.agrees
    assert "absent: why" in repr(result)
    assert "<b>" not in result._repr_html_()
    assert set(result.to_frame()["versions"]) == {"R 4.2.2"}
    result.to_json(tmp_path / "saved.json")
    pd.testing.assert_frame_equal(ax.load_result(tmp_path / "saved.json").table, result.table)

    assert not Comparison("", as_table(rows[1:]), {}).agrees
    mixed = Comparison(
        "", as_table([within("a", 1, 2, 0).explained("x"), within("b", 1, 2, 0)]), {}
    )
    assert not mixed.agrees
    assert mixed.unexplained.index.tolist() == ["b"]
