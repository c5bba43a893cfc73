"""What every function does with awkward data, and that its result repeats and is stored."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from algexact import InputError, LimitError, load_result, manifest
from tests.manifest import generators

FRAME = pd.DataFrame(generators.reversed_item(np.random.default_rng(1), 150, 4)).add_prefix("Q")
BINARY = {
    "csn": partial(manifest.csn_test, n_resamples=19, rng=1),
    "mm": partial(manifest.mm_test, n_resamples=99, rng=1),
    "ca": partial(manifest.ca_test, n_scan=20, rng=1),
    "vcd": partial(manifest.vcd_test, n_resamples=19, n_scan=5, min_size=2, rng=1),
    "crs": partial(manifest.crs_test, pair=(0, 1)),
    "carp": partial(manifest.carp_test, pair=(0, 1), rng=1),
    "crs_pairs": manifest.crs_pairs,
    "carp_pairs": partial(manifest.carp_pairs, rng=1),
    "acarp": partial(manifest.acarp_test, n_splits=3, rng=1),
    "mtp2": partial(manifest.mtp2_test, n_resamples=3, rng=1, workers=1),
}
ALL = BINARY | {"scalability": manifest.scalability}
each = pytest.mark.parametrize("function", ALL.values(), ids=ALL)


@each
def test_results_repeat_and_are_stored(function, tmp_path):
    result = function(FRAME)
    assert function(FRAME).to_json(tmp_path / "result.json") == result.to_json()
    loaded = load_result(tmp_path / "result.json")
    assert (type(loaded), repr(loaded)) == (type(result), repr(result))
    assert loaded.to_frame().equals(result.to_frame())


@each
def test_constant_items_are_left_out_and_copies_named(function):
    result = function(FRAME.assign(Q4=1))
    assert result.statistic == function(FRAME).statistic
    assert any("same score: Q4" in note for note in result.notes)
    copied = function(FRAME.assign(Q4=FRAME["Q3"]))
    assert any("Q3 = Q4" in note for note in copied.notes)
    assert 0 <= copied.pvalue <= 1


@each
def test_missing_responses(function):
    holed = FRAME.astype(float)
    holed.iloc[:3, 1] = np.nan
    dropped = function(holed)
    assert (dropped.n, dropped.statistic) == (147, function(FRAME[3:]).statistic)
    assert any("3 of 150" in note for note in dropped.notes)
    assert function(holed, missing="zero").statistic == function(holed.fillna(0)).statistic
    with pytest.raises(InputError, match="most often on 'Q1'"):
        function(holed, missing="error")


@each
def test_too_few_or_too_many(function):
    for x in (FRAME.to_numpy()[:, :1], np.array([[0, 1, 0], [1, 0, 1]]), np.ones((30, 4))):
        with pytest.raises(InputError, match="at least"):
            function(x)
    with pytest.raises(LimitError, match="at most"):
        function(np.arange(12)[:, None] % 2 * np.ones(1001))


@pytest.mark.parametrize("function", BINARY.values(), ids=BINARY)
def test_binary_tests_refuse_a_third_score(function):
    x = FRAME.to_numpy().copy()
    x[:40, 2] = 2
    with pytest.raises(InputError, match="wider range: 2;"):
        function(x)


def test_codes_one_and_two_are_binary():
    assert BINARY["csn"](FRAME + 1).pvalue == BINARY["csn"](FRAME).pvalue


def test_every_column_is_an_item_unless_there_are_grounds():
    assert BINARY["csn"](FRAME.assign(bonus=FRAME["Q1"][::-1].to_numpy())).items[-1] == "bonus"
    result = BINARY["csn"](FRAME.assign(gender=FRAME["Q1"][::-1].to_numpy()))
    assert result.items == tuple(FRAME)
    assert any("gender" in note for note in result.notes)
    assert BINARY["csn"](FRAME, items="Q1:Q3").items == ("Q1", "Q2", "Q3")


def test_unordered_text_is_refused():
    words = FRAME.replace({0: "cat", 1: "dog"})
    words.iloc[::3] = "eel"
    with pytest.raises(InputError, match="order"):
        manifest.scalability(words)


@given(st.integers(0, 10**6), st.integers(3, 14), st.sampled_from(list(ALL)))
def test_tiny_data_give_a_pvalue_or_a_clear_error(seed, n, name):
    x = generators.rasch(np.random.default_rng(seed), n, 5)
    try:
        result = ALL[name](x)
    except InputError:
        return
    assert 0 <= result.pvalue <= 1
    assert np.isfinite(result.statistic) or "undefined" in result.notes[-1]
