from collections import Counter

import numpy as np
import pytest
import threadpoolctl
from scipy import stats

import algexact as ax
from algexact._runtime.blas import one_blas_thread
from algexact._runtime.tasks import map_threads, workers_of_task
from algexact.dif._urn import Urns
from benchmarks.drawn_designs import Family, draw_by_age, draw_sample
from tests.bounds import FALSE_ALARM, standard_errors


def drawn_cells(table, draws):
    values = np.tile(np.eye(table.shape[2]), (len(table), 1, 1))
    return Urns(table, values).sums(draws, np.ones(1, dtype=np.uint64))


def test_urns_draw_each_table_with_its_probability():
    table = np.array([[[2, 1, 0], [0, 0, 0], [1, 1, 2], [1, 0, 1]]])
    found = Counter(tuple(drawn.ravel()) for drawn in drawn_cells(table, 30_000).astype(int))
    null = stats.random_table(table[0].sum(axis=1), table[0].sum(axis=0))
    chances = np.array([null.pmf(np.reshape(drawn, (4, 3))) for drawn in found])
    assert chances.sum() == pytest.approx(1)
    assert stats.chisquare(list(found.values()), 30_000 * chances).pvalue > FALSE_ALARM


@pytest.mark.parametrize("people", [9, 5000])  # the second passes the range of short counts
def test_urns_keep_the_margins_and_have_hypergeometric_moments(people):
    rng, draws = np.random.default_rng(1), 3000
    table = rng.poisson(people, (3, 4, 3))
    table[0, 1], table[1, :, 0], table[2, 3] = 0, 0, 0
    table[2, 0, 2] *= 3
    cells = drawn_cells(table, draws)
    assert (cells.sum(axis=1) == table.sum(axis=(0, 1))).all()
    assert (cells.sum(axis=2) == table.sum(axis=(0, 2))).all()
    sizes = table.sum(axis=(1, 2), keepdims=True)
    null = stats.hypergeom(sizes, table.sum(1, keepdims=True), table.sum(2, keepdims=True))
    with np.errstate(all="ignore"):  # in SciPy's higher moments of an empty cell
        mean, variance = (np.nansum(moment, axis=0) for moment in null.stats("mv"))
    bound = standard_errors(2 * mean.size) / np.sqrt(draws)
    assert np.abs((cells.mean(axis=0) - mean) / np.sqrt(variance)).max() < bound
    assert np.abs(cells.var(axis=0) / variance - 1).max() < np.sqrt(2) * bound


def test_a_preview_is_never_reported_and_each_seed_repeats_its_test():
    frame = draw_sample(np.random.default_rng(3), Family(groups=3, people=(900, 900)), 0.35).frame
    report = ax.screen(frame, "group", rng=1, workers=1, progress=False)
    assert report.fair_score.is_used
    assert min(item.no_dif.n_resamples for _, item in report.items()) == 10_000
    item = report["Q1"]
    again = ax.dif_test(item.table, family="combined", scores=item.scores, rng=item.seed)
    assert again.no_dif.pvalue == item.no_dif.pvalue


def test_a_lone_test_that_shares_its_draws_among_threads_gives_the_same_digits():
    frame = draw_by_age(np.random.default_rng(1), "none").iloc[:, 10:]
    options = {"along": "age", "rng": 1, "progress": False, "adjust": "none"}
    near = ax.screen(frame, **options).to_frame()["p_no_dif"].min()
    one, two = (ax.screen(frame, alpha=1.03 * near, workers=n, **options) for n in (1, 2))
    assert max(item.no_dif.n_resamples for _, item in one.items()) > 10_000
    assert one.to_frame().equals(two.to_frame())


def test_only_a_lone_task_gets_the_other_workers():
    def share(_):
        return workers_of_task()

    assert map_threads(share, [0], workers=3) == [3]
    assert map_threads(share, [0, 1], workers=3) == map_threads(share, [0, 1], workers=1) == [1, 1]
    assert workers_of_task() == 1


def test_blas_gets_its_threads_back_when_the_last_analysis_ends():
    def threads():
        pools = threadpoolctl.threadpool_info()
        return max((p["num_threads"] for p in pools if p["user_api"] == "blas"), default=None)

    with threadpoolctl.threadpool_limits(2, "blas"):
        if threads() != 2:
            pytest.skip("this BLAS has no threads to set")
        first, second = one_blas_thread(), one_blas_thread()
        first.__enter__()
        with second:
            first.__exit__(None, None, None)
            assert min(p["num_threads"] for p in threadpoolctl.threadpool_info()) == 1
        assert threads() == 2
