import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import stats

import algexact as ax
from algexact.inference import _methods, _tables
from algexact.trellis import _rejection
from tests.bounds import highest_rate, lowest_rate, standard_errors
from tests.inference import oracle
from tests.inference.oracle import ITEM_17, independence
from tests.markov import brute


def without_whole_trellis(patch):
    """Send small problems down the routes that large ones take."""
    for module in (_methods, _tables):
        patch.setattr(module, "cheap_trellis", lambda *_: None)


@settings(max_examples=70)
@given(
    oracle.problems(weighted=True),
    st.sampled_from(["whole", "parts", "parts"]),
    st.sampled_from(["hypergeometric", "hypergeometric", "uniform"]),
)
def test_draws_fit_the_enumerated_law(problem, route, law):
    table, model = problem
    tables, masses = oracle.exact_law(table, model)
    assume(len(tables) > 1)
    masses = masses if law == "hypergeometric" else [1 / len(tables)] * len(tables)
    with pytest.MonkeyPatch.context() as patch:
        if route == "parts":
            without_whole_trellis(patch)
        draws = ax.sample_tables(table, model, 3000, law=law, method="direct", rng=5)
    assert draws.shape == (3000, *table.shape)
    assert oracle.fit_pvalue(draws, tables, masses) > 1e-5


@pytest.mark.parametrize(
    ("shape", "family", "hypothesis", "mean"),
    [
        ((5, 2, 2), "loglinear", "uniform", 8),
        ((3, 2, 3), "loglinear", "uniform", 4),
        ((3, 3, 3), "loglinear", "uniform", 2),
        ((3, 3, 3), "loglinear", "no_dif", 1.5),
        ((5, 2, 2), "logistic", "no_dif", 4),
        ((5, 2, 2), "logistic", "uniform", 5),
        ((5, 3, 2), "logistic", "uniform", 2),
        ((5, 2, 2), "logistic", "full", 6),
        ((4, 2, 3), "nominal", "no_dif", 1.5),
        ((5, 2, 3), "nominal", "uniform", 1.2),
    ],
)
def test_large_scale_samplers_agree_with_enumeration(monkeypatch, shape, family, hypothesis, mean):
    table = np.random.default_rng(4).poisson(mean, shape)
    model = ax.models.dif_model(shape, family, hypothesis, scores=[0, 1, 3, 4, 6][: shape[0]])
    exact = ax.exact_test(table, model, method="enumerate")
    without_whole_trellis(monkeypatch)
    drawn = ax.exact_test(table, model, method="direct", n_resamples=200_000, rng=1)
    assert abs(drawn.pvalue - exact.pvalue) < standard_errors(20) * drawn.standard_error
    mid_error = (exact.mid_pvalue * (1 - exact.mid_pvalue) / drawn.n_resamples) ** 0.5
    assert abs(drawn.mid_pvalue - exact.mid_pvalue) < standard_errors(20) * mid_error
    assert drawn.dropped_mass < 1e-8


@pytest.mark.parametrize("hypothesis", ["no_dif", "uniform"])
def test_the_bound_on_pruned_mass_holds(monkeypatch, hypothesis):
    table = np.random.default_rng(1).poisson(1, (4, 2, 2)) + 1
    model = ax.models.dif_model(table.shape, "logistic", hypothesis)
    sizes = table.sum(axis=2).ravel()
    right = np.indices(sizes + 1).reshape(len(sizes), -1).T
    tables = np.stack([sizes - right, right], axis=-1).reshape(len(right), -1)
    tables = tables[(tables @ model.matrix.T == model.matrix @ table.ravel()).all(axis=1)]
    masses = brute.probabilities(tables)
    without_whole_trellis(monkeypatch)
    monkeypatch.setattr(_rejection, "PRUNING", 0.03)
    seen = set()

    def record(stack):
        seen.update(map(tuple, np.unique(stack.reshape(len(stack), -1), axis=0).tolist()))
        return stack[:, 0, 0, 0]

    result = ax.exact_test(
        table, model, statistic=record, vectorized=True, method="direct", n_resamples=10**5, rng=1
    )
    missed = [m for t, m in zip(tables.tolist(), masses, strict=True) if tuple(t) not in seen]
    assert max(missed) > 1e-4  # so likely that only pruning can have hidden it
    assert sum(missed) <= result.dropped_mass


def test_direct_draws_are_independent_and_their_error_is_honest():
    model = ax.models.dif_model(ITEM_17.shape, "logistic", "uniform")
    results = [
        ax.exact_test(ITEM_17, model, method="direct", n_resamples=4000, rng=seed)
        for seed in range(100)
    ]
    errors = np.array([result.pvalue - 0.02670043 for result in results])
    claimed = np.mean([result.standard_error for result in results])
    least, most = oracle.spread_limits(len(results))
    assert least < errors.std(ddof=1) / claimed < most
    assert abs(errors.mean() - 1 / 4001) < standard_errors() * claimed / 10


@pytest.mark.parametrize("levels", [6, 9])
def test_hci_logistic_reference(outside_data, levels):
    reference = pd.read_csv(outside_data / "hci_reference.csv", index_col=[0, 1]).loc[levels]
    for seed, (item, table) in enumerate(oracle.hci_tables(outside_data, levels).items()):
        for hypothesis in ("no_dif", "uniform", "full"):
            model = ax.models.dif_model(table.shape, "logistic", hypothesis)
            result = ax.exact_test(table, model, rng=seed)
            p = reference.loc[item, f"logistic_{hypothesis}_p"]
            error = np.hypot(result.standard_error, (p * (1 - p) / 400_000) ** 0.5)
            assert abs(result.pvalue - p) < standard_errors(120) * error


def test_direct_draws_and_chains_agree_past_the_reach_of_enumeration():
    table = np.random.default_rng(2).poisson(1.5, (70, 2, 3))
    model = ax.models.dif_model(table.shape, "loglinear", "uniform")
    direct, chain = (ax.exact_test(table, model, method=m, rng=1) for m in ("direct", "mcmc"))
    error = np.hypot(direct.standard_error, chain.standard_error)
    assert abs(direct.pvalue - chain.pvalue) < standard_errors() * error


def test_strata_drawn_cell_by_cell_fit_the_enumerated_law(monkeypatch):
    table = np.array([[[2, 0, 1], [0, 1, 1]], [[1, 1, 0], [0, 2, 0]], [[0, 0, 0], [1, 1, 1]]])
    model = ax.models.dif_model(table.shape, "loglinear", "no_dif")
    without_whole_trellis(monkeypatch)
    monkeypatch.setattr("algexact.trellis._direct._MOST_GRID_EDGES", 0)
    draws = ax.sample_tables(table, model, 3000, rng=1)
    assert oracle.fit_pvalue(draws, *oracle.exact_law(table, model)) > 1e-3


def test_a_large_two_way_table_agrees_with_scipys_sampler():
    table = np.random.default_rng(3).poisson(400, (5, 6))
    result = ax.exact_test(table, independence(table), rng=1)
    law = stats.random_table(table.sum(axis=1), table.sum(axis=0), seed=1)
    expected = np.mean(law.logpmf(law.rvs(20_000)) <= law.logpmf(table))
    assert result.method == "direct"
    error = result.standard_error * (1 + result.n_resamples / 20_000) ** 0.5
    assert abs(result.pvalue - expected) < standard_errors() * error


@pytest.mark.parametrize(
    ("family", "hypothesis", "levels", "people"),
    [
        ("loglinear", "no_dif", 4, 15),
        ("loglinear", "uniform", 4, 15),
        ("logistic", "no_dif", 7, 15),
        ("loglinear", "no_dif", 20, 150),
        ("logistic", "no_dif", 20, 150),
        ("logistic", "uniform", 9, 150),
    ],
)
def test_size_and_power(family, hypothesis, levels, people):
    rng = np.random.default_rng(7)
    model = ax.models.dif_model((levels, 2, 2), family, hypothesis)
    ability = np.linspace(-1, 1, levels)[:, None]

    def rejections(focal_slope, replications):
        chance = 1 / (1 + np.exp(-ability * [1, focal_slope]))
        right = rng.binomial(people, chance, (replications, levels, 2))
        tables = np.stack([people - right, right], axis=-1)
        results = [ax.exact_test(t, model, n_resamples=399, rng=rng) for t in tables]
        return np.mean([result.pvalue <= 0.05 for result in results])

    # The statistic takes so many values that the size is at least 0.04.
    assert lowest_rate(0.04, 300, 3) <= rejections(1, 300) <= highest_rate(0.05, 300, 3)
    assert rejections(-1.5, 40) >= lowest_rate(0.9, 40, 3)


def test_many_strata_are_drawn_from_their_own_hypergeometric_laws():
    table = np.random.default_rng(2).poisson(np.arange(1, 31)[:, None, None] * 2.0, (30, 2, 2))
    table[0], table[1, 0] = 0, 0  # strata that cannot vary
    model, size = ax.models.dif_model(table.shape, "loglinear", "no_dif"), 40_000
    rows, columns = table.sum(axis=2), table.sum(axis=1)
    law = stats.hypergeom(rows.sum(axis=1)[2:], columns[2:, 0], rows[2:, 0])
    theirs = law.logpmf(law.rvs((size, 28), random_state=1)).sum(axis=1)
    share = np.mean(theirs <= law.logpmf(table[2:, 0, 0]).sum())
    ours = ax.dif_test(table, n_resamples=size, all_tests=False, rng=1).no_dif
    assert 0.05 < share < 0.95
    assert abs(ours.pvalue - share) < standard_errors() * 2**0.5 * ours.standard_error
    assert 0 < ours.dropped_mass < 1e-8
    draws = ax.sample_tables(table, model, 200, rng=1).reshape(200, -1)
    assert (draws @ model.matrix.T == model.matrix @ table.ravel()).all()


def test_an_analysis_still_enumerates_many_strata_that_are_alike():
    table = np.tile([[3, 1], [1, 3]], (40, 1, 1))
    assert ax.dif_test(table, all_tests=False, rng=1).no_dif.method == "enumerate"
