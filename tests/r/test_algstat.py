import os

import numpy as np
import pandas as pd
import pytest

import algexact as ax
from algexact.markov import _programs
from algexact.r import _algstat, _algstat_calls, _session
from benchmarks import peers
from tests.r.needs import needs_algstat

pytestmark = needs_algstat

UNEVEN = np.random.default_rng(3).poisson(2.5, (4, 2, 3))
INDEPENDENCE = ax.models.loglinear((3, 3), [(0,), (1,)])
QUICK = {"draws": 3000, "rng": 1}


@pytest.mark.parametrize(
    ("table", "family", "hypothesis", "rows"),
    [
        (UNEVEN, "loglinear", "uniform", 9),
        (UNEVEN[:3, :, :2], "logistic", "no_dif", 4),
        (UNEVEN[:, :1], "nominal", "no_dif", 4),
    ],
)
def test_every_quantity_agrees(table, family, hypothesis, rows):
    model = ax.models.dif_model(table.shape, family, hypothesis)
    result = ax.r.compare_algstat(table, model, **QUICK)
    assert result.table["agreement"].tolist() == ["agrees"] * rows, result
    assert result.versions.keys() >= {"R", "algstat", "latte"}


def test_a_seed_repeats_on_both_routes(monkeypatch):
    model = ax.models.Model([[2, 1, 0], [0, 1, 2]])
    first = ax.r.compare_algstat([9, 5, 6], model, **QUICK)
    monkeypatch.setenv("ALGEXACT_R_ROUTE", "rscript")
    pd.testing.assert_frame_equal(
        ax.r.compare_algstat([9, 5, 6], model, **QUICK).table, first.table
    )
    assert first.table["agreement"].tolist() == ["not compared"] + ["agrees"] * 3


@pytest.mark.parametrize(
    ("table", "model", "truth"),
    [
        ([[2, 3, 1], [2, 1, 3], [2, 2, 2]], INDEPENDENCE, 0.9575004827),
        (
            np.reshape([2, 4, 4, 2, 4, 2, 2, 4, 1, 5, 5, 1], (3, 2, 2)),
            ax.models.dif_model((3, 2, 2), "loglinear", "no_dif"),
            0.0791543831,
        ),
    ],
)
def test_lost_ties_are_explained(table, model, truth):
    result = ax.r.compare_algstat(table, model, rng=1)
    row = result.table.loc["p-value: probability"]
    assert row["ours"] == pytest.approx(truth, abs=1e-9)
    assert row["agreement"] == "explained"
    assert "tie with the observed one" in row["note"]
    assert result.unexplained.empty


@pytest.mark.parametrize(("levels", "agreement"), [(61, "agrees"), (62, "explained")])
def test_hmat_runs_out_of_characters(levels, agreement):
    model = ax.models.loglinear((levels, 2), [(0,), (1,)])
    row, matrix = _algstat._configuration(model)
    assert row.agreement == agreement
    assert model.contains(ax.models.Model(matrix, model.shape))


def test_structural_zeros():
    model = ax.models.loglinear((3, 4), [(0,), (1,)], structural_zeros=[(0, 0), (1, 1), (2, 2)])
    result = ax.r.compare_algstat([[0, 5, 3, 1], [2, 0, 4, 6], [7, 1, 0, 2]], model, **QUICK)
    assert result.table["agreement"].tolist() == ["not compared"] + ["agrees"] * 3, result


def test_a_model_without_moves():
    result = ax.r.compare_algstat([[1, 2], [3, 4]], ax.models.loglinear((2, 2), [(0, 1)]), **QUICK)
    assert result.agrees, result
    assert result.table.loc["p-value: probability", "r"] == 1


def test_4ti2_is_stopped_at_the_time_limit():
    model = ax.models.dif_model((9, 2, 2), "logistic", "no_dif")
    with pytest.raises(ax.LimitError, match="in 1 s; raise time_limit"):
        _algstat_calls.markov_basis(model.matrix, time_limit=1)


def test_programs_with_debians_prefix_serve_and_r_keeps_its_settings(monkeypatch, tmp_path):
    (tmp_path / "4ti2-markov").symlink_to(_programs.find_program("markov"))
    monkeypatch.setenv("ALGEXACT_4TI2", str(tmp_path))
    before = _session.call("Sys.getenv", x="FOURTITWO").value, os.getcwd()
    assert len(_algstat_calls.markov_basis(INDEPENDENCE.matrix).value) == 9
    assert (_session.call("Sys.getenv", x="FOURTITWO").value, os.getcwd()) == before


def test_programs_in_a_folder_with_a_space(monkeypatch, tmp_path):
    (tmp_path / "my programs").symlink_to(_programs.find_program("markov").parent)
    monkeypatch.setenv("ALGEXACT_4TI2", str(tmp_path / "my programs"))
    assert len(_algstat_calls.markov_basis(INDEPENDENCE.matrix).value) == 9
    assert _algstat_calls.count_fiber(INDEPENDENCE.matrix, np.eye(3, dtype=int).ravel()) == 6


def test_the_benchmarks_timer():
    table = [[4, 3, 1], [2, 1, 6], [2, 7, 2]]
    run = peers.algstat_test(table, INDEPENDENCE, draws=500)
    again = peers.algstat_test(table, INDEPENDENCE, draws=500, moves=run.moves, chain_only=True)
    assert run.pvalue == again.pvalue == run.in_tail.mean()
    assert (run.steps, run.trace.size, again.basis_seconds) == (5990, 500, 0)
    assert min(run.seconds, run.basis_seconds) > 0
