"""A grid of counts as a list of cells, and the margins that people leave in their tables."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from algexact._arrays import Ints
from algexact._errors import InputError
from algexact.data._labels import counted, fold, listed, tidy
from algexact.data._limits import check_limit
from algexact.data._memory import vector_column
from algexact.data._names import Names
from algexact.data._numbers import is_mostly_numbers, read_counts
from algexact.data._records import Column, Records
from algexact.data._table_layout import GRID_AXES
from algexact.data._words import MARGINS

_MOST_MARGIN_ROWS = 5000


@dataclass(frozen=True)
class Cells:
    records: Records
    labels: list[Column]
    counts: Ints | None  # None where a row is a person


def grid_cells(
    records: Records, variables: Sequence[Hashable], notes: list[str], *, labelled: bool
) -> Cells:
    columns, length = list(records.columns), len(records)
    check_limit("cells", length * (len(columns) - 1), "The table", "check the `layout`")
    if labelled:
        stubs = [column for column in columns if not is_mostly_numbers(column)] or columns[:1]
        # A column of remarks beside the labels is no variable.
        remarks = [stub for stub in stubs[1:] if stub.distinct < 2 or stubs[0].distinct == length]
        if remarks:
            notes.append(f"Left out {listed(remark.name for remark in remarks)}, which is text.")
        body = [column for column in columns if column not in stubs]
        stubs = [stub for stub in stubs if stub not in remarks]
    else:
        index = records.index if records.in_memory else pd.RangeIndex(1, length + 1)
        stubs = [
            replace(vector_column(name, index.get_level_values(level)), named=name is not None)
            for level, name in enumerate(index.names)
        ]
        body = columns
    body = [column for column in body if column.named or not column.blank().all()]
    if not body:
        raise InputError(f"{records.subject} has no column of counts; check the `layout`.")
    counts = np.column_stack([read_counts(column, records) for column in body])
    _question_sums(counts, stubs, body, notes)
    rows, headings = np.divmod(np.arange(counts.size), len(body))
    across = Column("column", headings, np.array([c.name for c in body], dtype=object), True)
    labels = [*(_in_file_order(stub).take(rows) for stub in stubs), across]
    names = _axis_names(stubs, variables)
    notes.append(
        f"Read a grid of {counted(length, 'row')} ({listed(names[:-1])}) and "
        f"{counted(len(body), 'column')} ({listed(names[-1:])})."
    )
    labels = [replace(label, name=name) for label, name in zip(labels, names, strict=True)]
    return Cells(
        replace(records, columns=labels, index=records.index[rows]), labels, counts.ravel()
    )


def _in_file_order(column: Column) -> Column:
    codes, order = pd.factorize(column.codes)
    codes[column.codes < 0] = -1
    return replace(column, codes=codes, levels=column.levels[order], arranged=True)


def _axis_names(stubs: list[Column], variables: Sequence[Hashable]) -> list[str]:
    """Name the axes by a corner such as "drug\\outcome", or as the caller does."""
    names = [tidy(stub.name) if stub.named else GRID_AXES[0] for stub in stubs]
    names[-1], _, across = map(str.strip, names[-1].partition("\\"))
    names.append(across or GRID_AXES[1])
    known, asked = Names(names), Names(variables)
    if len(stubs) == 1 and asked.get(GRID_AXES[0]) is not None and known.get(GRID_AXES[0]) is None:
        names[0] = GRID_AXES[0]
    if asked.get(GRID_AXES[1]) is not None:
        names[-1] = GRID_AXES[1]
    return names


def _question_sums(counts: Ints, stubs: list[Column], body: list[Column], notes: list[str]) -> None:
    ends = [("row", counts, stubs[0].cell(-1)), ("column", counts.T, body[-1].name)]
    for what, lines, label in ends:
        sums = len(lines) > 2 and np.array_equal(lines[-1], lines[:-1].sum(axis=0))
        if sums and fold(label) not in MARGINS:
            notes.append(f"The last {what} is the sum of the others; if it is a margin, remove it.")


def without_margins(cells: Cells, notes: list[str]) -> Cells:
    """Drop the rows labelled Total or the like, if they are the sums of the others."""
    if cells.counts is None or not cells.labels:
        return cells
    marks = [
        label.spread([fold(level).rstrip(":") in MARGINS for level in label.levels], False, bool)
        for label in cells.labels
    ]
    margin = np.logical_or.reduce(marks)
    if not margin.any() or margin.all() or margin.sum() > _MOST_MARGIN_ROWS:
        return cells
    open_ended = [mark | label.blank() for mark, label in zip(marks, cells.labels, strict=True)]
    sums, largest = [], []
    for row in np.flatnonzero(margin):
        parts = ~margin
        for label, free in zip(cells.labels, open_ended, strict=True):
            parts = parts if free[row] else parts & (label.codes == label.codes[row])
        sums.append(cells.counts[parts].sum())
        largest.append(cells.counts[parts].max(initial=0))
    stated = cells.counts[margin]
    if np.array_equal(stated, sums):
        notes.append("Left out the totals, which are the sums of the other cells.")
        labels = [label.take(~margin) for label in cells.labels]
        return Cells(cells.records.take(~margin), labels, cells.counts[~margin])
    # "Total" is also an ordinary category, beside "Partial".
    if (stated >= largest).all() or 2 * np.count_nonzero(stated == sums) >= len(sums):
        first = int(np.argmax(stated != sums))
        place = cells.records.row(int(np.flatnonzero(margin)[first]))
        raise InputError(
            f"{cells.records.subject} has a total of {stated[first]} at {place}, where the cells "
            f"add up to {sums[first]}; correct it, or rename it if it is a category."
        )
    return cells
