"""Where the names and the data start among the first rows of a text file or a sheet."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from typing import Literal

import pandas as pd

from algexact._errors import InputError
from algexact.data._labels import MISSING_WORDS, Value, identity, parse, shown, tidy
from algexact.data._records import Column, Records, blank_rows, name_columns

SAMPLE_ROWS = 150
_MOST_TITLES = 50
_MOST_LABEL_ROWS = 3
_MARKED_NUMBER = re.compile(r"\W*\d+\W*")

Verdict = Literal["names", "data", "unsure"]


@dataclass(frozen=True)
class Header:
    names: list[str] | None
    row: int  # of the names, from 0
    start: int  # of the data


class _Sample:
    """The filled cells of each row, and what is usual in each column."""

    def __init__(self, rows: Sequence[Sequence[object]]) -> None:
        read = cache(lambda cell: identity(parse(cell)))
        self.cells: dict[int, dict[int, Value]] = {}
        for number, row in enumerate(rows):
            if any(map(tidy, row)):
                values = enumerate(map(read, row))
                self.cells[number] = {
                    j: v for j, v in values if v is not None and v not in MISSING_WORDS
                }
        filled = list(self.cells.values())
        self.uses = Counter(entry for row in filled for entry in row.items())
        self.variety = Counter(j for j, _ in self.uses)
        self.first_column = min(self.variety, default=0)
        lower = Counter(
            (j, isinstance(v, float)) for row in filled[len(filled) // 2 :] for j, v in row.items()
        )
        self.numeric = {j for j in self.variety if lower[j, True] >= max(lower[j, False], 1)}

    def is_new(self, j: int, value: Value) -> bool:
        return self.uses[j, value] == 1

    def is_foreign(self, j: int, value: Value) -> bool:
        """Whether the column repeats a few values, and this is not one of them."""
        return self.is_new(j, value) and 3 * (self.variety[j] - 1) <= len(self.cells)

    def reach(self, number: int) -> int:
        """Count a row's cells, but for the corner, which a header may leave blank."""
        return len(self.cells[number].keys() - {self.first_column})

    def verdict(self, number: int) -> Verdict:
        row = self.cells[number]
        texts = {j: v for j, v in row.items() if isinstance(v, str)}
        numbers = {j: v for j, v in row.items() if isinstance(v, float)}
        over_numbers = len(texts.keys() & self.numeric)
        new_texts = sum(self.is_new(*entry) for entry in texts.items())
        if over_numbers > len(numbers) or (not numbers and 2 * new_texts > len(texts)):
            return "names"
        if len(set(row.values())) < len(row) or not row:
            return "data"
        if not numbers:
            return "unsure" if "".join(texts.values()).startswith("abc") or new_texts else "data"
        steps = [b - a for a, b in pairwise(numbers.values())]
        counting = set(steps) == {1} and len(row) > 2
        foreign = sum(self.is_foreign(*entry) for entry in numbers.items())
        corner = self.first_column
        if corner not in row and self.variety[corner] == len(self.cells) - 1:
            return "names"
        if over_numbers or any(self.is_foreign(*entry) for entry in texts.items()):
            return "names" if counting or 2 * foreign >= len(numbers) else "unsure"
        if counting:
            years = 1900 < min(numbers.values()) < 2100
            return "names" if foreign or years else "unsure"
        if foreign == len(numbers) > 1:
            return "names"
        labelled_rows = bool(texts) and new_texts == len(texts) and len(self.cells) < 30
        rising = bool(steps) and min(steps) > 0
        new = all(self.is_new(*entry) for entry in numbers.items())
        return "unsure" if labelled_rows and rising and new else "data"

    def is_title(self, number: int) -> bool:
        row = self.cells[number]
        if len(row) == 1 and len(self.variety) > 1:
            ((j, value),) = row.items()
            alone = j == self.first_column or len(self.variety) > 2
            if isinstance(value, str) and self.is_new(j, value) and alone:
                return True
        commented = str(next(iter(row.values()), "")).startswith("#")
        widest = self.reach(number)
        for later in [n for n in self.cells if number < n <= _MOST_TITLES]:
            cells = self.cells[later]
            worded = 2 * sum(isinstance(v, str) for v in cells.values()) > len(cells)
            set_apart = later - 1 not in self.cells and 2 * len(cells) > len(self.variety)
            stands_out = self.reach(later) > widest or set_apart or commented
            if worded and stands_out and len(cells) > 1 and self.verdict(later) == "names":
                return True
            if self.reach(later) >= len(self.variety) - 1 and not commented:
                return False
            widest = max(widest, self.reach(later))
        return False

    def is_label_row(self, number: int) -> bool:
        """Whether a row under the names holds units, or the wording of the questions."""
        row = self.cells[number]
        if not all(isinstance(v, str) and self.is_new(j, v) for j, v in row.items()):
            return False
        over_numbers = [str(row[j]) for j in row.keys() & self.numeric]
        if any(map(_MARKED_NUMBER.fullmatch, over_numbers)):
            return False
        # One word under every item, such as "absent", is more likely a person's.
        words = set(over_numbers) - {"response"}
        if len(set(over_numbers)) == 1 and any(word.isalpha() for word in words):
            return False
        worded = len(row) > 2 and all(self.is_foreign(*entry) for entry in row.items())
        return len(over_numbers) >= min(2, max(len(row), 1)) or worded


def find_header(
    rows: Sequence[Sequence[object]], header: bool | None, subject: str, notes: list[str]
) -> Header:
    sample = _Sample(rows)
    remaining = list(sample.cells)
    if not remaining:
        raise InputError(f"{subject} is empty; check that it was saved in full.")
    titles = []
    while len(remaining) > 1 and sample.is_title(remaining[0]):
        titles.append(remaining.pop(0))
    _note_skipped(rows, titles, "above the table", notes)
    first = remaining.pop(0)
    if header is None:
        verdict = sample.verdict(first)
        if verdict == "unsure":
            raise InputError(
                f"{subject} starts, at row {first + 1}, with what may be column names or data; "
                "say which with `header`."
            )
        header = verdict == "names"
        if not header:
            notes.append(f"Row {first + 1} is read as data, since it holds no column names.")
    if not header:
        return Header(None, first, first)
    labels: list[int] = []
    while len(remaining) > 1 and len(labels) < _MOST_LABEL_ROWS:
        if not sample.is_label_row(remaining[0]):
            break
        labels.append(remaining.pop(0))
    _note_skipped(rows, labels, "under the column names", notes)
    names = [tidy(cell) for cell in rows[first]]
    # A header of two rows may name some columns in its other row only.
    for other in [*labels[:1], *(n for n in titles if n == first - 1 and sample.reach(n))]:
        if len(rows[other]) == len(names):
            spare = [
                tidy(cell) if any(map(str.isalpha, tidy(cell))) else "" for cell in rows[other]
            ]
            names = [name or fallback for name, fallback in zip(names, spare, strict=True)]
    return Header(names, first, remaining[0] if remaining else len(rows))


def _note_skipped(
    rows: Sequence[Sequence[object]], numbers: list[int], where: str, notes: list[str]
) -> None:
    if numbers:
        first, last = numbers[0] + 1, numbers[-1] + 1
        span = f"row {first}" if first == last else f"rows {first} to {last}"
        text = " ".join(map(tidy, rows[first - 1]))
        notes.append(f"Skipped {span}, {where}: {shown(text)}.")


def file_records(columns: Sequence[Column], header: Header, subject: str) -> Records:
    """Name the columns under `header`, and drop the empty rows and unnamed empty columns."""
    length = len(columns[0].codes) if columns else 0
    if header.names is None:
        filled = [j for j, c in enumerate(columns) if c.distinct > 3 or not c.blank().all()]
        names = [f"V{j - filled[0] + 1}" if j in filled else "" for j in range(len(columns))]
    else:
        names = header.names + [""] * (len(columns) - len(header.names))
    named = [replace(c, name=name) for c, name in zip(columns, names, strict=False)]
    records = Records(
        name_columns(named, subject),
        pd.RangeIndex(header.start + 1, header.start + 1 + length),
        subject,
        nameless=header.names is None,
    )
    blank = blank_rows(records.columns, length)
    return records.take(~blank) if blank.any() else records
