"""Draws of binomial strata, with those on a lattice of scores conditioned by convolution."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import signal, stats

import algexact as ax
from algexact.models.internal import fit_model
from algexact.trellis import _scored
from algexact.trellis._convolution import N_BINS
from algexact.trellis._fiber import make_fiber
from tests.bounds import FALSE_ALARM, standard_errors
from tests.inference import oracle
from tests.trellis.test_gaps import DRAWS, draw, listed_fiber


def sampler_of(table, model, planned_draws=DRAWS):
    counts = table.ravel()
    fiber = make_fiber(model, counts, fit_model(model, counts).expected)
    if len(fiber.parts) != 1:
        return None
    with pytest.MonkeyPatch.context() as patch, suppress(ax.LimitError):
        patch.setattr(_scored, "_LEAST_PLAIN_STEPS", 0)
        return _scored.scored_sampler(fiber, fiber.parts[0], planned_draws, 1e9)
    return None


def regression(*covariates, weights=None):
    sizes = np.kron(np.eye(len(covariates[0]), dtype=int), [1, 1])
    return ax.models.Model(np.vstack([sizes, np.kron(covariates, [0, 1])]), weights=weights)


def large_item(hypothesis):
    rng = np.random.default_rng(1)
    sizes = rng.poisson(60, (30, 2))
    right = rng.binomial(sizes, np.linspace(0.1, 0.9, 30)[:, None])
    table = np.stack([sizes - right, right], axis=-1)
    return table, ax.models.dif_model(table.shape, "logistic", hypothesis)


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.booleans(), st.booleans(), st.sampled_from([10, 10**6]))
def test_draws_fit_the_listed_distribution(seed, has_groups, is_weighted, planned_draws):
    rng = np.random.default_rng(seed)
    table, odds = rng.integers(4, size=(7, 2)), rng.uniform(0.5, 2, 7) ** is_weighted
    covariates = [np.ones(7, int), rng.integers(8, size=7), np.arange(7) % 2][: 2 + has_groups]
    model = regression(*covariates, weights=np.column_stack([np.ones(7), odds]).ravel())
    sampler = sampler_of(table, model, planned_draws)
    assume(sampler is not None)
    tables, masses = listed_fiber(table, model)
    assume(len(tables) > 1)
    masses *= (odds ** tables[:, 1::2]).prod(axis=1)
    assert oracle.fit_pvalue(draw(sampler, table), tables, masses / masses.sum()) > FALSE_ALARM / 40


@pytest.mark.parametrize("hypothesis", ["no_dif", "uniform"])
def test_a_large_item_keeps_its_sums_and_its_statistic(hypothesis):
    table, model = large_item(hypothesis)
    sampler = sampler_of(table, model)
    draws, counts = draw(sampler, table), table.ravel()
    assert (draws @ model.matrix.T == model.matrix @ counts).all()
    assert draws.min() >= 0
    assert 0 < sampler.dropped_mass < 1e-8

    def terms(counts, cells):
        return counts * counts * (cells + 1.0)

    cells = np.arange(counts.size)
    changes = sampler.changes(terms, terms(counts, cells), DRAWS, np.random.default_rng(1))
    assert (changes == (terms(draws, cells) - terms(counts, cells)).sum(axis=1)).all()


def test_a_large_item_agrees_with_the_trellis(monkeypatch):
    table, model = large_item("uniform")

    def cell_moments():
        draws = ax.sample_tables(table, model, DRAWS, method="direct", rng=1).reshape(DRAWS, -1)
        values = np.hstack([draws, (draws - table.ravel()) ** 2])
        return values.mean(axis=0), values.var(axis=0) / DRAWS

    ours, variance = cell_moments()
    monkeypatch.setattr(_scored, "_LEAST_PLAIN_STEPS", np.inf)
    theirs, other_variance = cell_moments()
    errors = np.abs(ours - theirs) / np.sqrt(variance + other_variance)
    assert 0 < errors.max() < standard_errors(table.size)


def test_the_joint_distribution_is_the_convolution_less_what_it_reports_as_dropped():
    sizes, chances, slopes = np.array([30, 55, 8, 40]), np.array([0.2, 0.5, 0.9, 0.6]), [0, 2, 3, 1]
    means = sizes[:, None] * np.column_stack([1 - chances, chances])
    low, masses, dropped = _scored._binomials(sizes, means, 1e-9)
    joint, exact = _scored._NO_STRATA, np.ones((1, 1))
    for size, chance, slope, own in zip(sizes, chances, slopes, masses, strict=True):
        joint, more = _scored._convolved(joint, own, slope, 1e-9)
        line, x = np.zeros((size + 1, slope * size + 1)), np.arange(size + 1)
        line[x, slope * x] = stats.binom.pmf(x, size, chance)
        exact, dropped = signal.convolve2d(exact, line), dropped + more
    found = np.zeros_like(exact)
    for r, row in enumerate(np.split(joint.masses, joint.starts[1:-1])):
        first = low @ slopes + joint.first_scores[r]
        found[low.sum() + joint.first_count + r, first : first + len(row)] = row
        norms = [np.linalg.norm(np.append(row, 0), order) for order in (1, 2, np.inf)]
        assert joint.norms[r] == pytest.approx(norms, rel=1e-12, abs=0)
    assert (found <= exact * (1 + 1e-12)).all()
    assert (exact - found).sum() == pytest.approx(dropped, rel=1e-6)


def test_guide_tables_invert_the_distribution_function():
    masses = stats.binom.pmf(np.arange(61), [[1], [2], [9], [60], [60]], [[0.5]] * 4 + [[0.999]])
    edges = np.arange(N_BINS + 1) / N_BINS
    all_guides, functions = _scored._guide_tables(masses)
    for guides, cumulative in zip(all_guides.reshape(-1, N_BINS), functions, strict=True):
        first = np.searchsorted(cumulative, edges[:-1], side="right")
        last = np.searchsorted(cumulative, edges[1:], side="left")
        is_whole = guides >= 0
        assert (guides == first)[is_whole].all()
        assert (guides == last)[is_whole].all()
        assert (~guides <= first)[~is_whole].all()
        assert is_whole.mean() > 0.98


@pytest.mark.parametrize(
    "covariates",
    [
        [np.ones(9, int), [*range(8), 2**25]],  # a score too high
        [np.arange(9)],  # no intercept
        [np.arange(9), np.arange(9) % 2],  # nor for one of the groups
        [np.ones(9, int), np.arange(9), np.arange(9) % 3],  # two scores
        [np.ones(9, int), np.arange(9), np.arange(9) % 3 == 0, np.arange(9) % 3 == 1],
    ],
)
def test_other_regressions_are_left_to_the_trellis(covariates):
    assert sampler_of(np.full((9, 2), 20), regression(*covariates)) is None
