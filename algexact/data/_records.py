"""The form that every source is brought to: named columns, each coded by its distinct values.

Cleaning then costs one step for each distinct value, not one for each cell.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from algexact._arrays import Bools, Ints
from algexact._errors import InputError
from algexact.data._labels import fold, shown, tidy

_SHORT_RANGE = 127


@dataclass(frozen=True, eq=False)
class Column:
    name: Hashable
    codes: NDArray[np.signedinteger[Any]]  # positions in `levels`; -1 where there is no value
    levels: NDArray[Any]
    arranged: bool = False  # the source lists the levels, as a factor does
    ordered: bool = False  # and says that they run from low to high
    value_labels: Mapping[Any, str] = field(default_factory=dict)
    named: bool = True

    @cached_property
    def counts(self) -> Ints:
        return np.bincount(self.codes.astype(np.intp) + 1, minlength=len(self.levels) + 1)[1:]

    @cached_property
    def distinct(self) -> int:
        return int(np.count_nonzero(self.counts))

    def spread(self, by_level: Any, absent: Any, dtype: Any = None) -> NDArray[Any]:
        """Return a value for each row, from one for each level."""
        return np.append(np.asarray(by_level, dtype=dtype), np.array(absent, dtype))[self.codes]

    def cell(self, row: int) -> object:
        return None if self.codes[row] < 0 else self.levels[self.codes[row]]

    def blank(self) -> Bools:
        if self.levels.dtype.kind != "O":
            return self.codes < 0
        levels = zip(self.levels, self.counts, strict=True)
        return self.spread([not (count and tidy(level)) for level, count in levels], True, bool)

    def take(self, rows: Any) -> "Column":
        return replace(self, codes=self.codes[rows])


def coded(name: Hashable, values: Any) -> Column:
    """Return the column of a numpy array, a pandas array or a categorical."""
    if isinstance(values, pd.Categorical):
        levels = np.asarray(values.categories)
        return Column(name, values.codes, _plain(levels), True, bool(values.ordered))
    if isinstance(values, np.ndarray) and values.dtype.kind in "bi" and len(values):
        low, high = int(values.min()), int(values.max())
        if high - low < _SHORT_RANGE:
            codes = np.subtract(values, low, out=np.empty(len(values), np.int8), casting="unsafe")
            return Column(name, codes, np.arange(low, high + 1).astype(values.dtype))
    try:
        codes, levels = pd.factorize(values)
    except TypeError:  # cells that hold lists
        codes, levels = pd.factorize(np.array([str(value) for value in values], dtype=object))
    compact = codes.astype(np.min_scalar_type(-len(levels) - 1))
    return Column(name, compact, _plain(np.asarray(levels)))


def _plain(levels: NDArray[Any]) -> NDArray[Any]:
    if levels.dtype.kind in "mM":
        return levels.astype(str).astype(object)
    return levels if levels.dtype.kind in "biuf" else levels.astype(object, copy=False)


@dataclass(frozen=True, eq=False)
class Records:
    columns: Sequence[Column]
    index: pd.Index  # for a file, the row numbers that a spreadsheet would show
    subject: str  # what messages call the source
    in_memory: bool = False
    typed: bool = False  # the source has a missing value of its own, so the text "NA" is text
    nameless: bool = False
    row_of: Callable[[int, Hashable], object] | None = None  # where rows have been rearranged

    def __len__(self) -> int:
        return len(self.index)

    @property
    def is_array(self) -> bool:
        return self.nameless and self.in_memory

    def take(self, rows: Any) -> "Records":
        columns = [column.take(rows) for column in self.columns]
        return replace(self, columns=columns, index=self.index[rows])

    def row(self, position: int, name: Hashable = None) -> str:
        label = self.row_of(position, name) if self.row_of else self.index[position]
        return f"index {shown(label)}" if self.in_memory else f"row {label}"

    def fault(self, column: Column, levels: Any, problem: str) -> InputError:
        """Return the error for the first cell of `column` that holds one of `levels`."""
        position = int(np.argmax(np.isin(column.codes, levels)))
        cell = column.cell(position)
        what = "a blank" if not tidy(cell) else shown(cell)
        place = f"{self.row(position, column.name)}, column {shown(column.name)}"
        return InputError(f"{self.subject} has {what} at {place}, {problem}")


def name_columns(columns: Sequence[Column], subject: str) -> list[Column]:
    """Tidy the names, name the columns that have none, and refuse a name used twice."""
    named = []
    seen: dict[str, int] = {}
    for number, column in enumerate(columns, start=1):
        name = tidy(column.name) if isinstance(column.name, str | None) else column.name
        if name == "" or (isinstance(name, str) and name.startswith("Unnamed: ")):
            if column.distinct > 3 or not column.blank().all():
                named.append(replace(column, name=name or f"(column {number})", named=False))
            continue
        first = seen.setdefault(fold(name), number)
        if first != number:
            raise InputError(
                f"{subject} has two columns named {shown(name)}, numbers {first} and {number}; "
                "rename or remove one."
            )
        named.append(column if name == column.name else replace(column, name=name))
    return named


def blank_rows(columns: Sequence[Column], length: int) -> Bools:
    blank = np.ones(length, dtype=bool)
    for column in sorted(columns, key=lambda column: len(column.levels)):
        blank &= column.blank()
        if not blank.any():
            break
    return blank
