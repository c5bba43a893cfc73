import numpy as np
import pytest
from hypothesis import given, settings
from scipy import optimize, stats

import algexact as ax
from tests.inference import oracle
from tests.inference.oracle import ITEM_17, independence


@pytest.mark.parametrize(
    ("family", "df", "pvalue", "digits", "share"),
    [("loglinear", 6, 0.59, 2, 21 / 24), ("logistic", 10, 0.057, 3, 20 / 24)],
)
def test_item_17_as_published(family, df, pvalue, digits, share):
    result = ax.asymptotic_test(ITEM_17, ax.models.dif_model(ITEM_17.shape, family, "no_dif"))
    assert (result.df, round(result.pvalue, digits)) == (df, pvalue)
    assert np.mean(result.expected >= 5) == share
    assert result.mle_exists
    assert result.large_enough


@pytest.mark.parametrize(
    ("name", "power"), [("g2", 0), ("x2", 1), ("freeman_tukey", -0.5), ("cressie_read", 2 / 3)]
)
def test_independence_agrees_with_scipy(name, power):
    table = np.random.default_rng(1).poisson(9, (3, 4))
    expected = stats.chi2_contingency(table, lambda_=power)
    result = ax.asymptotic_test(table, independence(table), statistic=name)
    assert (result.statistic, result.pvalue, result.df) == pytest.approx(tuple(expected)[:3])
    assert result.expected == pytest.approx(expected.expected_freq)


@settings(max_examples=80)
@given(oracle.problems())
def test_the_fit_is_positive_just_where_some_real_table_is(problem):
    table, model = problem
    totals = model.matrix @ table.ravel()
    can_be_positive = [
        -optimize.linprog(-cell, A_eq=model.matrix, b_eq=totals).fun > 1e-7
        for cell in np.eye(table.size)
    ]
    result = ax.asymptotic_test(table, model)
    means = result.expected.ravel()
    assert (means > 0).tolist() == can_be_positive
    assert result.mle_exists == all(can_be_positive | model.structural_zeros)
    assert np.isnan(result.pvalue) != result.mle_exists
    # The likelihood equations, and log-means in the row space, characterise the MLE.
    assert model.matrix @ means == pytest.approx(totals, abs=1e-9)
    design, logs = model.matrix.T[means > 0], np.log(means[means > 0])
    assert design @ np.linalg.lstsq(design, logs)[0] == pytest.approx(logs, abs=1e-9)


def test_positive_margins_do_not_make_the_mle_exist():
    haberman = [[[0, 3], [2, 4]], [[5, 1], [2, 0]]]
    result = ax.asymptotic_test(haberman, ax.models.dif_model((2, 2, 2), "loglinear", "uniform"))
    assert not result.mle_exists
    assert "use the exact test" in repr(result)


def test_a_steep_curve_with_tiny_means_still_has_an_mle():
    table = [[50, 0]] * 12 + [[49, 1], [1, 49]] + [[0, 50]] * 12
    result = ax.asymptotic_test(table, ax.models.logistic(range(26)))
    assert result.mle_exists
    assert 0 < result.expected.min() < 1e-30
    assert not result.large_enough
    separated = [[50, 0]] * 13 + [[1, 49]] + [[0, 50]] * 12
    assert not ax.asymptotic_test(separated, ax.models.logistic(range(26))).mle_exists


def test_size_and_power():
    rng = np.random.default_rng(1)
    model = ax.models.loglinear((3, 3), [(0,), (1,)])

    def rejections(means, replications):
        tables = rng.poisson(means, (replications, 3, 3))
        return sum(ax.asymptotic_test(table, model).pvalue <= 0.05 for table in tables)

    assert 30 <= rejections(40, 1000) <= 72
    assert rejections(40 + 40 * np.eye(3), 50) >= 48
