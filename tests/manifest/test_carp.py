"""CRS and CARP against one fit for each pair, and the rates of Ellis and Sijtsma (2023)."""

import itertools
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from algexact import InputError
from algexact.manifest import carp_pairs, carp_test, crs_pairs, crs_test
from tests.manifest import generators
from tests.manifest.rates import margin, rate

X = generators.two_dimensions(np.random.default_rng(1), 400, (3, 3), slope=2.0)
TRAINING = np.arange(400) < 120


def plain_z(x, pair, stratum, correction=0.5):
    excess = variance = 0.0
    for s in set(stratum):
        first, second = x[stratum == s][:, pair].T.astype(float)
        n, a, b = first.size, first.sum(), second.sum()
        if n > 1:
            excess += first @ second - a * b / n
            variance += a * (n - a) * b * (n - b) / (n**2 * (n - 1))
    return (excess + correction) / np.sqrt(variance)


def plain_strata(x, pair, training, n_strata=10):
    design = np.column_stack([np.ones(len(x)), np.delete(x, pair, axis=1)])
    fitted = design @ np.linalg.lstsq(design[training], x[training][:, pair].sum(axis=1))[0]
    cuts = np.quantile(fitted[training], np.arange(1, n_strata) / n_strata)
    return (fitted[:, None] > cuts + 1e-9).sum(axis=1)


@given(st.integers(0, 10**6), st.integers(2, 12), st.booleans())
def test_all_pairs_agree_with_one_fit_for_each(seed, n_strata, continuity):
    x = generators.rasch(np.random.default_rng(seed), 400, 5)
    options = {"split": TRAINING, "n_strata": n_strata, "continuity": continuity}
    table = carp_pairs(x, **options).table
    for pair in itertools.combinations(range(5), 2):
        stratum = plain_strata(x, pair, TRAINING, n_strata)
        z = plain_z(x[~TRAINING], pair, stratum[~TRAINING], 0.5 * continuity)
        assert table.loc[pair, "z"] == pytest.approx(z, abs=1e-9)
        trained = plain_z(x[TRAINING], pair, stratum[TRAINING], 0)
        assert table.loc[pair, "selected"] == (trained < -1e-9)
    assert carp_test(x, pair, **options).pvalue == pytest.approx(stats.norm.cdf(z))


def test_crs_cases_2_and_5():
    rest = X[:, 1:5].sum(axis=1)
    deciles = (rest[:, None] > np.quantile(rest, np.arange(1, 10) / 10)).sum(axis=1)
    assert crs_test(X, (0, 5)).statistic == pytest.approx(plain_z(X, (0, 5), rest))
    assert crs_test(X, (0, 5), n_strata=10).statistic == pytest.approx(plain_z(X, (0, 5), deciles))
    halves = plain_z(X, (0, 5), rest > np.median(rest))
    assert crs_pairs(X, n_strata=2).z_pairs.loc[5, 0] == pytest.approx(halves)


def test_the_exact_pvalue_convolves_hypergeometric_laws():
    result, mass = carp_test(X, (0, 5), split=TRAINING), np.ones(1)
    for a, b, c, d in result.strata.to_numpy():
        n = a + b + c + d
        mass = np.convolve(mass, stats.hypergeom.pmf(np.arange(n + 1), n, c + d, b + d))
    assert result.exact_pvalue == pytest.approx(mass[: result.strata["n11"].sum() + 1].sum())
    every = carp_pairs(X, split=TRAINING, exact=True)
    assert every.table.loc[(0, 5), "p"] == result.exact_pvalue


def test_only_selected_pairs_count_in_the_correction():
    x = generators.two_dimensions(np.random.default_rng(1), 2000, slope=2.0)
    result = carp_pairs(x, adjust="bonferroni", rng=1)
    table, selected = result.table, result.table["selected"]
    assert 0 < selected.sum() < 45
    assert_allclose(
        table["p_adjusted"], np.where(selected, table["p"] * selected.sum(), 1).clip(0, 1)
    )
    assert len(result.at_fault())
    assert all(i // 5 != j // 5 for i, j in result.at_fault().index)


def test_a_split_follows_the_rows_as_given():
    holed = X.astype(float)
    holed[[5, 200], 2] = np.nan
    kept = ~np.isnan(holed).any(axis=1)
    expected = carp_test(X[kept], (0, 5), split=TRAINING[kept]).statistic
    for split in (TRAINING, TRAINING.astype(int), np.flatnonzero(TRAINING)):
        assert carp_test(holed, (0, 5), split=split).statistic == expected
    assert carp_test(X, (0, 5), train_share=0.5).strata.to_numpy().sum() == 200


@pytest.mark.parametrize("split", [TRAINING[:50], [0, 400], [3, 3, 4], [], np.ones(400), "half"])
def test_bad_splits(split):
    with pytest.raises(InputError, match="split"):
        carp_test(X, (0, 5), split=split)


def test_pairs_by_name_or_position():
    frame = pd.DataFrame(X).add_prefix("Q").assign(Q0=1)
    assert crs_test(frame, (1, 5)).pair == crs_test(frame, ["Q1", "Q5"]).pair == ("Q1", "Q5")
    for pair, message in [
        ((0, 5), "same score"),
        ((1, 1), "different"),
        ("Q1", "different"),
        ((1, 6), "no item 6"),
        (("q1", 2), "mean 'Q1'"),
    ]:
        with pytest.raises(InputError, match=message):
            crs_test(frame, pair)


@pytest.mark.parametrize("fault", ["constant", "copy"])
def test_a_singular_training_sample_gets_the_least_weights(fault):
    x = X.copy()
    x[TRAINING, 2] = 0 if fault == "constant" else x[TRAINING, 1]
    result = carp_test(x, (0, 5), split=TRAINING)
    assert any("singular" in note for note in result.notes)
    stratum = plain_strata(x, (0, 5), TRAINING)
    assert result.statistic == pytest.approx(plain_z(x[~TRAINING], (0, 5), stratum[~TRAINING]))


def test_a_pair_without_variance_is_said_to_be_so():
    x = np.array([[0, 0, 0], [0, 1, 0], [1, 1, 1], [1, 0, 1]] * 10)
    result = crs_test(x, (0, 1))
    assert (result.pvalue, result.exact_pvalue) == (1, 1)
    assert "undefined" in result.notes[-1]
    assert "2 of 3 pairs" in crs_pairs(x).notes[-1]


def pvalues(x, rng):
    pair = (0, x.shape[1] - 1)
    return carp_test(x, pair, rng=rng).pvalue, crs_test(x, pair).pvalue


def test_sizes():
    def all_four(x, rng):
        return *pvalues(x, rng), carp_pairs(x, rng=rng).pvalue, crs_pairs(x).pvalue

    found = rate(partial(generators.independent, n=300, count=5), all_four, 80)
    assert (found <= 0.05 + margin(0.05, 80)).all()


@pytest.mark.parametrize(
    ("sizes", "published"), [((3, 21), (0.627, 0.234)), ((6, 6), (0.791, 0.949))]
)
def test_table_3(sizes, published):
    found = rate(partial(generators.two_dimensions, n=5000, sizes=sizes), pvalues, 60)
    assert (np.abs(found - published) <= margin(np.array(published), 60, 1000)).all()
