"""Text with a separator between its fields."""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

from algexact._errors import InputError
from algexact.data._header import SAMPLE_ROWS, Header, file_records, find_header
from algexact.data._labels import counted, tidy
from algexact.data._limits import check_size
from algexact.data._records import Column, Records, blank_rows, coded
from algexact.data._words import IDENTIFIERS, is_named

_SPACE = " "
_SEPARATORS = ("\t", ";", "|", ",", _SPACE)
_SEPARATOR_NAMES = {
    "tab": "\t",
    "\\t": "\t",
    "space": _SPACE,
    "whitespace": _SPACE,
    "comma": ",",
    "semicolon": ";",
}
_DECLARED = re.compile(rb'"?sep=(.)"?[,;\t ]*(?=\n)', re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"\s*[-+\u2212]?\d*,\d+(e[-+]?\d+)?\s*", re.IGNORECASE)
_UNSPLIT = re.compile(r"[\t;|,]|^\s*[\d.]+( +[\d.]+)+\s*$")
_BLOCK = 2**22


def read_delimited(
    data: bytes,
    subject: str,
    notes: list[str],
    *,
    separator: str | None,
    header: bool | None,
    unit: str,
) -> Records:
    """Read UTF-8 text with plain line ends."""
    data = _without_ending(data)
    if declared := _DECLARED.match(data):
        separator = separator or declared[1].decode(errors="replace")
        data = data[declared.end() :]
    check_size(0, max(data.count(s.encode(), 0, _line_end(data)) for s in "\t;|,"), subject)
    separator = _detect_separator(data) if separator is None else _check_separator(separator)
    rows, offsets = _first_rows(data, separator, subject)
    check_size(0, max(map(len, rows), default=0), subject)
    found = find_header(rows, header, subject, notes)
    body = [row for row in rows[found.start :] if not _is_blank(row)]
    if not body:
        return file_records([], found, subject)
    found, width = _align(found, body, notes)
    start = offsets[found.start]
    lines = data.count(b"\n", start) + (not data.endswith(b"\n"))
    check_size(lines, width, subject, unit)

    def check_rows(most: int | None = None) -> None:
        numbered = enumerate(_rows(data, start, separator, subject), start=found.start + 1)
        for number, row in islice(numbered, most):
            _check_row(row, number, width, separator, subject)

    check_rows(SAMPLE_ROWS)
    columns = _parse(data, start, separator, width, body if unit == "people" else [])
    if columns is None or not _is_rectangular(columns, data, start, separator, lines):
        check_rows()
        columns = columns or _parse(data, start, separator, width, [], lenient=True)
    if columns is None:
        raise InputError(f"{subject} has a quotation mark that is never closed; remove it.")
    return file_records(columns, found, subject)


def _line_end(data: bytes) -> int:
    return data.find(b"\n") % (len(data) + 1)


def _without_ending(data: bytes) -> bytes:
    """Drop the last blank lines, and the fence that closes a table copied from Markdown."""
    tail = data[-1000:]
    ending = re.search(rb"\n(?:```|[\n \x1a])+\Z", tail)
    return data[: len(data) - len(tail) + ending.start() + 1] if ending else data


def _check_separator(separator: object) -> str:
    character = _SEPARATOR_NAMES.get(str(separator).lower(), str(separator))
    if len(character) != 1 or not character.isascii() or character in '"\r\n\x00':
        raise InputError(f"`separator` must be one character, tab or space, not {separator!r}.")
    return character


def _rows(data: bytes, start: int, separator: str, subject: str) -> Iterator[list[str]]:
    return (row for row, _ in _rows_and_ends(data, start, separator, subject))


def _rows_and_ends(
    data: bytes, start: int, separator: str, subject: str
) -> Iterator[tuple[list[str], int]]:
    stream = io.BytesIO(data)
    stream.seek(start)
    lines: Iterator[str] = (line.decode() for line in iter(stream.readline, b""))
    if separator == _SPACE:
        lines = (line.replace("\t", _SPACE).strip(" \n") + "\n" for line in lines)
    try:
        for row in csv.reader(lines, delimiter=separator, skipinitialspace=True):
            start = stream.tell()
            yield row, start
    except csv.Error:
        line = data.count(b"\n", 0, start) + 1
        raise InputError(
            f"{subject} has a field without an end at line {line}; check the quotation marks "
            "there, and the `separator`."
        ) from None


def _first_rows(data: bytes, separator: str, subject: str) -> tuple[list[list[str]], list[int]]:
    rows, offsets, filled = [], [0], 0
    for row, end in _rows_and_ends(data, 0, separator, subject):
        rows.append(row)
        offsets.append(end)
        filled += not _is_blank(row)
        if filled == SAMPLE_ROWS:
            break
    return rows, offsets


def _is_blank(row: list[str]) -> bool:
    return not any(map(tidy, row))


def _detect_separator(data: bytes) -> str:
    """Choose what cuts most rows into the same number of fields, and leaves no field uncut."""

    def merit(separator: str) -> float:
        try:
            rows = list(islice(filter(None, _rows(data, 0, separator, "")), 80))
        except InputError:
            return 0
        widths = Counter(len(row) for row in rows if len(row) > 1)
        if not widths or 3 * widths.total() < len(rows):
            return 0
        width, agreeing = widths.most_common(1)[0]
        fields = [field for row in rows if len(row) == width for field in row[:50]]
        cut = sum(not _UNSPLIT.search(f) or bool(_DECIMAL_COMMA.fullmatch(f)) for f in fields)
        # Spaces also occur inside names and values.
        doubt = 0.7 if separator == _SPACE else 1
        return doubt * agreeing / len(rows) * (cut + 1) / (len(fields) + 1)

    merits = {separator: merit(separator) for separator in _SEPARATORS}
    return max(merits, key=merits.__getitem__) if any(merits.values()) else ","


def _align(header: Header, body: list[list[str]], notes: list[str]) -> tuple[Header, int]:
    """Return the names as they stand over the fields, and how many fields a row must have."""
    width = Counter(map(len, body)).most_common(1)[0][0]
    if header.names is None:
        return header, width
    names = header.names
    if len(names) == width + 1 and names[0] == "#":
        names = names[1:]
    elif len(names) > width and not any(names[width:]):
        names = names[:width]
    elif len(names) < width and all(_is_blank(row[len(names) :]) for row in body):
        names = names + [""] * (width - len(names))
    elif len(names) == width - 1 and _starts_with_row_names(names[0], body, width):
        notes.append("The header is one name short, so the first field is read as a row name.")
        names = ["", *names]
    return replace(header, names=names), len(names)


def _starts_with_row_names(first_name: str, body: list[list[str]], width: int) -> bool:
    rows = [row for row in body if len(row) == width]
    first, second = (len({row[j] for row in rows}) == len(rows) for j in (0, 1))
    return first and (second or not is_named(first_name, IDENTIFIERS))


def _check_row(row: list[str], number: int, width: int, separator: str, subject: str) -> None:
    swallowed = (f for f in row if "\n" in f and f.count(separator) >= max(width - 1, 1))
    if separator != _SPACE and "\n" in "".join(row) and any(swallowed):
        raise InputError(
            f"{subject} has a quotation mark at row {number} that takes in the rows below it; "
            "close or remove it."
        )
    if len(row) != width and not _is_blank(row):
        remedy = "put quotes around a value that holds the separator"
        if len(row) < width:
            remedy = "write NA for a missing value"
        raise InputError(
            f"{subject} has {counted(len(row), 'field')} at row {number}, where {width} are "
            f"expected; {remedy}, or remove the row."
        )


def _parse(
    data: bytes,
    start: int,
    separator: str,
    width: int,
    sample: list[list[str]],
    lenient: bool = False,
) -> list[Column] | None:
    """Return the columns, or None if pandas meets a row that it cannot fit."""
    # Categories are quick and small for answers, but slow for identifiers and measurements.
    sample = [row for row in sample if len(row) == width]
    varied = {j for j in range(width) if len({row[j] for row in sample}) > 2 * SAMPLE_ROWS // 3}
    stream = io.BytesIO(data)
    stream.seek(start)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            frame = pd.read_csv(
                stream,
                sep=r"\s+" if separator == _SPACE else separator,
                header=None,
                names=range(width),
                usecols=range(width) if lenient else None,
                dtype={j: "category" for j in range(width) if j not in varied},
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                float_precision="round_trip",
            )
    except pd.errors.ParserError:
        return None
    return [
        coded(j, np.asarray(frame[j]))
        if j in varied
        else replace(coded(j, frame[j].array), arranged=False)
        for j in range(width)
    ]


def _is_rectangular(
    columns: list[Column], data: bytes, start: int, separator: str, lines: int
) -> bool:
    """Show by counting that no row was padded or cut, which pandas does without a word."""
    length = len(columns[0].codes)
    if length != lines or blank_rows(columns, length).any():
        return False
    fields = length * len(columns)
    if data.find(b'"', start) >= 0:
        for column in columns:
            if column.levels.dtype.kind == "O":
                inside = [str(level).count(separator) for level in column.levels]
                fields += int(np.dot(inside, column.counts))
    if separator != _SPACE:
        return data.count(separator.encode(), start) + lines == fields
    text = np.frombuffer(data, np.uint8)[start:]
    filled = (text[at : at + _BLOCK + 1] > ord(_SPACE) for at in range(0, len(text), _BLOCK))
    starts = sum(np.count_nonzero(block[1:] > block[:-1]) for block in filled)
    return bool(starts + (text[0] > ord(_SPACE)) == fields)
