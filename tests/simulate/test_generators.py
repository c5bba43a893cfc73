import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from scipy.special import expit

import algexact as ax
from algexact import simulate as sim

TRUTHS = ["none", "uniform", "uniform", "nonuniform", "nonuniform"]


def log_odds_ratios(item):
    logs = np.log(item.probabilities)
    contrast = logs[:, 1] - logs[:, 0]
    return contrast - contrast.mean(axis=1, keepdims=True)


def assert_five_conditions(design, accuracy):
    assert [item.truth for item in design.values()] == TRUTHS
    for item, norm in zip(design.values(), [0, 1, 2, 1, 2], strict=True):
        ratios = log_odds_ratios(item)
        intercepts, slopes = ratios[0], ratios[1] - ratios[0]
        assert math.hypot(*intercepts, *slopes) == pytest.approx(norm, abs=accuracy)
        assert (np.abs(slopes).max() > 1e-9) == (item.truth == "nonuniform")
        assert item.probabilities.sum(axis=2) == pytest.approx(design["no DIF"].population)
        assert item.probabilities[:, 0] == pytest.approx(design["no DIF"].probabilities[:, 0])


@pytest.mark.parametrize(
    ("number", "shape"), [(1947, (2, 2, 2)), (1948, (4, 2, 3)), (1930, (7, 2, 2))]
)
def test_the_papers_designs_have_its_shapes_and_norms(number, shape):
    design = sim.paper_design(number)
    assert {item.shape for item in design.values()} == {shape}
    assert_five_conditions(design, accuracy=2e-3)
    base = design["no DIF"]
    assert math.hypot(*base.slopes[0], *base.intercepts[0]) == pytest.approx(1, abs=1e-3)


def test_a_cell_worked_out_by_hand_from_table_3_3():
    slopes = [0.187 + 2 * 0.207, -0.690 - 2 * 0.009, 0.503 - 2 * 0.198]
    intercepts = [-0.269 + 2 * 0.752, -0.118 - 2 * 0.188, 0.387 - 2 * 0.563]
    weights = [math.exp(2 * u + v) for u, v in zip(slopes, intercepts, strict=True)]
    expected = (1 - 0.514) * 0.444 / 0.999 * weights[2] / sum(weights)
    assert sim.paper_design(1948)["nonuniform 2"].probabilities[2, 1, 2] == pytest.approx(expected)


@given(st.integers(0, 10**6))
def test_random_designs_have_the_five_conditions(seed):
    design = sim.random_design(rng=seed)
    assert_five_conditions(design, accuracy=1e-9)
    assert max(design["no DIF"].shape) <= 7


def test_tables_follow_their_probabilities():
    item = sim.paper_design(1948)["uniform 2"]
    table = item.table(1_000_000, rng=1)
    assert stats.chisquare(table.ravel(), 1e6 * item.probabilities.ravel()).pvalue > 0.01
    assert (table == item.table(1_000_000, rng=1)).all()
    assert (table != item.table(1_000_000, rng=2)).any()


def test_a_change_common_to_all_responses_is_no_dif():
    assert sim.NominalItem([[1, 1]] * 2, [[0, 1], [2, 3]], [[0, 0], [5, 5]]).truth == "none"


def test_logistic_items_match_the_integral_of_their_curves():
    scale = sim.two_parameter(
        3,
        slopes=[1.5, 0.5, 1],
        difficulties={0: 0.4},
        dif={0: 0.7},
        slope_ratio={1: 3},
        impact=0.6,
        focal_share=0.25,
    )
    groups = scale.sample(200_000, rng=1).groupby("group", observed=True)
    assert groups.size().tolist() == [150_000, 50_000]
    curves = {
        "reference": [lambda t: 1.5 * (t - 0.4), lambda t: 0.5 * (t + 1.5), lambda t: t - 1.5],
        "focal": [lambda t: 1.5 * (t - 0.4) - 0.7, lambda t: 1.5 * (t + 1.5), lambda t: t - 1.5],
    }
    for (group, logits), mean in zip(curves.items(), (0, -0.6), strict=True):
        traits = np.linspace(-9, 9, 2001)
        density = stats.norm.pdf(traits, mean)
        expected = [integrate.trapezoid(expit(f(traits)) * density, traits) for f in logits]
        assert groups.mean().loc[group].tolist() == pytest.approx(expected, abs=0.007)
    assert [scale.truth_of(item) for item in range(3)] == ["uniform", "nonuniform", "none"]
    assert scale.without_dif().truth_of(1) == "none"


@pytest.mark.parametrize("correlation", [-0.3, 0, 0.7, 1])
def test_correlations_obey_sheppards_formula(correlation):
    expected = 2 / math.pi * math.asin(correlation)
    normal = sim.equicorrelated(4, correlation=correlation)
    steep = sim.multidimensional((1, 1, 1, 1), slopes=1e5, correlation=correlation)
    for scale in (normal, steep):
        found = scale.sample(60_000, rng=1).drop(columns="group").corr().to_numpy()
        assert found[np.triu_indices(4, 1)] == pytest.approx(expected, abs=0.015)


def test_equicorrelated_items_have_their_proportions():
    frame = sim.equicorrelated(2, proportions=[0.1, 0.8]).sample(50_000, rng=1)
    assert frame.drop(columns="group").mean().tolist() == pytest.approx([0.1, 0.8], abs=0.006)


def test_impact_moves_only_the_named_trait():
    frame = sim.multidimensional((1, 1), impact={1: 1.0}).sample(40_000, rng=1)
    gap = frame.groupby("group", observed=True).mean().diff().iloc[1]
    assert abs(gap["item_0"]) < 0.015
    assert gap["item_1"] < -0.15


def test_a_sample_goes_straight_into_the_analyses():
    frame = sim.rasch(6, dif=1.5).sample(600, rng=1)
    report = ax.dif_analysis(frame, "group", family="cmh", rng=1).to_frame()
    assert report["mh_p"].idxmin() == "item_0"
    assert report.loc["item_0", "favours"] == "reference"
    assert len(ax.manifest.scalability(frame).h_items) == 6


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: sim.paper_design(1931), "1947"),
        (lambda: sim.random_design(levels=1), "levels"),
        (lambda: sim.rasch(1), "number of items"),
        (lambda: sim.rasch(10**9), "at most"),
        (lambda: sim.rasch(dif=math.nan), "finite"),
        (lambda: sim.rasch(dif="large"), "dif must be a number"),
        (lambda: sim.rasch(5, dif={5: 1}), "0 to 4"),
        (lambda: sim.rasch(5, dif=[1, 2]), "each of the 5"),
        (lambda: sim.rasch(focal_share=1), "focal_share"),
        (lambda: sim.rasch().sample(1), "at least 2"),
        (lambda: sim.rasch().sample(10**9), "limited"),
        (lambda: sim.multidimensional((5, 0)), "n_items"),
        (lambda: sim.equicorrelated(5, correlation=-0.5), "from -0.25"),
        (lambda: sim.equicorrelated(proportions=1), "between 0 and 1"),
        (lambda: sim.NominalItem([[1, -1]], np.eye(2), np.eye(2)), "population"),
        (lambda: sim.NominalItem([[1, 1]], np.eye(3), np.eye(3)), "a row for each group"),
    ],
)
def test_bad_parameters_are_named(make, words):
    with pytest.raises(ax.InputError, match=words):
        make()
