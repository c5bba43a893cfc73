import dataclasses

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import algexact as ax
from algexact.r import _stats
from tests.r.needs import needs_r

DIF_TABLE = np.array(
    [[[11, 4], [10, 2]], [[32, 10], [30, 7]], [[35, 14], [67, 47]], [[3, 5], [11, 20]]]
)
UNEVEN = np.random.default_rng(0).poisson(6, (4, 2, 3))


def agreeing(result):
    assert result.agrees, result
    return result.table[result.table["agreement"] == "agrees"]


@needs_r
class TestWithR:
    def test_two_way_table(self, either_route):
        result = ax.r.compare_stats([[2, 3, 1], [2, 1, 3], [2, 2, 2]])
        table = agreeing(result)
        assert table.loc["fisher.test: p-value", "r"] == pytest.approx(0.9575004827)
        assert table.loc[["loglin: df", "glm, Poisson: df"], "r"].tolist() == [4, 4]
        assert result.versions["algexact"] == ax.__version__
        assert result.versions["R"].count(".") == 2

    def test_dif_table(self):
        table = agreeing(ax.r.compare_stats(DIF_TABLE))
        assert len(table) == 7 + 5 * 5
        assert table.filter(like=": df", axis=0)["r"].tolist() == [4, 3, 6, 5, 4]
        assert table.loc["mantelhaen.test: odds ratio", "r"] > 1

    def test_axes_that_all_differ(self):
        table = agreeing(ax.r.compare_stats(UNEVEN))
        assert table.filter(like=": df", axis=0)["r"].tolist() == [8, 6]
        assert "mantelhaen.test: chi-square" in table.index

    @pytest.mark.parametrize(
        "model",
        [
            ax.models.loglinear(UNEVEN.shape, [(1, 2), (0,)]),
            ax.models.dif_model(UNEVEN.shape, "nominal", "uniform", scores=[0, 1, 2.5, 7]),
        ],
        ids=["loglinear", "nominal"],
    )
    def test_a_given_model(self, model):
        assert agreeing(ax.r.compare_stats(UNEVEN, model)).loc["glm, Poisson: df", "r"] == model.df

    def test_structural_zeros_explain_loglins_df_and_nothing_else(self):
        model = ax.models.loglinear((3, 4), [(0,), (1,)], structural_zeros=[(0, 1), (2, 3)])
        table = ax.r.compare_stats([[5, 0, 3, 8], [2, 6, 4, 1], [7, 3, 9, 0]], model).table
        assert table["agreement"][table["agreement"] != "agrees"].to_dict() == {
            "loglin: df": "explained"
        }

    def test_one_stratum_among_lone_people_and_an_infinite_odds_ratio(self):
        table = agreeing(ax.r.compare_stats([[[1, 0], [0, 0]], [[5, 2], [0, 6]], [[0, 0], [0, 0]]]))
        assert table.loc["mantelhaen.test: odds ratio", ["ours", "r"]].tolist() == [np.inf] * 2

    def test_a_fit_on_the_boundary_is_explained(self):
        result = ax.r.compare_stats([[[0, 4], [3, 5]], [[6, 2], [7, 0]]])
        assert result.table.loc["loglin, uniform: fitted counts", "agreement"] == "explained"
        assert result.unexplained.empty

    def test_fisher_is_drawn_where_r_cannot_enumerate(self):
        table = np.random.default_rng(1).poisson(25, (4, 4))
        row = agreeing(ax.r.compare_stats(table, rng=1)).loc["fisher.test: p-value"]
        assert "drawn" in row["note"]
        assert 1e-4 < row["tolerance"] < 0.03

    @settings(max_examples=15)
    @given(
        st.sampled_from([(2, 4), (3, 2, 2), (4, 2, 3)]).flatmap(
            lambda shape: arrays(np.int64, shape, elements=st.integers(0, 6), fill=st.nothing())
        )
    )
    def test_nothing_differs_on_small_sparse_tables(self, table):
        assume(table.any())
        assert ax.r.compare_stats(table, rng=1).unexplained.empty

    @pytest.mark.parametrize("table", [DIF_TABLE, [[[0, 4], [3, 5]], [[6, 2], [7, 0]]]])
    def test_a_fault_of_ours_is_found_with_or_without_an_mle(self, monkeypatch, table):
        def off(*arguments):
            result = ax.asymptotic_test(*arguments)
            return dataclasses.replace(result, g2=result.g2 + 0.5)

        monkeypatch.setattr(_stats, "asymptotic_test", off)
        found = ax.r.compare_stats(table).unexplained.index
        assert [name[-2:] for name in found] == ["G2"] * 5


@pytest.mark.parametrize(
    ("table", "model", "message"),
    [
        ([1, 2], None, "two axes or more"),
        ([[0, 0], [0, 0]], None, "no counts"),
        ([[1, -2], [3, 4]], None, "negative"),
        ([[1, 2], [3, 4]], "a + b", "must be a Model"),
        ([[1, 2], [3, 4]], ax.models.loglinear((2, 3), [(0,), (1,)]), "shape"),
    ],
)
def test_bad_input_is_refused_before_r_is_asked(table, model, message):
    with pytest.raises(ax.InputError, match=message):
        ax.r.compare_stats(table, model)
