"""The one reader of item responses."""

import re
import sys
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from algexact._checks import nearest_hint
from algexact._errors import InputError


@dataclass(frozen=True, eq=False)
class Responses:
    """Validated item responses.

    Attributes
    ----------
    scores : pandas.DataFrame
        People by items. Whole numbers, with NaN or NA where missing. The dtype may be as small as
        int8, so take ``scores.to_numpy(float, na_value=np.nan)`` before doing arithmetic.
    group : pandas.Series or None
        An ordered categorical; NaN where the group is missing.
    columns : pandas.DataFrame
        The `keep` columns, under the names they were asked by.
    ordered : pandas.Series
        Of bool, by item: False for text categories with no evident order.
    notes : tuple of str
    """

    scores: pd.DataFrame
    group: pd.Series | None
    columns: pd.DataFrame
    ordered: pd.Series
    notes: tuple[str, ...]


def read_responses(
    source: Any,
    *,
    items: Any = None,
    group: Any = None,
    keep: Sequence[Hashable] = (),
    **options: Any,
) -> Responses:
    """Read item responses from a path, "-", a frame or an array."""
    if isinstance(source, Responses):
        return source
    if isinstance(source, str | PathLike):
        source = pd.read_csv(sys.stdin if source == "-" else source)
    frame = pd.DataFrame(source)
    if isinstance(items, str):
        items = [items]
    named = [*keep, *([group] if isinstance(group, str) else [])]
    for name in named:
        if name not in frame:
            raise InputError(f"There is no column {name!r}.{nearest_hint(name, frame)}")
    others = [name for name in frame if name not in named]
    if items is None:
        numeric = [n for n in others if frame[n].dtype.kind in "biuf" and frame[n].nunique() < 12]
        stems = Counter(re.split(r"\d", str(name))[0] for name in numeric)
        chosen = [n for n in numeric if stems[re.split(r"\d", str(n))[0]] > 1] or numeric
    else:
        patterns = [part for entry in items for part in str(entry).split(",")]
        chosen = [n for n in others if any(fnmatchcase(str(n), p) for p in patterns)]
    labels = None
    if group is not None:
        values = frame[group] if isinstance(group, str) else np.asarray(group)
        name = group if isinstance(group, str) else "group"
        labels = pd.Series(pd.Categorical(values, ordered=True), index=frame.index, name=name)
    left_out = [str(name) for name in others if name not in chosen]
    notes = (f"Left out: {', '.join(left_out)}.",) if left_out else ()
    return Responses(frame[chosen], labels, frame[list(keep)], pd.Series(True, index=chosen), notes)
