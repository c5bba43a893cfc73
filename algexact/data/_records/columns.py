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

from algexact._common.arrays import Bools, Ints
from algexact._common.errors import InputError
from algexact.data._records.cells import fold, tidy
from algexact.data._wording.quoting import Caution, shown

_SHORT_RANGE = 127  # whole numbers this close are coded by subtraction, into one byte


class CrosstabError(InputError):
    """A table of counts was given in place of people."""


class NoItemsError(InputError):
    """No column holds item scores."""


@dataclass(frozen=True, eq=False)
class Column:
    name: Hashable
    codes: NDArray[np.signedinteger[Any]]  # positions in `levels`; -1 where there is no value
    levels: NDArray[Any]
    arranged: bool = False  # the source lists the levels, as a factor does
    ordered: bool = False  # and says that they run from low to high
    value_labels: Mapping[Any, str] = field(default_factory=dict)
    named: bool = True
    wording: str = ""  # the question, where the source gives it apart from the name
    heading: Hashable = None  # the name in the source, if another column has it too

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

    def is_empty(self) -> bool:
        # More values than this cannot all be ways to write a blank.
        return self.distinct <= 3 and bool(self.blank().all())

    def rows_with(self, test: Callable[[Any], object]) -> Bools:
        """Return the rows whose value passes `test`."""
        used = zip(self.levels.tolist(), self.counts.tolist(), strict=True)
        return self.spread([bool(count and test(level)) for level, count in used], False, bool)

    def rewritten(self, rewrite: Callable[[Any], object]) -> "Column":
        """Return the column with `rewrite` applied to each value. None leaves a blank."""
        levels = coded(self.name, np.fromiter(map(rewrite, self.levels.tolist()), dtype=object))
        return replace(
            self, codes=self.spread(levels.codes, -1, levels.codes.dtype), levels=levels.levels
        )

    def withholding(self, rows: Bools) -> "Column":
        """Return the column with `rows` missing, though not blank."""
        levels = np.append(self.levels, np.nan)
        codes = np.where(rows, len(self.levels), self.codes.astype(np.int32))
        return replace(self, codes=codes, levels=levels)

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
    if levels.dtype.kind == "m":  # NumPy would write nanoseconds, and cut the text short
        return np.array([str(length) for length in pd.to_timedelta(levels)], dtype=object)
    if levels.dtype.kind == "M":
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
    thousands: str = ","  # the mark that goes with its separator
    row_of: Callable[[int, Hashable], object] | None = None  # where rows have been rearranged
    # What the source itself says, by the names of the columns:
    item_sets: Sequence[Sequence[Hashable]] = ()  # these belong together as responses
    marked: bool = False  # and are a tool's marks, which are no slips and may be fractions
    graded: bool = False  # it is a quiz, so items that are no marks are raw answers
    tools_own: frozenset[Hashable] = frozenset()  # these were added by the tool that exported it
    tools_scores: frozenset[Hashable] = frozenset()  # these are named as that tool's scores are
    key: Mapping[Hashable, object] = field(default_factory=dict)  # the right answers
    label_columns: int = 0  # it is a grid of counts, with this many columns of labels

    def __len__(self) -> int:
        return len(self.index)

    @property
    def is_array(self) -> bool:
        return self.nameless and self.in_memory

    def take(self, rows: Any) -> "Records":
        columns = [column.take(rows) for column in self.columns]
        return replace(self, columns=columns, index=self.index[rows])

    def row_cells(self, position: int) -> dict[Hashable, str]:
        """Return the filled cells of a row, by the names of their columns."""
        return {c.name: text for c in self.columns if (text := tidy(c.cell(position)))}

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

    def check_not_crosstab(self) -> None:
        if self.label_columns:
            raise CrosstabError(
                f"{self.subject} is a table of counts, without a row for each person; analyse it "
                "with read_table or 'algexact table'."
            )

    def check_unambiguous(self, column: Column) -> Column:
        """Return `column`, unless it was asked for by a name that another column shares."""
        if column.name == column.heading:
            raise self.namesakes_error(column)
        return column

    def namesakes_error(self, column: Column) -> InputError:
        numbers = [
            j + 1 for j, c in enumerate(self.columns) if fold(c.heading) == fold(column.heading)
        ]
        return InputError(
            f"{self.subject} has two columns named {shown(column.heading)}, numbers {numbers[0]} "
            f"and {numbers[1]}; rename or remove one."
        )


def name_columns(columns: Sequence[Column]) -> list[Column]:
    """Tidy the names, name the columns that have none, and tell apart those that share one."""
    named: list[Column] = []
    places: dict[str, int] = {}
    for number, column in enumerate(columns, start=1):
        name = tidy(column.name) if isinstance(column.name, str | None) else column.name
        if name == "" or (isinstance(name, str) and name.startswith("Unnamed: ")):
            if not column.is_empty():
                named.append(replace(column, name=name or f"(column {number})", named=False))
            continue
        first = places.setdefault(fold(name), len(named))
        if first < len(named):
            named[first] = replace(named[first], heading=named[first].name)
            named.append(replace(column, name=f"{name} (column {number})", heading=name))
        else:
            named.append(column if name == column.name else replace(column, name=name))
    return named


def split_remarks(remarks: Sequence[str]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return the notes and the cautions among `remarks`, each once."""
    distinct = dict.fromkeys(remarks)
    return (
        tuple(text for text in distinct if not isinstance(text, Caution)),
        tuple(str(text) for text in distinct if isinstance(text, Caution)),
    )


def blank_rows(columns: Sequence[Column], length: int) -> Bools:
    blank = np.ones(length, dtype=bool)
    for column in sorted(columns, key=lambda column: len(column.levels)):
        blank &= column.blank()
        if not blank.any():
            break
    return blank
