import csv
import io
import math

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import algexact as ax
from algexact._common.result import Summary
from algexact.report._spreadsheet import csv_text, write_csv, write_excel
from algexact.report._terminal import summary_text
from tests.dif.samples import responses
from tests.report.awkward import NAMES, awkward_report


def test_csv_keeps_numbers_whole_and_defuses_formulas(tmp_path):
    awkward_report().to_csv(tmp_path / "a.csv")
    read = pd.read_csv(tmp_path / "a.csv", index_col="item")
    assert read.index.tolist() == [f"'{name}" if name == "=1+1" else name for name in NAMES]
    assert read["favours"].iloc[0] == "'@<b>"
    assert read["mh_p"].tolist() == pytest.approx(
        awkward_report().to_frame()["mh_p"].tolist(), 1e-12
    )


@given(st.text(alphabet='=+-@ \t\r\n1a",\x1b', min_size=1))
def test_no_csv_text_starts_a_formula(text):
    rows = list(csv.reader(io.StringIO(csv_text(pd.DataFrame({text: [text], "n": [-1.5]})))))
    assert [len(row) for row in rows] == [2, 2]
    assert rows[1][1] == "-1.5"
    for cell in (rows[0][0], rows[1][0]):
        assert cell.lstrip()[:1] not in tuple("=+-@") or math.isfinite(float(cell))


def test_csv_that_is_not_ascii_tells_excel_its_encoding(tmp_path):
    write_csv(pd.DataFrame({"a": ["\u00e9"]}), tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_bytes() == b"\xef\xbb\xbfa\n\xc3\xa9\n"


def test_workbook_holds_text_as_text(tmp_path):
    awkward_report().to_excel(tmp_path / "a.xlsx")
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert book.sheetnames == ["Items", "About"]
    assert [cell.value for cell in book["Items"]["A"]] == ["item", *NAMES]
    assert not any(cell.data_type == "f" for sheet in book for row in sheet for cell in row)
    assert "seed 7" in book["About"]["B"][-1].value


def test_workbook_keeps_what_excel_cannot_hold_as_numbers(tmp_path):
    values = [np.inf, np.nan, 10**20 + 1, "#N/A", "a\x07", 0.25]
    write_excel(pd.DataFrame({"v": values}, dtype=object), tmp_path / "a.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "a.xlsx").active["A"][1:]
    assert [c.value for c in cells] == ["inf", None, str(10**20 + 1), "#N/A", "a\\x07", 0.25]
    assert cells[3].data_type == "s"


def test_json_loads_back(tmp_path):
    frame = responses(groups=(1, 2, 3), size=30, items=5, shifts=[3]).assign(Q6=0)
    several = ax.dif_analysis(frame, "g", items="Q*", levels=[1, 3], purify=True, n_resamples=99)
    for report in (awkward_report(), several):
        report.to_json(tmp_path / "a.json")
        loaded = ax.load_result(tmp_path / "a.json")
        pd.testing.assert_frame_equal(loaded.to_frame(), report.to_frame(), check_exact=True)
        assert (repr(loaded), loaded.methods) == (repr(report), report.methods)
        assert loaded.to_json() == report.to_json()


@pytest.mark.parametrize("writer", ["to_csv", "to_excel", "to_json"])
def test_a_path_that_cannot_be_written_is_named(tmp_path, writer):
    with pytest.raises(ax.InputError, match="Cannot write"):
        getattr(awkward_report(), writer)(tmp_path / "absent" / "a")


def test_terminal_prints_names_as_typed_within_80_columns():
    report = ax.dif_analysis(ax.load_example(), "gender", family="cmh", rng=1)
    lines = repr(report).splitlines()
    assert max(map(len, lines)) <= 80
    assert "DIF found" in lines[1]
    assert len([line for line in lines if line.startswith("S") and line.endswith(("F", "M"))]) == 24
    assert all(name in repr(awkward_report()) for name in NAMES[1:])


def test_long_names_do_not_break_the_other_columns():
    frame = responses(groups=("first", "second", "third"), size=60, items=4, shifts=[3])
    frame = frame.rename(columns={"Q1": "Q1_with_a_very_long_name_indeed"})
    text = repr(ax.dif_analysis(frame, "g", items="Q*", family="cmh", n_resamples=999, rng=1))
    assert max(map(len, text.splitlines())) <= 80
    assert "verdict" in text.partition("\nitem")[2]
    assert " uniform " in text.partition("\nitem")[2]


def test_control_characters_cannot_steer_the_terminal():
    frame = pd.DataFrame({"\x1b[2J": ["\x1b[31m"]})
    text = summary_text(Summary("\x1b]0;", [("\x07", "\x9b")], frame, ["\r"]), 80)
    assert text.replace("\n", "").isprintable()
    assert "\\x1b[31m" in text


def test_notebook_view_escapes_names():
    assert "<script>" not in awkward_report()._repr_html_()
    assert "&lt;script&gt;" in awkward_report()[NAMES[0]]._repr_html_()


def test_notebook_view_keeps_lines_apart_and_every_part_as_text():
    frame = pd.DataFrame({"<i>": ["<i>"]}, index=pd.Index(["<i>"], name="<i>"))
    html = Summary("<i>", [("<i>", "one <i>\ntwo")], frame, ["<i>"], ["<i>"]).html()
    assert "one &lt;i&gt;<br>two" in html
    assert html.count("&lt;i&gt;") == 9
