"""The one result shape: a frozen dataclass that prints well and saves itself."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import pandas as pd

from algexact._common import storage
from algexact._common.files import PathLike, write_atomically


def format_value(value: object) -> str:
    """Show a value for reading: four significant digits, and a dash for what is absent."""
    if value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, float):
        return f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"
    return str(value)


@dataclass(frozen=True)
class Summary:
    """What a result shows: a title, labelled values, perhaps a table, and notes in plain words.

    `cautions` undermine the result, so they stand straight under the title. `notes` come last.
    """

    title: str
    values: Sequence[tuple[str, object]] = ()
    table: pd.DataFrame | None = None
    notes: Sequence[str] = ()
    cautions: Sequence[str] = ()

    @property
    def caution_lines(self) -> list[str]:
        return [f"Caution: {caution}" for caution in self.cautions if caution]

    def text(self) -> str:
        width = max((len(label) for label, _ in self.values), default=0)
        lines = [self.title, *self.caution_lines]
        lines += [f"  {label:<{width}}  {format_value(value)}" for label, value in self.values]
        if self.table is not None and len(self.table):
            lines.append(self.table.map(format_value).to_string())
        return "\n".join([*lines, *filter(None, self.notes)])

    def html(self) -> str:
        # Many values are sentences, which a notebook would set flush right like numbers.
        style = 'style="text-align: left; vertical-align: top"'
        rows = "".join(
            f"<tr><th {style}>{escape(label)}</th>"
            f"<td {style}>{'<br>'.join(escape(format_value(value)).splitlines())}</td></tr>"
            for label, value in self.values
        )
        parts = [f"<strong>{escape(self.title)}</strong>"]
        parts += [f"<p><em>{escape(line)}</em></p>" for line in self.caution_lines]
        parts.append(f"<table>{rows}</table>")
        if self.table is not None and len(self.table):
            with pd.option_context("display.max_colwidth", None):
                parts.append(self.table.map(format_value).to_html(border=0))
        parts += [f"<p>{escape(note)}</p>" for note in self.notes if note]
        # The classes keep a notebook from typesetting an item named $x$.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


class Result:
    """Base of every result.

    A subclass is a ``@dataclass(frozen=True, repr=False, eq=False)``, gives the `kind` that it
    is stored under, and defines `_summary`. Fields added after a release need a default.
    """

    def __init_subclass__(cls, *, kind: str | None = None, **options: Any) -> None:
        super().__init_subclass__(**options)
        if kind is not None:
            storage.register(kind, cls)

    def _summary(self) -> Summary:
        return Summary(type(self).__name__, list(vars(self).items()))

    def _show(self, view: str, *arguments: Any, **options: Any) -> Any:
        """Make a plot, page or sheet. This is the one way up from an analysis to `report`."""
        from algexact.report.internal import show

        return show(self, view, *arguments, **options)

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()

    def to_json(self, path: PathLike | None = None) -> str:
        """Return the result as JSON, and write it to `path` if given. `load_result` opens it."""
        text = storage.dumps(self)
        if path is not None:
            write_atomically(path, text)
        return text
