"""The files of SPSS, Stata, SAS and R, read with the ``formats`` extra."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from typing import IO, Any

import numpy as np
import pandas as pd

from algexact._errors import ExternalError, InputError
from algexact.data._labels import counted, listed
from algexact.data._limits import check_size
from algexact.data._memory import memory_records
from algexact.data._names import choose_part
from algexact.data._records import Column, Records

PROGRAMS = {"sav": "SPSS", "dta": "Stata", "sas7bdat": "SAS", "rds": "R", "rda": "R"}


def read_package_file(
    file: IO[bytes],
    kind: str,
    subject: str,
    notes: list[str],
    *,
    sheet: str | int | None,
    encoding: str | None,
    unit: str,
) -> Records:
    library = "rdata" if PROGRAMS[kind] == "R" else "pyreadstat"
    try:
        module = import_module(library)
    except ImportError:
        raise ExternalError(
            f"Reading {PROGRAMS[kind]} files needs {library}: pip install 'algexact[formats]'."
        ) from None
    with _damage_as_input_error(subject, kind):
        if library == "rdata":
            data, labels, declared = _read_r(module, file, kind, subject, sheet, encoding)
        else:
            read = getattr(module, f"read_{kind}")
            data, labels, declared = _read_stat(read, file, kind, subject, encoding, unit)
    records = memory_records(data, unit, subject)
    columns = [
        replace(_without(column, declared.get(column.name, [])), value_labels=labelled)
        for column in records.columns
        for labelled in [labels.get(column.name, {})]
    ]
    lost = sum(
        int(a.counts.sum() - b.counts.sum()) for a, b in zip(records.columns, columns, strict=True)
    )
    if lost:
        notes.append(f"The file declares {counted(lost, 'value')} missing.")
    index = pd.RangeIndex(1, len(records) + 1)
    return replace(records, columns=columns, index=index, in_memory=False)


@contextmanager
def _damage_as_input_error(subject: str, kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of R classes that are read as plain vectors
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the readers raise many kinds for a damaged file
        raise InputError(
            f"{subject} cannot be read as a .{kind} file ({str(error)[:80]!r}); save it again "
            f"from {PROGRAMS[kind]}, or give its `encoding`."
        ) from error


def _without(column: Column, ranges: list[tuple[Any, Any]]) -> Column:
    if not ranges:
        return column
    lost = [any(low <= level <= high for low, high in ranges) for level in column.levels]
    return replace(column, codes=np.where(column.spread(lost, True, bool), -1, column.codes))


def _read_stat(
    read: Any, file: IO[bytes], kind: str, subject: str, encoding: str | None, unit: str
) -> tuple[Any, Mapping[Any, Any], Mapping[Any, Any]]:
    _, meta = read(file, metadataonly=True, encoding=encoding)
    check_size(meta.number_rows or 0, meta.number_columns, subject, unit)
    file.seek(0)
    # The special missing values of Stata and SAS, such as .a, arrive as missing.
    frame, meta = read(file, encoding=encoding, user_missing=kind == "sav")
    declared = {
        name: [(span["lo"], span["hi"]) for span in spans]
        for name, spans in meta.missing_ranges.items()
    }
    return frame, meta.variable_value_labels, declared


def _read_r(
    rdata: Any,
    file: IO[bytes],
    kind: str,
    subject: str,
    name: str | int | None,
    encoding: str | None,
) -> tuple[Any, Mapping[Any, Any], Mapping[Any, Any]]:
    attributes: dict[int, Mapping[str, Any]] = {}
    frames: dict[int, dict[str, Mapping[str, Any]]] = {}
    constructors = dict(rdata.conversion.DEFAULT_CLASS_MAP)
    plain_frame = constructors["data.frame"]

    def labelled(values: Any, own: Mapping[str, Any]) -> Any:
        attributes[id(values)] = {**own, "values": values}
        return values

    def frame(columns: Mapping[str, Any], own: Mapping[str, Any]) -> Any:
        made = plain_frame(columns, own)
        frames[id(made)] = {str(key): attributes.get(id(v), {}) for key, v in columns.items()}
        return made

    constructors |= {"data.frame": frame, "haven_labelled": labelled, "table": _table_cells}
    parsed = rdata.parser.parse_data(file.read(), extension=f".{kind}")
    data = rdata.conversion.convert(parsed, constructors, default_encoding=encoding or "utf-8")
    if kind == "rda":
        data = _choose_object(data, name, subject)
    if not _is_tabular(data):
        raise InputError(f"{subject} holds no data frame, matrix or table; save one from R.")
    described = frames.get(id(data), {})
    labels = {key: _r_labels(own.get("labels")) for key, own in described.items()}
    declared = {
        key: [(code, code) for code in own.get("na_values", ())]
        + ([tuple(own["na_range"])] if "na_range" in own else [])
        for key, own in described.items()
    }
    return (data.to_pandas() if hasattr(data, "dims") else data), labels, declared


def _r_labels(labels: Any) -> dict[Any, str]:
    if not hasattr(labels, "to_pandas"):
        return {}
    return {code: str(label) for label, code in labels.to_pandas().items()}


def _table_cells(table: Any, _: Mapping[str, Any]) -> Any:
    """Return an R table as R's own as.data.frame does."""
    return table.to_series().rename("Freq").reset_index() if hasattr(table, "dims") else table


def _is_tabular(data: Any) -> bool:
    return getattr(data, "ndim", None) == 2


def _choose_object(objects: Mapping[str, Any], name: str | int | None, subject: str) -> Any:
    names = [str(key) for key, value in objects.items() if _is_tabular(value)]
    if name is not None:
        return objects[names[choose_part(name, names, "data frame", subject)]]
    if len(names) > 1:
        raise InputError(
            f"{subject} holds the data frames {listed(names)}; choose one with `sheet`."
        )
    return objects[names[0]] if names else None
