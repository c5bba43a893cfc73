import numpy as np
import pandas as pd
import pytest

import algexact as ax
from tests.data.samples import ITEMS, PEOPLE, SCORES, csv, noted, refusal, save, study, with_cell

RNG = np.random.default_rng(3)
COIN = RNG.integers(0, 2, PEOPLE)
WORDS = ["sad", "tired", "tense", "lonely", "angry"]
OTHERS = {
    "gender": COIN,
    "Sex": COIN + 1,
    "AgeGroup": RNG.integers(1, 4, PEOPLE),
    "StudentID": np.arange(PEOPLE) + 1000,
    "code": RNG.permutation(PEOPLE),
    "Unnamed: 0": np.arange(PEOPLE),
    "total": SCORES.sum(axis=1),
    "punten": SCORES.sum(axis=1),
    "pair": SCORES[:, 1:3].sum(axis=1),
    "postcode": RNG.choice([9000, 9050], PEOPLE),
    "half": SCORES[:, :3].sum(axis=1),
    "zscore": RNG.normal(size=PEOPLE),
    "height": RNG.normal(170, 9, PEOPLE).round(),
    "gpa": RNG.uniform(1, 4, PEOPLE).round(2),
    "quarter": RNG.integers(1, 5, PEOPLE),
    "town": RNG.choice(["Ghent", "Leuven"], PEOPLE),
    "email": [f"{n}@example.org" for n in range(PEOPLE)],
    "smoker": RNG.choice(["yes", "no"], PEOPLE),
    "when": pd.date_range("2024-01-01", periods=PEOPLE),
}


def taken(source, **options):
    return list(ax.read_responses(source, **options).scores.columns)


@pytest.mark.parametrize("names", [ITEMS, WORDS])
@pytest.mark.parametrize("other", OTHERS)
def test_other_columns_are_left_out_and_named(names, other):
    read = ax.read_responses(pd.DataFrame(SCORES, columns=names).assign(**{other: OTHERS[other]}))
    assert list(read.scores.columns) == names
    assert noted(read, f"Left out: '{other}'")
    assert noted(read, f"Items (5): '{names[0]}'")


@pytest.mark.parametrize(
    "others",
    [["treated"], ["covid19"], ["race___1", "race___2", "race___3"], ["smoker", "urban", "vegan"]],
)
def test_binary_columns_beside_numbered_items_are_left_out(others):
    assert taken(study(**dict.fromkeys(others, COIN))) == ITEMS


def test_a_shared_prefix_marks_the_items():
    frame = pd.DataFrame(SCORES, columns=WORDS).add_prefix("mood_")
    assert taken(frame.assign(vegan=COIN)) == list(frame)


def test_what_cannot_be_told_from_an_item_is_at_least_listed():
    frame = pd.DataFrame(np.tile(SCORES, 2), columns=[*WORDS, *"abcde"])
    frame.insert(5, "vegan", COIN)
    assert noted(ax.read_responses(frame), "'angry', 'vegan', 'a'")


@pytest.mark.parametrize(
    "names",
    [
        ["A1", "A2", "C1", "C2", "C3"],
        ["q1a", "q1b", "q2", "q3_r", "Q4"],
        ["score1", "score2", "score3", "score4", "score5"],
        ["school_1", "school_2", "school_3", "home_1", "home_2"],
        ["alg1", "alg2", "geo1", "geo2", "num1"],
        ["sad", "sleep1", "sleep2", "tired", "worry"],
        ["I feel tense in class", "I like my school a lot", "c", "d", "e"],
        ["a", "b", "m", "n", "x"],
        ["题1", "题2", "题3", "题4", "题5"],
        [10, 20, 30, 40, 50],
    ],
)
def test_real_items_are_all_taken(names):
    assert taken(pd.DataFrame(SCORES, columns=names).assign(gender=COIN)) == names


@pytest.mark.parametrize("names", [ITEMS, WORDS, range(5)])
@pytest.mark.parametrize("values", [0, 1, np.nan, RNG.integers(0, 4, PEOPLE)])
def test_constant_empty_and_partial_credit_items_pass_through(names, values):
    frame = pd.DataFrame(SCORES, columns=names)
    frame[names[2]] = values
    np.testing.assert_array_equal(ax.read_responses(frame).scores, frame)


@pytest.mark.parametrize("names", [ITEMS, WORDS])
@pytest.mark.parametrize(
    "slip", ["l", "O", "1?", "10", "11", "2", "0.5", "-1", "n", "#REF!", "inf"]
)
def test_one_mistyped_value_is_an_error_not_a_dropped_column(tmp_path, names, slip):
    frame = with_cell(slip).set_axis(["group", *names], axis=1)
    assert f"at row 5, column '{names[1]}'" in refusal(save(tmp_path, csv(frame)), group="group")


def test_times_and_free_text_named_after_items_are_left_out():
    times = {f"Item {j} time": RNG.integers(3, 90, PEOPLE) for j in range(1, 6)}
    assert taken(study(**times, **{"Item 6": OTHERS["email"]})) == ITEMS


def test_an_identifier_and_a_total_are_found_without_names(tmp_path):
    matrix = np.column_stack([np.arange(PEOPLE) + 1, SCORES, SCORES.sum(axis=1)])
    assert taken(matrix) == [1, 2, 3, 4, 5]
    assert taken(save(tmp_path, csv(pd.DataFrame(matrix), header=False)))[::4] == ["V2", "V6"]


def test_two_instruments_are_not_added_up_unasked():
    frame = study(**{f"anx{j}": RNG.integers(1, 6, PEOPLE) for j in range(1, 5)})
    assert "two instruments" in refusal(frame)
    assert taken(frame, exclude="anx*") == ITEMS


def test_the_other_questions_of_a_survey_are_left_out():
    ratings = pd.DataFrame(RNG.integers(1, 6, (PEOPLE, 6))).add_prefix("Q2_")
    survey = ratings.assign(Q1=RNG.choice(["F", "M"], PEOPLE), Q3=OTHERS["height"], Q4=COIN + 1)
    assert taken(survey) == list(ratings)


def test_a_total_over_partial_credit_is_found_by_its_values():
    frame = study(**{"Item 6": RNG.integers(0, 4, PEOPLE)})
    assert taken(frame.assign(**{"Item 7": frame.iloc[:, 1:].sum(axis=1)}))[-1] == "Item 6"


def test_items_in_rows_are_not_taken_for_people():
    frame = study()[ITEMS].T.add_prefix("p").reset_index(names="item")
    assert "a row for each item" in refusal(frame)


def test_no_items_at_all():
    message = refusal(pd.DataFrame({"gender": COIN, "gpa": OTHERS["gpa"]}))
    assert "'gender' (background)" in message
    assert "`items`" in message


@pytest.mark.parametrize(
    ("items", "numbers"),
    [
        (["Item 3", "Item 1"], [3, 1]),
        (" item  3 ,ITEM 1", [3, 1]),
        ("Item *", [1, 2, 3, 4, 5]),
        ("*", [1, 2, 3, 4, 5]),
        ("item ?", [1, 2, 3, 4, 5]),
        ("Item 2:Item 4", [2, 3, 4]),
        ("Item 2..Item 4", [2, 3, 4]),
        ("Item 2-4,Item 1", [2, 3, 4, 1]),
        (pd.Index(ITEMS[:2]), [1, 2]),
    ],
)
def test_names_patterns_and_ranges(items, numbers):
    assert taken(study(), items=items, group="GROUP ") == [f"Item {n}" for n in numbers]


def test_a_name_is_tried_whole_before_it_is_read_as_a_pattern():
    frame = pd.DataFrame(SCORES, columns=["a", "b", "a,b", "a:b", "[a]?"])
    assert taken(frame, items=["a,b", "a:b", "[a]?"]) == ["a,b", "a:b", "[a]?"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"items": ["Itm 1"]}, "no column 'Itm 1'. Did you mean 'Item 1'?"),
        ({"items": "Item 1:Item 9"}, "no column 'item 9'"),
        ({"items": "Q*"}, "No column matches 'Q*'"),
        ({"items": ["group"], "group": "group"}, "is the group"),
        ({"group": "gruop"}, "Did you mean 'group'?"),
        ({"keep": ["zzz"]}, "The columns are 'group', 'Item 1'"),
        ({"exclude": "zzz"}, "no column 'zzz'"),
    ],
)
def test_a_wrong_name(options, message):
    assert message in refusal(study(), **options)


@pytest.mark.parametrize(
    ("name", "group", "items", "left_out"),
    [
        ("HCI", "major", 20, ["gender", "total"]),
        ("HCI", "gender", 20, ["major", "total"]),
        ("MSATB", None, 20, ["gender"]),
        ("Anxiety", "gender", 29, ["age", "education", "score", "zscore"]),
    ],
)
def test_published_files(outside_data, name, group, items, left_out):
    path = outside_data / f"{name}.csv"
    read = ax.read_responses(path, group=group)
    expected = pd.read_csv(path).drop(columns=[*left_out, *filter(None, [group])])
    assert expected.shape[1] == items
    pd.testing.assert_frame_equal(read.scores, expected)
    assert all(noted(read, f"'{column}'") for column in left_out)
