"""The chain that needs no Markov basis: its lattice, its law, its error and its fallback."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats
from sympy import Matrix

import algexact as ax
from algexact.markov import _lattice, _reduction
from algexact.markov._chain import Chains
from algexact.markov._reduction import reduced_kernel
from algexact.models import Model, dif_model, loglinear
from tests.bounds import FALSE_ALARM, highest_rate, lowest_rate, standard_errors
from tests.markov.brute import NO_THREE_WAY, TWO_WAY, connects, fiber, misfit, probabilities

LATIN = np.eye(3, dtype=int)[np.add.outer(range(3), range(3)) % 3]


def lattice_test(table, model, seed, draws=None, **options):
    return ax.exact_test(table, model, method="lattice", n_resamples=draws, rng=seed, **options)


def moves_of(chains):
    spans, cells, changes = chains._proposals.draw(None)
    moves = np.zeros((len(spans), chains.cells), dtype=int)
    for move, (first, end) in zip(moves, spans, strict=True):
        move[cells[first:end]] = changes[first:end]
    return moves


@given(
    st.sampled_from([1, 5, 3000]).flatmap(
        lambda most: arrays(np.int64, (3, 7), elements=st.integers(0, most), fill=st.nothing())
    ),
    st.sampled_from([2, 48]),
    st.lists(st.sampled_from([(0, 1), (2, 3), (3, 4), (5, 6)]), max_size=3),
)
def test_the_basis_generates_the_whole_kernel(matrix, block, pairs):
    rng = np.random.default_rng(1)
    matrix = np.vstack([matrix, *(np.isin(range(7), pair) for pair in pairs)])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_reduction, "_LLL_BLOCK", block)
        patch.setattr(_reduction, "_PAIRING_BLOCK", 2 * block)
        basis = reduced_kernel(matrix, rng.lognormal(0, 2, 7), rng).astype(np.int64)
    assert len(basis) == 7 - Matrix(matrix).rank()
    assert not (matrix.astype(object) @ basis.T).any()
    # A basis of a sublattice would have its index as a common factor of all largest minors.
    subsets = itertools.combinations(range(7), len(basis))
    minors = (Matrix(basis[:, list(cells)]).to_DM().det() for cells in subsets)
    assert math.gcd(*map(int, minors)) == 1


def random_problem(rng):
    """Return a small model with uneven scores, and a sparse table."""
    cells, top = int(rng.integers(7, 11)), int(rng.choice([3, 6]))
    matrix = np.vstack([np.ones(cells, dtype=int), rng.integers(0, top + 1, (2, cells))])
    weights = np.exp(rng.normal(size=cells)) if rng.random() < 0.6 else np.ones(cells)
    zeros = np.arange(cells) == rng.integers(2 * cells)
    table = rng.multinomial(rng.integers(3, 6), ~zeros / np.count_nonzero(~zeros))
    if rng.random() < 0.3:  # a statistic at its greatest, though no total is zero
        matrix[1, (table > 0) | (rng.random(cells) < 0.4)] = top
    return Model(matrix, structural_zeros=zeros, weights=weights), table


@pytest.mark.parametrize("law", ["hypergeometric", "uniform"])
def test_the_law_on_random_models(law, no_programs, monkeypatch):
    rng, n_models, kinds = np.random.default_rng(1), 60, Counter()
    while kinds["all"] < n_models:
        model, table = random_problem(rng)
        tables = fiber(model.matrix, table)
        if len(tables) == 1:
            continue
        # A pool of bases connects most small fibers, so two chains in three get one poor basis.
        monkeypatch.setattr(_lattice, "_BASES", 1 if kinds["all"] % 3 else 8)
        monkeypatch.setattr(_lattice, "_JITTER", 2.5 if kinds["all"] % 3 else 0.3)
        # The chi-square test needs independent draws, also where a crossing is rare.
        spacing = {"thin": 1500, "burn_in": 0}
        chains = Chains(model, table, seed=kinds["all"], method="lattice", law=law, **spacing)
        draws = chains.advance(100)
        assert misfit(draws, tables, law, model.weights) > FALSE_ALARM / n_models
        kinds.update(
            all=1,
            weights=model.weighted,
            zeros=int(model.structural_zeros.any()),
            boundary=not ax.asymptotic_test(table, model).mle_exists,
            disconnected=not connects(moves_of(chains), tables),
        )
    print(kinds)
    assert min(kinds.values()) >= 5


def test_twice_a_latin_square_needs_negative_counts(monkeypatch):
    model = loglinear((3, 3, 3), NO_THREE_WAY)
    exact = ax.exact_test(2 * LATIN, model, method="enumerate").pvalue
    result = lattice_test(2 * LATIN, model, 1, 100_000)
    assert abs(result.pvalue - exact) < standard_errors() * result.standard_error

    monkeypatch.setattr(_lattice, "_MOST_NEGATIVE_WEIGHT", 1e-300)
    confined = Chains(model, 2 * LATIN, seed=1, method="lattice", thin=50, burn_in=0)
    assert (confined.advance(100) == 2 * LATIN.ravel()).all()


def test_a_rigid_corner_of_a_larger_table_moves_too():
    corner, rest = loglinear((3, 3, 3), NO_THREE_WAY).matrix, loglinear((12, 12), TWO_WAY).matrix
    matrix = np.block([[corner, np.zeros((27, 144))], [np.zeros((24, 27)), rest]])
    table = np.append(LATIN, np.random.default_rng(1).poisson(0.4, 144))
    draws = Chains(Model(matrix), table, seed=1, method="lattice").advance(1000)[:, ::10, :27]
    assert misfit(draws, fiber(corner, LATIN), "uniform") > FALSE_ALARM


def test_abandoned_excursions_leave_the_law_alone():
    model, table = Model([[1] * 6, [0, 1, 3, 4, 7, 9]]), np.array([1, 0, 2, 0, 1, 1])
    chains = Chains(model, table, seed=1, method="lattice", thin=200, burn_in=0)
    for walker in chains._walkers:
        walker._patience = 1.5
    assert misfit(chains.advance(1500), fiber(model.matrix, table), "hypergeometric") > FALSE_ALARM


@pytest.mark.parametrize("law", ["hypergeometric", "uniform"])
def test_steps_grow_with_the_counts(law):
    size = 10**8
    model = loglinear((2, 2), TWO_WAY)
    chains = Chains(model, [[size, 0], [0, size]], seed=1, method="lattice", law=law)
    known = stats.uniform(0, size) if law == "uniform" else stats.norm(size / 2, (size / 8) ** 0.5)
    assert stats.kstest(chains.advance(1000)[:, ::4, 0].ravel(), known.cdf).pvalue > FALSE_ALARM


SPREAD_CASES = {
    "Hardy-Weinberg": ([0, 3, 1, 2, 4, 1, 1, 2, 3, 2], ax.models.hardy_weinberg(4), {}),
    "disconnected": (LATIN + LATIN[::-1], loglinear((3, 3, 3), NO_THREE_WAY), {}),
    # Barely thinned, the binomial error would be several times too small.
    "unthinned": (
        [[9, 3, 1, 2], [2, 8, 4, 1], [3, 1, 7, 5], [1, 2, 1, 6]],
        ax.models.quasi_independence(4),
        {"thin": 2, "draws": 12_000},
    ),
}


@pytest.mark.parametrize("name", SPREAD_CASES)
def test_the_spread_over_seeds_is_the_standard_error(name):
    table, model, options = SPREAD_CASES[name]
    results = [lattice_test(table, model, seed, **{"draws": 2000} | options) for seed in range(100)]
    pvalues = np.array([result.pvalue for result in results])
    error = np.mean([result.standard_error for result in results])
    print(f"{name}: the spread is {pvalues.std(ddof=1) / error:.2f} standard errors")
    assert 0.8 < pvalues.std(ddof=1) / error < 1.25
    exact = ax.exact_test(table, model, method="enumerate").pvalue
    assert abs(pvalues.mean() - exact) < standard_errors(3) * error / math.sqrt(len(pvalues))


@pytest.mark.parametrize("mean", [2, 20])
def test_size_and_power(mean):
    model, rng = ax.models.quasi_symmetry(4), np.random.default_rng(1)

    def rate(means, replications):
        results = [lattice_test(rng.poisson(means), model, k, 800) for k in range(replications)]
        return np.mean([result.pvalue <= 0.05 for result in results])

    assert rate(mean * np.outer([1, 1, 1, 2], [1, 2, 1, 1]), 100) <= highest_rate(0.05, 100, 2)
    assert rate(mean + 20 * mean**0.5 * np.roll(np.eye(4), 1, 1), 20) >= lowest_rate(0.9, 20, 2)


def test_the_serial_test_is_valid_on_a_chain_that_does_not_mix():
    model, rng, replications = loglinear((2, 2), TWO_WAY), np.random.default_rng(1), 600
    size, serial, forward = 10**6, [], []
    for seed, corner in enumerate(rng.hypergeometric(size, size, size, replications)):
        table = [[corner, size - corner], [size - corner, corner]]
        chains = Chains(model, table, seed=seed, step="metropolis", n_chains=1, thin=8, burn_in=0)
        serial.append((np.vstack(list(chains.serial_batches(99, 40)))[:, 0] < corner).all())
        forward.append((chains.advance(99)[0, :, 0] < corner).all())
    # The table is the largest of 100 once in 100 times, but far more often at the start of a path.
    assert np.mean(serial) <= highest_rate(0.01, replications) < np.mean(forward)


def test_a_chain_that_has_not_mixed_reports_the_serial_pvalue():
    model, table = loglinear((3, 4), TWO_WAY), [[2, 1, 3, 0], [1, 4, 0, 2], [0, 2, 2, 3]]
    with pytest.warns(ax.MixingWarning, match="Besag and Clifford"):
        result = lattice_test(table, model, 1, 400, thin=1)
    assert result.pvalue == result.chain.serial_pvalue
    assert "Besag and Clifford" in repr(result).splitlines()[1]
    tables = fiber(model.matrix, table)
    mass = probabilities(tables)
    exact = mass[mass <= mass[tables.index(tuple(np.ravel(table)))] * (1 + 1e-9)].sum()
    assert abs(result.pvalue - exact) < standard_errors() * result.standard_error
    assert lattice_test(table, model, 1).chain.serial_pvalue is None


@pytest.mark.parametrize(
    ("family", "hypothesis"), [("nominal", "no_dif"), ("loglinear", "uniform")]
)
def test_sparse_dif_tables_stay_in_their_fiber(family, hypothesis, no_programs):
    table = np.random.default_rng(1).poisson(1.5, (8, 3, 5))
    table[0, :, 3:] = 0
    model = dif_model(table.shape, family, hypothesis)
    draws = ax.sample_tables(table, model, 200, method="lattice", rng=1).reshape(200, -1)
    assert draws.min() == 0
    assert (draws @ model.matrix.T == model.matrix @ table.ravel()).all()
    assert len(np.unique(draws, axis=0)) == 200


def test_draws_depend_on_the_seed_and_not_on_the_batches():
    def chains(seed, **options):
        model = loglinear((3, 3, 3), NO_THREE_WAY)
        return Chains(model, 2 * LATIN, seed=seed, method="lattice", thin=701, **options)

    first, cut = chains(1), chains(1)
    whole = first.advance(100)
    assert (whole == np.hstack([cut.advance(n) for n in (1, 0, 60, 39)])).all()
    assert (whole != chains(2).advance(100)).any()
    assert np.array_equal(moves_of(chains(2, moves_of=first)), moves_of(first))


def test_a_fiber_without_moves_is_one_table():
    chains = Chains(loglinear((2, 2, 2), NO_THREE_WAY), [0, *[2] * 6, 0], seed=1, method="lattice")
    assert chains.single_table


def test_refusals(monkeypatch):
    model, table = loglinear((2, 3), TWO_WAY), np.ones((2, 3))
    with pytest.raises(ax.InputError, match="moves"):
        lattice_test(table, model, 1, moves=[[1, -1, 0, -1, 1, 0]])
    monkeypatch.setattr(_lattice, "MAX_LATTICE_CELLS", 5)
    with pytest.raises(ax.LimitError, match="limited to 5 cells"):
        Chains(model, table, seed=1, method="lattice")
