"""Conversions, judged by what R itself sees."""

import subprocess

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import algexact as ax
from algexact.r import _installation, _rds, _session
from tests.r.needs import needs_algstat, needs_r, needs_rpy2

TABLE = np.arange(24).reshape(2, 3, 4) ** 2
LABELS = {"site": ["x", "y"], "größe": ["NA", "b", "'); stop('run"], "dose": [0, 1, 2.5, 4]}


def in_r(code, *objects):
    return _session.embedded().evalr(code)(*objects)


def odd_frame():
    return pd.DataFrame(
        {
            "`q`(); x": [1, 2, 3],
            "日本語": [0.5, np.nan, -np.inf],
            "NA": ["NA", None, 'é"\\\n'],
            "": pd.array([True, None, False], dtype="boolean"),
            "gaps": pd.array([None, -7, 2**31 - 1], dtype="Int64"),
            "level": pd.Categorical(["low", None, "high"], ["low", "mid", "high"], ordered=True),
            "kind": pd.Categorical(["b", "a", "b"], ["b", "a"]),
            "flag": [True, False, True],
        },
        index=["ann", "bo", "cy"],
    )


@given(arrays(np.int64, array_shapes(min_dims=2, max_dims=4), elements=st.integers(0, 2**40)))
def test_arrays_survive_serialization(table):
    np.testing.assert_array_equal(_rds.as_python(_rds.loads(_rds.dumps(table))), table)


@needs_rpy2
class TestObjects:
    def test_r_indexes_a_table_as_we_do(self):
        table = ax.r.table_to_r(TABLE)
        assert list(in_r("dim", table)) == [2, 3, 4]
        for cell in np.ndindex(*TABLE.shape):
            assert in_r("function(t, i, j, k) t[i+1, j+1, k+1]", table, *cell)[0] == TABLE[cell]

    def test_a_table_made_in_r_keeps_its_axes(self):
        made = in_r("function() outer(outer(100 * 0:1, 10 * 0:2, '+'), 0:3, '+')")
        expected = np.fromfunction(lambda i, j, k: 100 * i + 10 * j + k, (2, 3, 4))
        np.testing.assert_array_equal(ax.r.table_from_r(made), expected)

    def test_labels_become_dimnames_and_come_back(self):
        table = ax.r.table_to_r(TABLE, labels=LABELS)
        assert in_r("function(t) t['y', 'NA', '2.5']", table)[0] == TABLE[1, 0, 2]
        assert list(in_r("function(t) margin.table(t, 'dose')", table)) == list(TABLE.sum((0, 1)))
        series = ax.r.table_from_r(table, labelled=True)
        assert series.index.names == list(LABELS)
        assert series["x", "'); stop('run", "4"] == TABLE[0, 2, 3]
        assert in_r("identical", ax.r.table_to_r(series), table)[0]

    def test_xtabs_comes_with_its_labels(self):
        made = in_r("function() xtabs(Freq ~ Class + Sex, as.data.frame(datasets::Titanic))")
        assert ax.r.table_from_r(made, labelled=True)["Crew", "Female"] == 23

    def test_absent_cells_of_value_counts_are_zero(self):
        people = pd.DataFrame({"a": list("xxyy"), "b": [1, 2, 3, None]})
        table = ax.r.table_to_r(people.value_counts(dropna=False, sort=False))
        counts = ax.r.table_from_r(table)
        assert counts.tolist() == [[1, 1, 0, 0], [0, 0, 1, 1]]
        assert list(in_r("function(t) is.na(colnames(t))", table)) == [False] * 3 + [True]

    def test_a_crosstab_has_an_axis_for_each_level(self):
        people = ax.load_example("verbal_aggression_3")
        crossed = pd.crosstab([people["anger"] // 10, people["gender"]], people["S1DoCurse"])
        table = ax.r.table_to_r(crossed)
        assert list(in_r("function(t) names(dimnames(t))", table)) == [
            "anger",
            "gender",
            "S1DoCurse",
        ]
        assert in_r("function(t) t['2', 'M', '1']", table)[0] == crossed.loc[(2, "M"), 1]

    def test_one_axis(self):
        series = ax.r.table_from_r(in_r("function() table(c('a', 'b', 'b'))"), labelled=True)
        assert series.to_dict() == {"a": 1, "b": 2}

    def test_counts_past_32_bits_stay_exact(self):
        assert ax.r.table_from_r(ax.r.table_to_r([[2**31, 2**45 + 1]])).tolist() == [
            [2**31, 2**45 + 1]
        ]

    def test_r_sees_the_types_and_gaps_of_a_frame(self):
        frame = ax.r.frame_to_r(odd_frame())
        kinds = in_r("function(d) vapply(d, function(x) class(x)[1], '')", frame)
        assert " ".join(kinds) == "integer numeric character logical integer ordered factor logical"
        assert list(in_r("function(d) colSums(is.na(d))", frame)) == [0, 1, 1, 1, 1, 1, 0, 0]
        assert not in_r("function(d) is.nan(d[2, 2])", frame)[0]
        assert list(in_r("function(d) levels(d$level)", frame)) == ["low", "mid", "high"]
        assert in_r("function(d) nchar(names(d)[2])", frame)[0] == 3

    @pytest.mark.parametrize("rows", [3, 1, 0])
    @pytest.mark.parametrize("numbered", [False, True])
    def test_a_frame_comes_back_the_same(self, rows, numbered):
        frame = odd_frame().reset_index(drop=True) if numbered or not rows else odd_frame()
        back = ax.r.frame_from_r(ax.r.frame_to_r(frame.head(rows)))
        assert back.shape == (rows, 8)
        pd.testing.assert_frame_equal(back, frame.head(rows), check_dtype=rows == 3)

    def test_a_frame_made_in_r(self):
        frame = ax.r.frame_from_r(in_r("function() datasets::iris[c(51, 3), ]"))
        assert frame.index.tolist() == [51, 3]
        assert frame["Species"].tolist() == ["versicolor", "setosa"]
        assert frame["Sepal.Length"].tolist() == [7.0, 4.7]

    def test_latin1_text_is_translated(self):
        made = in_r("function() data.frame(x = iconv('\\u00e9', 'UTF-8', 'latin1'))")
        assert ax.r.frame_from_r(made)["x"].tolist() == ["é"]

    def test_moves_are_columns_in_r(self):
        moves = ax.markov.markov_basis(ax.models.loglinear((2, 4), [(0,), (1,)]))
        theirs = ax.r.moves_to_r(moves)
        assert list(in_r("function(m) m[, 2]", theirs)) == moves[1].tolist()
        np.testing.assert_array_equal(ax.r.moves_from_r(theirs), moves)

    @needs_algstat
    def test_algstat_orders_cells_as_we_do(self):
        model = ax.models.loglinear(TABLE.shape, [(0, 1), (0, 2), (1, 2)])
        check = """function(table, moves) {
            config <- algstat::hmat(dim(table), list(1:2, c(1, 3), 2:3))
            c(max(abs(config %*% moves)), config %*% latte::tab2vec(table))
        }"""
        seen = in_r(check, ax.r.table_to_r(TABLE), ax.r.moves_to_r(ax.markov.markov_basis(model)))
        assert list(seen) == [0, *(model.matrix @ TABLE.ravel())]

    @pytest.mark.parametrize(
        ("convert", "code", "message"),
        [
            ("table_from_r", "datasets::iris", "use frame_from_r"),
            ("table_from_r", "matrix(c(1, NA), 1)", "missing"),
            ("table_from_r", "matrix(c(1L, NA), 1)", "missing"),
            ("table_from_r", "matrix(0.5)", "fraction"),
            ("table_from_r", "factor(1:3)", "of numbers"),
            ("table_from_r", "sum", "Cannot convert"),
            ("table_from_r", "quote(stop('run'))", "type language"),
            ("table_from_r", "NULL", "NULL"),
            ("frame_from_r", "diag(2)", "not a data frame"),
            ("frame_from_r", "data.frame(day = Sys.Date())", "'day' is of R's kind Date"),
            ("moves_from_r", "1:3", "a move a column"),
        ],
    )
    def test_wrong_r_objects_are_refused(self, convert, code, message):
        with pytest.raises(ax.InputError, match=message):
            getattr(ax.r, convert)(in_r(f"function() {code}"))

    def test_a_python_object_is_no_r_object(self):
        with pytest.raises(ax.InputError, match="rpy2 object or an RDS file, not ndarray"):
            ax.r.table_from_r(TABLE)


@needs_r
def test_files_carry_tables_and_frames_both_ways(tmp_path, rscript_route):
    ax.r.table_to_r(TABLE, labels=LABELS, path=tmp_path / "table.rds")
    ax.r.frame_to_r(odd_frame(), path=tmp_path / "frame.rds")
    code = "saveRDS(aperm(readRDS('table.rds')), 'turned.rds'); "
    code += "saveRDS(readRDS('frame.rds')[3:1, ], 'back.rds')"
    subprocess.run([_installation.find_r().rscript, "-e", code], cwd=tmp_path, check=True)
    np.testing.assert_array_equal(ax.r.table_from_r(tmp_path / "turned.rds"), TABLE.T)
    pd.testing.assert_frame_equal(ax.r.frame_from_r(tmp_path / "back.rds"), odd_frame()[::-1])
    (tmp_path / "text.rds").write_text("a,b\n")
    with pytest.raises(ax.InputError, match="Cannot convert"):
        ax.r.frame_from_r(tmp_path / "text.rds")
    with pytest.raises(ax.InputError, match="no file"):
        ax.r.frame_from_r(tmp_path / "absent.rds")


@pytest.mark.parametrize(
    ("convert", "value", "options", "message"),
    [
        ("table_to_r", TABLE, {"labels": {"a": [1, 2]}}, "each axis"),
        ("table_to_r", [1, 2], {"labels": {"a": [1, "1"]}}, "differ as text"),
        ("table_to_r", [[1, -1]], {}, "negative"),
        ("table_to_r", pd.Series([1, 2], ["a", "a"]), {}, "twice"),
        ("frame_to_r", pd.DataFrame({"a": [1, "x"]}), {}, "'a' holds mixed"),
        ("frame_to_r", pd.DataFrame({"a": [2**53 + 1]}), {}, "too large"),
        ("frame_to_r", pd.DataFrame({"a": ["x\0"]}), {}, "null character"),
        ("frame_to_r", pd.DataFrame({"a": [1, 2]}, [5, 5]), {}, "row labels"),
        ("frame_to_r", TABLE, {}, "DataFrame"),
        ("moves_to_r", [1, -1], {}, "a move a row"),
    ],
)
def test_what_r_would_alter_is_refused(tmp_path, convert, value, options, message):
    with pytest.raises(ax.InputError, match=message):
        getattr(ax.r, convert)(value, path=tmp_path / "out.rds", **options)
    assert not list(tmp_path.iterdir())
