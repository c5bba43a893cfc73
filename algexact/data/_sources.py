"""From whatever the user gives to records: the format is told from the content, then the name."""

import io
import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from algexact._checks import nearest_hint
from algexact._errors import InputError
from algexact.data._content import as_utf8, read_text_bytes, rewindable
from algexact.data._delimited import read_delimited
from algexact.data._limits import check_limit
from algexact.data._memory import memory_records
from algexact.data._packages import PROGRAMS, read_package_file
from algexact.data._records import Records
from algexact.data._workbook import read_workbook

_SIGNATURES = {b"PK\x03\x04": "xlsx", b"$FL2@": "sav", b"$FL3@": "sav", b"<stata_dta>": "dta"}
_SUFFIXES = {f".{kind}": kind for kind in PROGRAMS} | {".zsav": "sav", ".rdata": "rda"}
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old xls workbook, or one with a password",
    b"%PDF": "a PDF file",
    b"PAR1": "a Parquet file",
    b"<!DOCTYPE": "a web page",
    b"<html": "a web page",
    b"<?xml": "an XML file",
    b'[{"': "a JSON file",
    b'{"': "a JSON file",
}
_APPLIES_TO = {
    "sheet": ("xlsx", "rda"),
    "separator": ("text",),
    "encoding": ("text", *PROGRAMS),
    "header": ("text", "xlsx"),
}


@dataclass(frozen=True)
class FileOptions:
    sheet: str | int | None = None
    separator: str | None = None
    encoding: str | None = None
    header: bool | None = None

    def check(self, kind: str) -> None:
        for option, value in vars(self).items():
            if value is not None and kind not in _APPLIES_TO[option]:
                raise InputError(f"`{option}` does not apply to {kind} data; leave it out.")
        if self.header not in (None, True, False) or type(self.header) is int:
            raise InputError(f"header must be True, False or None, not {self.header!r}.")


def read_records(source: Any, options: FileOptions, notes: list[str], unit: str) -> Records:
    """Read `source`, whose rows count against the limit on `unit`."""
    if isinstance(source, str | os.PathLike) or hasattr(type(source), "read"):
        records = _read_file(source, options, notes, unit)
    else:
        options.check("in-memory")
        records = memory_records(source, unit)
    if not len(records) or not records.columns:
        raise InputError(f"{records.subject} has no rows of data; check that it is complete.")
    return records


def _read_file(source: Any, options: FileOptions, notes: list[str], unit: str) -> Records:
    if hasattr(source, "read"):
        return _read_stream(source, "The stream", options, notes, unit)
    if source == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("Nothing is piped to standard input; pipe the data, or name a file.")
        stream = getattr(sys.stdin, "buffer", sys.stdin)
        return _read_stream(stream, "Standard input", options, notes, unit)
    path = Path(os.path.expanduser(source))
    subject = repr(os.fspath(source))
    try:
        if "\x00" in str(path):
            raise FileNotFoundError
        with path.open("rb") as file:
            check_limit("bytes", os.fstat(file.fileno()).st_size, subject)
            content = file if file.seekable() else rewindable(file, subject, unit)
            return _read_content(content, path.suffix.lower(), subject, options, notes, unit)
    except FileNotFoundError:
        hint = nearest_hint(path.name, _neighbours(path))
        raise InputError(f"There is no file {subject}; check the path.{hint}") from None
    except OSError as error:
        raise InputError(
            f"Cannot read {subject}: {error.strerror}. Name a file that can be read."
        ) from error


def _neighbours(path: Path) -> list[str]:
    try:
        return os.listdir(path.parent)[:5000]
    except (OSError, ValueError):
        return []


def _read_stream(
    stream: Any, subject: str, options: FileOptions, notes: list[str], unit: str
) -> Records:
    if isinstance(stream.read(0), str):
        stream = io.BytesIO(stream.read().encode(errors="replace"))
    return _read_content(rewindable(stream, subject, unit), "", subject, options, notes, unit)


def _read_content(
    file: IO[bytes], suffix: str, subject: str, options: FileOptions, notes: list[str], unit: str
) -> Records:
    start = file.read(16)
    file.seek(0)
    if not start:
        raise InputError(f"{subject} is empty; check that it was saved in full.")
    for signature, what in _UNREAD.items():
        if start.startswith(signature):
            raise InputError(f"{subject} is {what}, which cannot be read; save it as xlsx or CSV.")
    signed = (kind for signature, kind in _SIGNATURES.items() if start.startswith(signature))
    kind = next(signed, _SUFFIXES.get(suffix, "text"))
    options.check(kind)
    if kind == "xlsx":
        return read_workbook(file, subject, notes, sheet=options.sheet, header=options.header)
    if kind in PROGRAMS:
        return read_package_file(
            file, kind, subject, notes, sheet=options.sheet, encoding=options.encoding, unit=unit
        )
    text = as_utf8(read_text_bytes(file, subject, unit), options.encoding, subject, notes)
    return read_delimited(
        text, subject, notes, separator=options.separator, header=options.header, unit=unit
    )
