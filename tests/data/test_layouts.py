import numpy as np
import pandas as pd
import pytest

import algexact as ax
from tests.data.samples import ITEMS, PEOPLE, SCORES, assert_study, csv, noted, refusal, save, study

LONG = study(id=range(PEOPLE)).melt(["id", "group"], var_name="item", value_name="response")


def patterns(name, items=ITEMS[:3]):
    return study().groupby(["group", *items]).size().rename(name).reset_index()


def test_a_row_for_each_response(tmp_path):
    responses = ax.read_responses(save(tmp_path, csv(LONG)), group="group")
    assert_study(responses)
    assert noted(responses, "40 people in 'id', 5 items in 'item'")
    renamed = LONG.set_axis(["who", "group", "what", "got"], axis=1)
    assert_study(ax.read_responses(renamed, group="group", long="who,what,got"))


def test_rows_in_any_order_and_absent_responses():
    shuffled = LONG.drop(index=43).sample(frac=1, random_state=1)
    scores = ax.read_responses(shuffled, items=ITEMS).scores.sort_index()
    expected = SCORES.astype(float)
    expected[3, 1] = np.nan
    np.testing.assert_array_equal(scores, expected)


def test_item_labels_that_look_like_one_number_stay_apart(tmp_path):
    names = ["1.1", "1.10", "1.2", "1.20", "2"]
    frame = LONG.assign(item=LONG["item"].map(dict(zip(ITEMS, names, strict=True))))
    assert list(ax.read_responses(save(tmp_path, csv(frame))).scores) == names


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("item", "Item 1", "two responses of '3' to 'Item 1', at row 5 and row 45"),
        ("group", "Other", "two values of 'group', at row 5 and row 45"),
        ("response", 9, "9' at row 45, column 'Item 2'"),
        ("id", None, "a blank at row 45, column 'id'"),
    ],
)
def test_faults_in_a_row_for_each_response(tmp_path, column, value, message):
    frame = LONG.astype(object)
    frame.loc[43, column] = value
    assert message in refusal(save(tmp_path, csv(frame)), group="group")


def test_a_row_for_each_response_is_not_taken_for_one_item():
    assert "`long`" in refusal(LONG.rename(columns={"id": "who"}), group="group")
    assert "three different" in refusal(LONG, long=["id", "item"])


@pytest.mark.parametrize(("name", "options"), [("Freq", {}), ("Anzahl", {"count": "anzahl"})])
def test_patterns_with_counts_become_people(name, options):
    responses = ax.read_responses(patterns(name), group="group", **options)
    people = responses.scores.assign(group=responses.group.astype(str))
    expected = study()[list(people)]
    assert sorted(people.to_numpy().tolist()) == sorted(expected.to_numpy().tolist())


@pytest.mark.parametrize("frame", [patterns("Anzahl"), patterns("count", ITEMS).iloc[::3]])
def test_a_likely_count_is_not_ignored(frame):
    name = frame.columns[-1]
    frame = frame.assign(**{name: frame[name] * 3})
    assert "name it in `count`" in refusal(frame, group="group")
    assert len(ax.read_responses(frame, group="group", exclude=name).scores) == len(frame)


def test_a_count_of_right_answers_is_a_total():
    assert_study(ax.read_responses(study(count=SCORES.sum(axis=1)), group="group"))


@pytest.mark.parametrize(("count", "message"), [(-1, "negative"), (0.5, "fractional"), (None, "0")])
def test_bad_counts(count, message):
    frame = pd.DataFrame({"a": [0, 1], "b": [1, 1], "n": [4, count]})
    found = refusal(frame, count="n")
    assert "index 1, column 'n'" in found
    assert message in found
