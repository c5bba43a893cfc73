"""Excel workbooks."""

import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator
from itertools import islice, zip_longest
from typing import IO, Any

import numpy as np

from algexact._errors import InputError
from algexact.data._header import SAMPLE_ROWS, file_records, find_header
from algexact.data._labels import listed, parse, shown, tidy
from algexact.data._limits import check_limit, check_size
from algexact.data._names import choose_part
from algexact.data._records import Records, coded

_NO_RESULT = "#NOT_CALCULATED!"
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_FORMULA_WITHOUT_RESULT = re.compile(rb"(</f>|<f [^>]*/>)(<v ?/>|<v></v>)?</c>")


def read_workbook(
    file: IO[bytes], subject: str, notes: list[str], *, sheet: str | int | None, header: bool | None
) -> Records:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and other parts that are not read
            rows = _read_rows(file, subject, sheet, notes)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl has no error class of its own for a damaged file
        raise InputError(
            f"{subject} is damaged or is not an xlsx workbook; save it again as xlsx or CSV."
        ) from error
    first = next((number for number, row in enumerate(rows) if row), 0)
    width = max(map(len, rows), default=0)
    check_size(len(rows), width, subject)
    head = [row + [None] * (width - len(row)) for row in rows[: first + SAMPLE_ROWS]]
    found = find_header(head, header, subject, notes)
    by_column = zip_longest(*rows[found.start :], [None] * width)
    columns = [coded(j, np.array(cells[:-1], dtype=object)) for j, cells in enumerate(by_column)]
    return file_records(columns, found, subject)


def _read_rows(
    file: IO[bytes], subject: str, name: str | int | None, notes: list[str]
) -> list[list[Any]]:
    from openpyxl import load_workbook
    from openpyxl.utils import range_boundaries

    archive = zipfile.ZipFile(file)
    check_limit("bytes", sum(part.file_size for part in archive.infolist()), subject)
    book = load_workbook(file, read_only=True, data_only=True, keep_links=False)
    sheet = _choose_sheet(book.worksheets, name, subject, notes)
    rows = list(_rows(sheet))
    # In its quick mode openpyxl tells of neither merged cells nor formulas without a result.
    markup = archive.read(sheet._worksheet_path)
    if _FORMULA_WITHOUT_RESULT.search(markup):
        _mark_formulas(rows, sheet, load_workbook(file, read_only=True)[sheet.title])
    for merged in _MERGED.findall(markup):
        left, top, right, bottom = range_boundaries(merged.decode())
        if left == right and top <= len(rows) and left <= len(rows[top - 1]):
            for row in rows[top:bottom]:
                _put(row, left - 1, rows[top - 1][left - 1])
    return rows


def _rows(sheet: Any) -> Iterator[list[Any]]:
    sheet.reset_dimensions()  # some programs state them wrongly
    for cells in sheet.iter_rows(values_only=True):
        row = list(cells)
        while row and row[-1] is None:
            row.pop()
        yield row


def _put(row: list[Any], position: int, value: object) -> None:
    row.extend([None] * (position + 1 - len(row)))
    row[position] = value


def _mark_formulas(rows: list[list[Any]], results: Any, formulas: Any) -> None:
    formulas.reset_dimensions()
    for row, cells, sources in zip(rows, results.iter_rows(), formulas.iter_rows(), strict=False):
        for position, (cell, source) in enumerate(zip(cells, sources, strict=False)):
            if source.data_type == "f" and cell.value is None and cell.data_type == "n":
                _put(row, position, _NO_RESULT)


def _choose_sheet(sheets: list[Any], name: str | int | None, subject: str, notes: list[str]) -> Any:
    if name is not None:
        return sheets[choose_part(name, [sheet.title for sheet in sheets], "sheet", subject)]
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    if len(visible) == 1:
        return visible[0]
    sizes = {sheet: _data_cells(sheet) for sheet in visible}
    with_data = [sheet for sheet in visible if sizes[sheet]] or visible
    chosen = with_data[0]
    if 4 * sizes[chosen] < max(sizes.values()):
        titles = listed(sheet.title for sheet in with_data)
        raise InputError(f"{subject} has data in the sheets {titles}; choose one with `sheet`.")
    others = listed(sheet.title for sheet in visible if sheet is not chosen)
    notes.append(f"Read the sheet {shown(chosen.title)}, not {others}; `sheet` chooses another.")
    return chosen


def _data_cells(sheet: Any) -> int:
    """Count the numbers and repeated answers at the top of a sheet. Notes have next to none."""
    rows = [row for row in islice(_rows(sheet), SAMPLE_ROWS) if sum(map(bool, map(tidy, row))) > 1]
    uses = Counter((j, parse(cell)) for row in rows for j, cell in enumerate(row) if tidy(cell))
    size = sum(n for (_, value), n in uses.items() if n > 1 or isinstance(value, float))
    return size if size > 3 else 0
