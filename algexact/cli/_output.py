"""Where a result goes: standard output and perhaps a file, with notes on standard error.

A command takes ``output: Output`` and ``seed: Seed = DEFAULT_SEED``, and ends with
``emit(result, output)``. The file named by ``--out`` is checked before the command starts.
"""

import dataclasses
import enum
import os
import sys
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from algexact._errors import InputError

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_SEED = 1
Seed = Annotated[
    int, Option(min=0, metavar="N", help="The same seed gives the same Monte Carlo result.")
]

_EXTENSIONS = (".csv", ".xlsx", ".json", ".html")
_said: set[str] = set()


class Format(enum.StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


@dataclass(frozen=True)
class Output:
    format: Annotated[
        Format, Option(case_sensitive=False, help="What is printed on standard output.")
    ] = Format.table
    out: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="Also save the result, as .csv, .xlsx, .json or .html.",
            show_default=False,
        ),
    ] = None

    def check(self, inputs: Sequence[str] = ()) -> None:
        """Refuse a file that could not be written, before any time is spent on its content."""
        if self.out is None:
            return
        try:
            fault = _fault_of_target(Path(self.out).expanduser(), inputs)
        except (OSError, RuntimeError) as error:
            fault = f"{getattr(error, 'strerror', error)}; name another file"
        if fault:
            raise InputError(f"Cannot save to {self.out!r}: {fault}.")


def _fault_of_target(target: Path, inputs: Sequence[str]) -> str | None:
    if target.is_dir():
        return "it is a folder; name a file in it"
    if target.suffix.lower() not in _EXTENSIONS:
        return f"its extension says what to write, so end it with one of {', '.join(_EXTENSIONS)}"
    folder = target.resolve().parent
    if not folder.is_dir():
        return "its folder does not exist; create it or name another"
    if not os.access(folder, os.W_OK) or (target.exists() and not os.access(target, os.W_OK)):
        return "it may not be written; name another file"
    if target.exists() and any(_is_same_file(target, name) for name in inputs):
        return "it is the input, which would be lost; name another file"
    return None


def _is_same_file(target: Path, name: str) -> bool:
    try:
        other = os.fstat(sys.stdin.fileno()) if name == "-" else Path(name).expanduser().stat()
    except (OSError, ValueError, RuntimeError, AttributeError):
        return False
    return os.path.samestat(target.stat(), other)


def note(text: str) -> None:
    """Print one line on standard error, once in a run."""
    line = " ".join(part.strip() for part in text.splitlines())
    if line and line not in _said:
        _said.add(line)
        # A control character in a user's label must not steer the terminal.
        shown = (ascii(c)[1:-1] if unicodedata.category(c) == "Cc" else c for c in line)
        print("".join(shown), file=sys.stderr)


def forget_notes() -> None:
    _said.clear()


def emit(result: Any, output: Output) -> None:
    """Save `result` if asked, print it on standard output, and its notes on standard error."""
    summary = result._summary()
    # The file comes first, so that a closed pipe does not lose it.
    if output.out is not None:
        _save(result, Path(output.out))
    if output.format is Format.json:
        sys.stdout.write(result.to_json())
    elif output.format is Format.csv:
        sys.stdout.write(_frame(result).to_csv())
    else:
        print(dataclasses.replace(summary, notes=()).text())
    sys.stdout.flush()
    for text in summary.notes:
        note(text)
    if output.out is not None:
        note(f"Saved {output.out}")


def _frame(result: Any) -> "pd.DataFrame":
    import pandas as pd

    if hasattr(result, "to_frame"):
        return result.to_frame()
    return pd.DataFrame([dict(result._summary().values)])


def _save(result: Any, path: Path) -> None:
    match path.suffix.lower():
        case ".json":
            result.to_json(path)
        case ".html":
            result.to_html(path)
        case ".csv":
            _frame(result).to_csv(path)
        case _:
            _frame(result).to_excel(path)
