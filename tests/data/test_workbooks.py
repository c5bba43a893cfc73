import io

import pandas as pd
import pytest
from openpyxl import Workbook

import algexact as ax
from tests.data.samples import ITEMS, assert_study, noted, refusal, study, with_cell

NOTES = [["Read me"], ["Exported", "2024-01-01"]]


def rows_of(frame):
    return [list(frame.columns), *frame.to_numpy().tolist()]


def workbook(folder, merged=(), **sheets):
    book = Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    for cells in merged:
        sheet.merge_cells(cells)
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


@pytest.mark.parametrize(
    "rows",
    [
        rows_of(study()),
        rows_of(study().astype(str)),
        rows_of(study().astype(dict.fromkeys(ITEMS, bool))),
        rows_of(study(taken=pd.date_range("2024-01-01", periods=40))),
        [["Title"], [], *rows_of(study())],
        [[], *([None, *row] for row in rows_of(study()))],
        [*rows_of(study())[:9], [], *rows_of(study())[9:], [], ["Mean", *["=AVERAGE(B2:B9)"] * 5]],
    ],
    ids=["plain", "text", "booleans", "dates", "title", "offset", "gap and mean"],
)
def test_each_form_reads_as_the_clean_sheet(tmp_path, rows):
    assert_study(ax.read_responses(workbook(tmp_path, Data=rows), group="group"))


def test_a_workbook_is_told_by_its_content(tmp_path):
    content = workbook(tmp_path, Data=rows_of(study())).read_bytes()
    assert_study(ax.read_responses(io.BytesIO(content), group="group"))


def test_a_sheet_of_notes_is_passed_over(tmp_path):
    read = ax.read_responses(workbook(tmp_path, Notes=NOTES, Data=rows_of(study())), group="group")
    assert_study(read)
    assert noted(read, "sheet 'Data', not 'Notes'")


@pytest.mark.parametrize("sheet", ["Second", " second", 2, "2"])
def test_a_sheet_is_chosen_by_name_or_number(tmp_path, sheet):
    path = workbook(tmp_path, First=rows_of(study()[::-1]), Second=rows_of(study()))
    assert_study(ax.read_responses(path, group="group", sheet=sheet))


def test_a_wrong_or_doubtful_sheet_is_refused(tmp_path):
    path = workbook(tmp_path, Summary=rows_of(study()[:2]), Data=rows_of(study()))
    assert "choose one with `sheet`" in refusal(path)
    assert "Did you mean 'Data'?" in refusal(path, sheet="Dta")
    assert "number from 1" in refusal(path, sheet=0)


@pytest.mark.parametrize("cell", ["#DIV/0!", "=A1+1", "one", pd.Timestamp("2024-01-02")])
def test_a_cell_without_a_score_is_named(tmp_path, cell):
    path = workbook(tmp_path, Data=rows_of(with_cell(cell)))
    assert "row 5, column 'Item 2'" in refusal(path, group="group")


def test_a_group_label_merged_down_belongs_to_each_row(tmp_path):
    frame = study(group=["a"] * 25 + ["b"] * 15)
    path = workbook(tmp_path, merged=["A2:A26", "A27:A41"], Data=rows_of(frame))
    assert ax.read_responses(path, group="group").group.tolist() == frame["group"].tolist()
