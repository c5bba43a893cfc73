import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import algexact as ax
from tests.data.samples import GROUPS, ITEMS, SCORES, assert_study, refusal, study


@pytest.mark.parametrize(
    "dtype",
    ["int8", "uint64", "float32", bool, "Int64", "Float64", "boolean", "category", str, object],
)
def test_pandas_columns_of_any_type(dtype):
    frame = study().astype(dict.fromkeys(ITEMS, dtype))
    before = frame.copy()
    assert_study(ax.read_responses(frame, group="group"))
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize("dtype", ["Int8", "Float64", "boolean", "category", "string"])
def test_missing_values_of_any_type(dtype):
    frame = study().astype(dict.fromkeys(ITEMS, dtype))
    frame.loc[3, "Item 2"] = None
    expected = SCORES.astype(float)
    expected[3, 1] = np.nan
    assert_study(ax.read_responses(frame, group="group"), expected)


def test_polars():
    pl = pytest.importorskip("polars")
    frame = pl.DataFrame(study().to_dict("list")).with_columns(
        pl.col("group").cast(pl.Enum(["Français", "English"])), pl.col("Item 1").cast(pl.Boolean)
    )
    frame[3, "Item 2"] = None
    expected = SCORES.astype(float)
    expected[3, 1] = np.nan
    for source in (frame, frame.lazy(), frame.with_columns(pl.col("group").cast(pl.Categorical))):
        assert_study(ax.read_responses(source, group="group"), expected)
    assert_study(ax.read_responses(frame.drop("group"), group=frame["group"]), expected)
    assert ax.read_responses(frame, group="group").group.cat.categories[0] == "Français"


def test_plain_python_containers():
    for source in (study().to_dict("list"), study().to_dict("records"), study().to_records(False)):
        assert_study(ax.read_responses(source, group="group"))
    read = ax.read_responses([[1, None], [0, 1]])
    np.testing.assert_array_equal(read.scores, [[1, np.nan], [0, 1]])


@given(
    arrays(np.int64, array_shapes(min_dims=2, max_dims=2, max_side=9), elements=st.integers(0, 3))
)
def test_every_column_of_a_small_array_of_scores_is_an_item(scores):
    read = ax.read_responses(scores)
    np.testing.assert_array_equal(read.scores, scores)
    assert list(read.scores.columns) == list(range(scores.shape[1]))


@pytest.mark.parametrize("top", [1, 2, 4, 6])
@pytest.mark.parametrize("people", [10, 50, 400])
def test_simulated_scores_pass_unchanged(top, people):
    rng = np.random.default_rng(people + top)
    for _ in range(25):
        ability = rng.normal(size=(people, 1)) + rng.normal(size=8)
        scores = rng.binomial(top, 1 / (1 + np.exp(-ability)))
        for source in (scores, pd.DataFrame(scores).add_prefix("Q")):
            np.testing.assert_array_equal(ax.read_responses(source).scores, scores)


def test_a_rare_top_score_in_an_array_is_no_slip():
    scores = SCORES.copy()
    scores[3, 1] = 2
    np.testing.assert_array_equal(ax.read_responses(scores).scores, scores)


def test_the_result_does_not_share_the_array():
    scores = SCORES.copy()
    read = ax.read_responses(scores)
    scores[:] = 0
    np.testing.assert_array_equal(read.scores, SCORES)


def test_a_masked_entry_is_missing():
    read = ax.read_responses(np.ma.masked_equal([[1, 9], [0, 1]], 9))
    np.testing.assert_array_equal(read.scores, [[1, np.nan], [0, 1]])


@pytest.mark.parametrize("value", [0.5, np.inf, 9, -1])
def test_a_bad_entry_of_an_array_is_named(value):
    scores = SCORES.astype(float)
    scores[3, 1] = value
    assert "at index 3, column 1," in refusal(scores)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (np.zeros(4), "shape (4,)"),
        (np.zeros((2, 2, 2)), "shape (2, 2, 2)"),
        (np.zeros((0, 3)), "no rows"),
        ([[1, 0], [1]], "differ in length"),
        ({"a": [1], "b": [1, 0]}, "differ in length"),
        (None, "a NoneType"),
        (np.random.default_rng(0).random((30, 3)), "whole number"),
        (pd.DataFrame([[1, 0]], columns=["a", "a"]), "two columns named 'a'"),
    ],
)
def test_what_is_not_people_by_items(source, message):
    assert message in refusal(source)


def test_a_group_given_apart_follows_the_index():
    frame = study().set_axis([f"p{n}" for n in range(40)])
    read = ax.read_responses(frame[ITEMS], group=frame["group"][::-1])
    assert_study(read)
    assert read.scores.index.equals(frame.index)
    assert "each of the 40 people" in refusal(SCORES, group=GROUPS[1:])
    assert "index of group" in refusal(frame[ITEMS], group=frame["group"].rename(str.upper))


def test_a_group_in_the_index():
    assert_study(ax.read_responses(study().set_index("group"), group="group"))


def test_responses_can_be_read_again_and_narrowed():
    read = ax.read_responses(study(theta=np.arange(40) / 3), group="group", keep=["theta"])
    assert ax.read_responses(read, group="Group", keep=["theta"]) is read
    assert list(ax.read_responses(read, items="Item 2:Item 3").scores) == ["Item 2", "Item 3"]
    assert ax.read_responses(read, group=[1, 2] * 20).group.tolist() == [1, 2] * 20
    assert ax.read_responses(read, keep=["THETA"]).columns["THETA"].iloc[3] == 1
    assert "without the column 'age'" in refusal(read, keep=["age"])
    assert "read already" in refusal(read, na_values=[9])


@pytest.mark.parametrize(("name", "uses"), [("", [3973, 3611]), ("_3", [3973, 2081, 1530])])
def test_the_examples_hold_the_published_responses(name, uses):
    read = ax.read_responses(ax.load_example(f"verbal_aggression{name}"), group="gender")
    assert read.scores.shape == (316, 24)
    assert np.bincount(read.scores.to_numpy().ravel()).tolist() == uses


def test_a_mistyped_example():
    assert "Did you mean 'verbal_aggression'?" in refusal("verbal_agression", ax.load_example)
