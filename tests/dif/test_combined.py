import math
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

import algexact as ax
from benchmarks.dif_designs import Scale
from tests.bounds import highest_rate, lowest_rate, standard_errors
from tests.dif import convolution, listing
from tests.dif.samples import CROSSING, ITEM_17, drawn_table

combined = partial(ax.dif_test, family="combined", rng=1)
THREE_GROUPS = np.array(
    [[[2, 0], [0, 2], [1, 1]], [[1, 1], [1, 1], [2, 0]], [[0, 2], [2, 0], [0, 1]]]
)
THREE_RESPONSES = np.array([[[2, 0, 0], [0, 1, 1]], [[0, 2, 0], [1, 0, 1]], [[0, 1, 1], [1, 1, 0]]])
THREE_OF_EACH = np.array([[[2, 0, 0], [0, 0, 1], [0, 1, 0]], [[0, 1, 1], [1, 0, 0], [0, 1, 1]]])


def assert_equals_convolution(table, levels=None, scores=None, **tolerance):
    item = combined(table, scores=levels, response_scores=scores)
    found = item.no_dif.statistic, item.no_dif.pvalue, item.no_dif.mid_pvalue, item.uniform.pvalue
    assert found == pytest.approx(convolution.combined_test(table, levels, scores), **tolerance)
    assert item.no_dif.standard_error == item.uniform.standard_error == 0


@pytest.mark.parametrize("logits", [0.0, 0.7])
def test_thin_strata_over_many_levels_equal_a_convolution(logits):
    """As with booklets: most frequencies are left out here, by the closer bound."""
    rng = np.random.default_rng(1)
    levels, sizes = np.sort(rng.choice(150, 45, replace=False)), rng.integers(3, 9, (45, 2))
    right = rng.binomial(sizes, 1 / (1 + np.exp(-logits * np.arange(2))))
    assert_equals_convolution(np.stack([sizes - right, right], axis=2), levels, rel=1e-9)


@pytest.mark.parametrize("name", ["MSATB", "HCI", "verbal_aggression", "verbal_aggression_3"])
def test_reference_values(outside_data, name):
    reference = pd.read_csv(outside_data / "combined_reference.csv").query("data == @name")
    data = ax.load_example(name) if name.startswith("verbal") else outside_data / f"{name}.csv"
    report = ax.screen(data, "major" if name == "HCI" else "gender", matching="total")
    items = [report[item] for item in reference["item"]]
    found = [(i.no_dif.statistic, i.no_dif.pvalue, i.uniform.pvalue) for i in items]
    assert np.array(found) == pytest.approx(reference[["Q", "p", "p_slope"]].to_numpy(), rel=1e-9)


@given(
    st.sampled_from([(3, 2, 2), (2, 2, 3)]).flatmap(
        lambda shape: arrays(np.int64, shape, elements=st.integers(0, 4 - shape[2]))
    )
)
def test_two_groups_equal_a_listing(table):
    item = combined(table)
    assume(item.verdict != "failure")
    found = item.no_dif.pvalue, item.uniform.pvalue
    assert found == pytest.approx(listing.combined_pvalues(table), abs=1e-12)


@given(
    arrays(np.int64, (4, 2, 3), elements=st.integers(0, 6)),
    st.lists(st.integers(0, 9), min_size=4, max_size=4),
    st.sampled_from([(0, 1, 2), (0, 1, 5), (0, 2, 4)]),
)
def test_uneven_and_repeated_scores_equal_a_convolution(table, levels, scores):
    assume(combined(table).verdict != "failure")
    assert_equals_convolution(table, levels, scores, abs=1e-10)


@pytest.mark.parametrize(
    "table",
    [
        drawn_table(np.random.default_rng(1), 8, 120, shift=0.2),
        drawn_table(np.random.default_rng(2), 4, 60, responses=3, tilt=0.2),
        drawn_table(np.random.default_rng(3), 12, 4, responses=5),
        drawn_table(np.random.default_rng(4), 3, 4) * [[150], [1]],
    ],
    ids=["large", "ordered", "sparse", "unequal"],
)
def test_larger_tables_equal_a_convolution(table):
    assert_equals_convolution(table, abs=1e-11)


def test_a_tiny_pvalue_is_right_in_relative_terms():
    table = np.array([[[30, 20], [14, 36]], [[25, 25], [10, 40]], [[20, 30], [4, 46]]])
    assert 1e-10 < combined(table).no_dif.pvalue < 1e-7
    assert_equals_convolution(table, rel=1e-4, abs=0)


@pytest.mark.parametrize(("responses", "shift"), [(2, 3.0), (2, -3.0), (3, 1.6)])
def test_a_tinier_one_is_a_bound_and_leaves_the_slope_exact(responses, shift, tmp_path):
    table = drawn_table(np.random.default_rng(1), 4, 60, responses=responses, shift=shift)
    item, (_, pvalue, _, slope) = combined(table), convolution.combined_test(table)
    assert pvalue < 1e-20
    assert item.uniform.pvalue == pytest.approx(slope, rel=1e-9)
    item.to_json(tmp_path / "item.json")
    stored = ax.load_result(tmp_path / "item.json")
    assert (stored.no_dif.pvalue, stored.no_dif.pvalue_is_bound) == (1e-10, True)
    assert "<1.0e-10" in repr(stored)


def test_a_group_at_the_end_of_its_range_leaves_the_kind_open():
    item = combined([[[9, 3], [12, 0]], [[5, 7], [12, 0]], [[2, 10], [12, 0]]])
    assert (item.verdict, item.uniform.pvalue) == ("uniform", pytest.approx(1))
    assert "Too few data to tell" in item.note


@pytest.mark.parametrize("responses", [2, 5])
def test_millions_of_people_are_summed_and_agree_with_chi_square(responses):
    table = drawn_table(np.random.default_rng(1), 12, 200_000, responses=responses)
    item = combined(table)
    assert (item.no_dif.method, item.uniform.method) == ("enumerate", "enumerate")
    assert item.no_dif.pvalue == pytest.approx(stats.chi2.sf(item.no_dif.statistic, 2), abs=1e-4)
    assert item.uniform.pvalue == pytest.approx(stats.chi2.sf(item.uniform.statistic, 1), abs=1e-3)
    assert item.no_dif.null_mass == pytest.approx(
        np.diff([*stats.chi2.cdf(item.no_dif.null_edges[:-1], 2), 1]), abs=1e-4
    )


@pytest.mark.parametrize(
    ("table", "ordered"), [(THREE_GROUPS, True), (THREE_OF_EACH, True), (THREE_RESPONSES, False)]
)
def test_more_groups_and_unordered_responses_equal_a_listing(table, ordered):
    expected = listing.combined_pvalues(table, ordered=ordered)
    listed = combined(table, ordered=ordered)
    assert (listed.no_dif.pvalue, listed.uniform.pvalue) == pytest.approx(expected, abs=1e-9)
    assert ("no order" in listed.note) == (not ordered)
    drawn = combined(table, ordered=ordered, method="direct", n_resamples=20_000).no_dif
    assert drawn.pvalue == pytest.approx(expected[0], abs=standard_errors(3) * drawn.standard_error)


@pytest.mark.parametrize("method", ["direct", "mcmc"])
def test_a_forced_method_estimates_the_sum(method):
    summed, drawn = combined(ITEM_17), combined(ITEM_17, method=method)
    for role in ("no_dif", "uniform"):
        found = getattr(drawn, role)
        assert found.method == method
        error = standard_errors(4) * found.standard_error
        assert found.pvalue == pytest.approx(getattr(summed, role).pvalue, abs=error)


def test_many_groups_and_responses_are_never_refused():
    table = drawn_table(np.random.default_rng(1), 15, 30, groups=12, responses=5, tilt=1.0)
    item = combined(table, n_resamples=199)
    assert (item.verdict, item.no_dif.method) == ("nonuniform", "direct")
    assert item.no_dif.pvalue_is_bound


def test_the_slope_in_pairs_holds_its_size_under_uniform_dif():
    rng, replications = np.random.default_rng(1), 150
    tables = (drawn_table(rng, 12, 30, groups=3, shift=1.0) for _ in range(replications))
    slopes = [combined(table, n_resamples=19).uniform for table in tables]
    assert "least of 2" in slopes[0].note
    assert np.mean([s.pvalue <= 0.1 for s in slopes]) <= highest_rate(0.1, replications)


def test_scores_on_no_grid_are_rounded_or_drawn():
    levels = combined(CROSSING, scores=[0, 1, math.pi])
    assert (levels.verdict, levels.no_dif.standard_error) == ("nonuniform", 0)
    assert "rounded" in levels.note
    table = drawn_table(np.random.default_rng(1), 5, 20, responses=3)
    assert combined(table, response_scores=[0, 1, math.pi]).no_dif.method == "direct"


def test_the_asymptotic_strategy_refers_the_same_statistic_to_chi_square():
    exact, asymptotic = combined(ITEM_17), combined(ITEM_17, strategy="asymptotic")
    assert asymptotic.no_dif.pvalue == pytest.approx(stats.chi2.sf(exact.no_dif.statistic, 2))
    assert asymptotic.uniform.pvalue == pytest.approx(stats.chi2.sf(exact.uniform.statistic, 1))


def flagged_share(scale, replications, **options):
    rng = np.random.default_rng(1)
    tables = (scale.table(rng) for _ in range(replications))
    verdicts = [combined(table, all_tests=False, **options).verdict for table in tables]
    return np.mean([verdict not in ("none", "failure") for verdict in verdicts])


FAIR_SCALES = [
    Scale(5, (20, 20), gap=1),
    Scale(10, (10_000, 1000), gap=1),
    Scale(6, (60, 30), responses=4),
    Scale(10, (40, 40, 40)),
]


@pytest.mark.parametrize("scale", FAIR_SCALES, ids=["small", "large", "ordered", "three groups"])
def test_size(scale):
    share = flagged_share(scale, 300, alpha=0.1, n_resamples=99)
    assert share <= highest_rate(0.1, 300, len(FAIR_SCALES))


@pytest.mark.parametrize(
    ("effect", "power"), [({"shift": 0.8}, 0.51), ({"slopes": (1.6, 0.5)}, 0.40)]
)
def test_power(effect, power):
    """0.85 of Mantel-Haenszel's 60%, and twice the log-linear test's 20%."""
    assert flagged_share(replace(Scale(), **effect), 300) >= lowest_rate(power, 300, 2)


@pytest.mark.parametrize("responses", [2, 3])
def test_thin_strata_at_scattered_levels_equal_a_convolution(responses):
    """Booklets and weighted scores give such tables, on which nearly every frequency matters."""
    rng = np.random.default_rng(1)
    table = drawn_table(rng, 120 // responses, 3, responses=responses, shift=0.2)
    assert_equals_convolution(table, rng.choice(90, len(table)), abs=1e-11)
