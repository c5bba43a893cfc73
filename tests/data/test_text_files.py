import gzip
import io
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import algexact as ax
from tests.data.samples import (
    GROUPS,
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

TEXT = csv()
HEAD, BODY = TEXT.split("\n", 1)
LINES = TEXT.splitlines()
QUOTED_HEAD = " ".join(f'"{name}"' for name in HEAD.split(","))

FORMS = {
    "plain": TEXT,
    "utf-8 mark": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.encode("utf-16"),
    "utf-16 without a mark": TEXT.encode("utf-16-le"),
    "utf-16 big-endian": TEXT.encode("utf-16-be"),
    "utf-32": TEXT.encode("utf-32"),
    "cp1252": TEXT.encode("cp1252"),
    "one stray byte": TEXT.encode().replace("ç".encode(), b"\xe7", 1),
    "separate accents": TEXT.replace("ç", "c\u0327", 3),
    "gzip": gzip.compress(TEXT.encode()),
    "windows lines": TEXT.replace("\n", "\r\n"),
    "old mac lines": TEXT.replace("\n", "\r"),
    "no last line end": TEXT.rstrip(),
    "tabs": csv(sep="\t"),
    "semicolons": csv(sep=";"),
    "decimal commas": csv(study().astype(dict.fromkeys(ITEMS, float)), sep=";", decimal=","),
    "spaces": csv(sep=" "),
    "aligned": QUOTED_HEAD
    + "\n"
    + "".join(f"  {line.replace(',', '   ')} \n" for line in LINES[1:]),
    "declared separator": "sep=;\n" + csv(sep=";"),
    "all quoted": csv(quoting=1),
    "spaces after commas": TEXT.replace(",", ", "),
    "spaces around everything": TEXT.replace(",", " , ").replace("\n", " \n"),
    "title": "Exam results\n\n" + TEXT,
    "padded title": "Exam results,,,,,\n,,,,,\n" + TEXT,
    "title with commas": "Exam, spring, 2024\n" + TEXT,
    "details above": "Exported,2024-01-01\nPeople,40\n" + TEXT,
    "comments": "# a, b, c, d, e, f, g\n# more\n" + TEXT,
    "headings above the names": "Person,Scores,,,,\n" + TEXT,
    "question wording": f"{HEAD}\nYour group,Is it a?,Is it b?,Is it c?,Is it d?,Is it e?\n{BODY}",
    "units": f"{HEAD}\n,-,-,-,-,-\n{BODY}",
    "empty rows": "\n\n" + "\n".join([*LINES[:5], "", ",,,,,", "  ", ",,,,,,,,", *LINES[5:], "\n"]),
    "empty columns": "".join(f",{line.replace(',', ',,', 1)},\n" for line in LINES),
    "separator after each row": HEAD + "\n" + BODY.replace("\n", ",\n"),
    "separator after the names": f"{HEAD},\n{BODY}",
    "write.csv row names": csv(study().set_axis(range(1, PEOPLE + 1)), index=True),
    "write.table row names": csv(sep=" ", index=True, index_label=False),
    "total row": TEXT + "Total," + ",".join(map(str, SCORES.sum(axis=0))) + "\n",
    "markdown": "```\n|"
    + HEAD.replace(",", "|")
    + "|\n"
    + "|---" * 6
    + "|\n"
    + "".join(f"| {line.replace(',', ' | ')} |\n" for line in LINES[1:])
    + "```\n",
    "points": TEXT.replace(",1", ",1.0").replace(",0", ",0.0"),
    "exponents": TEXT.replace(",1", ",1.000e+00"),
    "TRUE and FALSE": TEXT.replace(",1", ",TRUE").replace(",0", ",FALSE"),
    "yes and no": TEXT.replace(",1", ",Yes", 9).replace(",1", ",yes").replace(",0", ",NO"),
    "line break in a remark": csv(study(remarks=['said "a,\nb"'] + [""] * (PEOPLE - 1))),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_as_the_clean_file(tmp_path, form):
    assert_study(ax.read_responses(save(tmp_path, FORMS[form]), group="group"))


@pytest.mark.parametrize(
    ("form", "note"),
    [
        ("cp1252", "cp1252"),
        ("title", "Skipped row 1"),
        ("question wording", "Skipped row 2"),
        ("total row", "Skipped row 42"),
        ("write.table row names", "row name"),
        ("yes and no", "= 1"),
    ],
)
def test_what_was_inferred_is_told(tmp_path, form, note):
    assert noted(ax.read_responses(save(tmp_path, FORMS[form]), group="group"), note)


def test_standard_input_and_streams(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(TEXT.encode("utf-16"))))
    for source in ("-", io.StringIO(TEXT), io.BytesIO(TEXT.encode())):
        assert_study(ax.read_responses(source, group="group"))


def test_a_code_page_can_be_named(tmp_path):
    path = save(tmp_path, TEXT.replace("Français", "Русский").encode("cp1251"))
    assert "Русский" in ax.read_responses(path, group="group", encoding="cp1251").group.tolist()
    assert "not utf-8 text at line" in refusal(path, encoding="utf-8")
    assert "give the `encoding`" in refusal(path, group="Группа")
    assert "no encoding 'latin-99'" in refusal(path, encoding="latin-99")


def test_a_separator_can_be_named(tmp_path):
    path = save(tmp_path, csv(sep=":"))
    assert_study(ax.read_responses(path, group="group", separator=":"))
    assert "one character" in refusal(path, separator="::")


@pytest.mark.parametrize("separator", [",", " ", "\t"])
def test_the_first_person_of_a_file_without_names_is_kept(tmp_path, separator):
    read = ax.read_responses(save(tmp_path, csv(header=False, sep=separator)), group="V1")
    np.testing.assert_array_equal(read.scores, SCORES)
    assert noted(read, "no column names")


@pytest.mark.parametrize("names", [[0, 1, 2, 3, 4], [1, 2, 3, 4, 5], [101, 205, 206, 310, 400]])
def test_numbers_can_be_names(tmp_path, names):
    read = ax.read_responses(save(tmp_path, csv(pd.DataFrame(SCORES, columns=names))))
    np.testing.assert_array_equal(read.scores, SCORES)


def test_a_first_row_that_could_be_either_is_asked_about(tmp_path):
    likert = np.random.default_rng(1).integers(1, 6, (60, 5))
    path = save(tmp_path, csv(pd.DataFrame(likert, columns=[1, 2, 3, 4, 5])))
    assert "`header`" in refusal(path)
    assert len(ax.read_responses(path, header=True).scores) == 60
    assert len(ax.read_responses(path, header=False).scores) == 61


@pytest.mark.parametrize("blank", ["", " ", "NA", ".", "N/A", "nan", "None", "#NULL!"])
def test_missing_responses(tmp_path, blank):
    expected = SCORES.astype(float)
    expected[3, 1] = np.nan
    assert_study(ax.read_responses(save(tmp_path, csv(with_cell(blank))), group="group"), expected)


@pytest.mark.parametrize("row", [2, 5, 41, 400])
@pytest.mark.parametrize("separator", [",", " "])
@pytest.mark.parametrize("fields", [5, 7])
def test_a_ragged_row_is_named(tmp_path, row, separator, fields):
    lines = csv(pd.concat([study()] * 10), sep=separator).splitlines()
    lines[row - 1] = separator.join(["English"] + ["1"] * (fields - 1))
    assert f"{fields} fields at row {row}," in refusal(save(tmp_path, "\n".join(lines)))


def test_a_large_file_is_read_and_checked_like_a_small_one(tmp_path):
    copies = 1000
    frame = pd.concat([study()] * copies, ignore_index=True)
    frame = frame.assign(theta=np.arange(len(frame)) / 7, id=np.arange(len(frame)))
    text = csv(frame)
    read = ax.read_responses(save(tmp_path, text), group="group", keep="theta")
    np.testing.assert_array_equal(read.scores, np.tile(SCORES, (copies, 1)))
    np.testing.assert_array_equal(read.columns["theta"], frame["theta"])
    lines = text.splitlines()
    lines[35537] += ",1"
    assert "9 fields at row 35538" in refusal(save(tmp_path, "\n".join(lines)))


def test_a_header_one_name_short_is_not_shifted_onto_an_identifier(tmp_path):
    body = "".join(f"{n},{line}\n" for n, line in enumerate(LINES[1:]))
    assert "7 fields at row 2" in refusal(save(tmp_path, f"id,group,a,b,c,d\n{body}"))


@pytest.mark.parametrize("closed", [True, False])
def test_a_stray_quote_does_not_swallow_people(tmp_path, closed):
    lines = list(LINES)
    lines[4] = '"' + lines[4]
    if closed:
        lines[8] = lines[8].replace(",", '",', 1)
    assert "quotation mark at row 5" in refusal(save(tmp_path, "\n".join(lines)))


@pytest.mark.parametrize("twin", ["Item 1", " item 1 "])
def test_duplicate_names_are_refused(tmp_path, twin):
    message = refusal(save(tmp_path, TEXT.replace("Item 4", twin)))
    assert "two columns named" in message
    assert "2 and 5" in message


def test_an_absent_first_person_is_not_taken_for_a_row_of_units(tmp_path):
    path = save(tmp_path, "Q1,Q2\nabsent,absent\n0,1\n1,1\n1,0\n")
    assert "'absent' at row 2" in refusal(path)
    assert len(ax.read_responses(path, na_values="absent").scores) == 4


def test_rows_are_counted_as_a_spreadsheet_counts_them(tmp_path):
    text = "sep=,\nTitle\n\n" + csv(with_cell("x")).replace("\n", "\n\n", 2)
    assert "'x' at row 10, column 'Item 2'" in refusal(save(tmp_path, text))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("\n ,\n", "is empty"),
        (HEAD, "no rows of data"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "old xls"),
        (bytes(range(256)) * 9, "not in a format"),
        (gzip.compress(TEXT.encode(), mtime=0)[:50], "damaged gzip"),
        (b"PK\x03\x04 broken", "damaged"),
        ('[{"a": 1}]', "JSON"),
    ],
)
def test_files_that_hold_no_table(tmp_path, content, message):
    assert message in refusal(save(tmp_path, content))


def test_a_wrong_path_suggests_the_nearest(tmp_path):
    save(tmp_path, TEXT)
    assert "Did you mean 'data.csv'?" in refusal(tmp_path / "date.csv")
    assert "Cannot read" in refusal(tmp_path)


def test_an_option_for_another_format_is_not_ignored(tmp_path):
    assert "`sheet` does not apply" in refusal(save(tmp_path, TEXT), sheet="A")


@settings(max_examples=80)
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    separator=st.sampled_from([",", ";", "\t", "|", " "]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([0, 1]),
    blank=st.sampled_from(["NA", ".", ""]),
    labels=st.lists(st.text("éßøxyz,;'\"| ", min_size=1, max_size=6), min_size=2, max_size=2),
    people=st.integers(4, PEOPLE),
    seed=st.integers(0, 1000),
)
def test_round_trip(encoding, separator, ending, quoting, blank, labels, people, seed):
    rng = np.random.default_rng(seed)
    names = {
        "Français": " ".join(f"a{labels[0]}a".split()),
        "English": " ".join(f"b{labels[1]}b".split()),
    }
    frame = study(theta=rng.normal(size=PEOPLE).round(2)).iloc[:people]
    frame["group"] = frame["group"].map(names)
    frame[ITEMS] = frame[ITEMS].mask(rng.random((people, 5)) < 0.1)
    text = csv(
        frame,
        sep=separator,
        decimal="," if separator == ";" else ".",
        lineterminator=ending,
        quoting=quoting,
        na_rep=blank or ("NA" if separator == " " else ""),
    )
    with tempfile.TemporaryDirectory() as folder:
        path = save(Path(folder), text.encode(encoding))
        read = ax.read_responses(path, group="group", keep=["theta"])
    np.testing.assert_array_equal(read.scores, frame[ITEMS])
    np.testing.assert_array_equal(read.columns["theta"], frame["theta"])
    assert read.group.tolist() == [names[label] for label in GROUPS[:people]]


@settings(max_examples=300)
@given(st.text('01a9,,,;\t "\n\n\n.-#', max_size=60), st.booleans())
def test_any_text_is_read_or_refused_in_one_line(text, as_table):
    try:
        (ax.data.read_table if as_table else ax.read_responses)(io.StringIO(text))
    except ax.InputError as error:
        message = str(error)
    else:
        message = ""
    assert "\n" not in message
