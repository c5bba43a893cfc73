import numpy as np
import pandas as pd
import pytest

import algexact as ax
from tests.data.samples import (
    ITEMS,
    PEOPLE,
    SCORES,
    assert_study,
    csv,
    noted,
    refusal,
    save,
    study,
    with_cell,
)

STEPS = np.random.default_rng(5).integers(0, 4, (PEOPLE, 5))
KEY = np.array(list("ACBDA"))
WRONG = np.array(list("ABCD"))[(np.array([0, 2, 1, 3, 0]) + 1 + STEPS % 3) % 4]
ANSWERS = np.where(SCORES == 1, KEY, WRONG)


def study_of(values):
    frame = study()
    frame[ITEMS] = pd.DataFrame(values)
    return frame


@pytest.mark.parametrize(
    "scores",
    [SCORES + 1, 2 * SCORES - 1, 5 * SCORES, STEPS + 1, STEPS - 2 + SCORES, 10 * STEPS, STEPS + 6],
)
def test_other_scales_keep_their_numbers(scores):
    assert_study(ax.read_responses(study_of(scores), group="group"), scores)


@pytest.mark.parametrize("base", [SCORES, SCORES + 1, STEPS + 1])
@pytest.mark.parametrize("code", [9, 99, -1, -9, 999])
@pytest.mark.parametrize("cells", [1, 30])
def test_a_missing_code_is_questioned_and_can_be_declared(tmp_path, base, code, cells):
    coded = base.copy()
    coded.ravel()[16 : 16 + 6 * cells : 6] = code
    path = save(tmp_path, csv(study_of(coded)))
    assert f"list {code} in `na_values`" in refusal(path, group="group")
    read = ax.read_responses(path, group="group", na_values=code)
    assert_study(read, np.where(coded == code, np.nan, coded))
    assert noted(read, f"Read {cells} response")


def test_a_long_item_does_not_hide_a_code():
    frame = with_cell(9).assign(**{"Item 6": np.arange(PEOPLE) % 11})
    assert "9 at index 3, column 'Item 2'" in refusal(frame)
    assert ax.read_responses(study(**{"Item 6": np.arange(PEOPLE) % 11})).scores.shape[1] == 6


def test_categories_vouch_for_odd_scores():
    frame = with_cell(-1)
    assert_study(ax.read_responses(frame, group="group", categories=[-1, 0, 1]), frame[ITEMS])
    halves = ax.read_responses(study_of(STEPS / 2), group="group", categories=[0, 0.5, 1, 1.5])
    assert_study(halves, STEPS)


@pytest.mark.parametrize(
    ("labels", "first"),
    [
        (["Strongly disagree", "Disagree", "Agree", "Strongly agree"], 0),
        (["never", "sometimes", "often", "always"], 0),
        (["None", "Mild", "Moderate", "Severe"], 0),
        (["1 = zilch", "2 = bit", "3 = lots", "4 = all"], 1),
        (["Zilch (1)", "Bit (2)", "Lots (3)", "All (4)"], 1),
    ],
)
def test_text_with_an_evident_order(labels, first):
    read = ax.read_responses(study_of(np.array(labels)[STEPS]), group="group")
    assert_study(read, STEPS + first)


def test_other_text_is_never_put_in_order():
    labels = ["weak", "able", "strong", "masterly"]
    frame = study_of(np.array(labels)[STEPS])
    read = ax.read_responses(frame, group="group")
    assert not read.ordered.any()
    assert noted(read, "no evident order")
    assert_study(ax.read_responses(frame, group="group", categories=labels), STEPS)
    factors = frame.astype(dict.fromkeys(ITEMS, pd.CategoricalDtype(labels, ordered=True)))
    assert_study(ax.read_responses(factors, group="group"), STEPS)
    assert not ax.read_responses(frame.astype("category"), group="group").ordered.any()
    assert "not among the `categories`" in refusal(frame, categories=labels[1:])
    assert "two or more different" in refusal(frame, categories=["a", "A"])


@pytest.mark.parametrize(
    ("labels", "slip"),
    [
        (["no", "yes"], "yse"),
        (["no", "yes"], "don't know"),
        (["crimson", "azure"], "asure"),
        (["1 = no", "2 = yes"], "9 = refused"),
    ],
)
def test_a_slip_among_words_is_named(labels, slip):
    frame = study_of(np.array(labels, dtype=object)[SCORES])
    frame.loc[3, "Item 2"] = slip
    assert "at index 3, column 'Item 2'" in refusal(frame, group="group")
    assert ax.read_responses(frame, group="group", na_values=[slip]).scores.isna().sum().sum() == 1


@pytest.mark.parametrize(
    "key",
    [
        "ACBDA",
        "a, c, b, d, a",
        list(KEY),
        dict(zip(ITEMS, KEY, strict=True)),
        pd.Series(KEY, ITEMS),
    ],
)
def test_raw_answers_are_scored(key):
    assert_study(ax.read_responses(study_of(ANSWERS).assign(id=range(40)), group="group", key=key))


@pytest.mark.parametrize(
    "text",
    [
        "ACBDA\n",
        "A,C,B,D,A\n",
        "A\nC\nB\nD\nA\n",
        ",".join(ITEMS) + "\nA,C,B,D,A\n",
        "item;key\n" + "".join(f"{i};{k}\n" for i, k in zip(ITEMS, KEY, strict=True)),
    ],
)
def test_a_key_in_a_file(tmp_path, text):
    path = save(tmp_path, csv(study_of(ANSWERS)))
    assert_study(ax.read_responses(path, group="group", key=str(save(tmp_path, text, "key.csv"))))


def test_numbered_options_omissions_and_two_right_answers():
    options = np.where(STEPS == 0, np.nan, STEPS)
    read = ax.read_responses(study_of(options), group="group", key=[1, 2, 3, "1|2", [2, 3]])
    right = np.column_stack([STEPS[:, :3] == [1, 2, 3], STEPS[:, 3] < 3, STEPS[:, 4] > 1])
    assert_study(read, np.where(STEPS == 0, np.nan, right))


def test_an_answer_that_is_never_right_is_told():
    frame = study_of(ANSWERS.astype(object))
    frame.loc[3, "Item 2"] = "*"
    assert noted(ax.read_responses(frame, group="group", key="ACBDA"), "'*' (1 answer)")


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("ACBD", "4 answers for 5 items"),
        ("12341", "Nobody gave"),
        ("A,,B,D,A", "blank for 'Item 2'"),
    ],
)
def test_a_key_that_does_not_fit(key, message):
    assert message in refusal(study_of(ANSWERS), group="group", key=key)
