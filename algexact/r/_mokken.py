"""Scalability and monotonicity, beside mokken's."""

from typing import Any

import numpy as np

from algexact._errors import InputError
from algexact.manifest import ScalabilityResult, scalability
from algexact.manifest._items import listed, read_items
from algexact.r import _session
from algexact.r._comparison import Comparison, Row, as_table, furthest, warning_notes, within

_TOLERANCE, _ERROR_TOLERANCE = 1e-8, 1e-6
_HIGHEST_SCORE = 9
_MONOTONICITY = {
    "#ac": "active",
    "#vi": "violations",
    "maxvi": "max_violation",
    "sum": "sum",
    "zmax": "z_max",
    "#zsig": "significant",
    "crit": "crit",
}


def compare_mokken(
    x: Any, *, items: Any = None, missing: str = "drop", standard_errors: bool = True
) -> Comparison:
    """Set `scalability` beside mokken's `coefH`, `coefZ` and `check.monotonicity`.

    A row about items or pairs shows the one that agrees least.

    Parameters
    ----------
    x : array, frame, path or Responses
        People by items, dichotomous or ordered.
    items, missing
        As in `algexact.manifest.scalability`. mokken gets the same people and scores.
    standard_errors : bool
        Whether to compare those of H, which mokken is slow to find for thousands of people.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> import algexact as ax
    >>> ax.r.compare_mokken(ax.load_example("verbal_aggression")).agrees  # doctest: +SKIP
    True
    """
    data = read_items(x, "Scalability", items=items, missing=missing, binary=False)
    tops = zip(data.names, data.scores.max(axis=0), strict=True)
    if wide := [name for name, top in tops if top > _HIGHEST_SCORE]:
        raise InputError(
            f"mokken takes at most {_HIGHEST_SCORE + 1} score categories, and these items span "
            f"more: {listed(wide)}; merge categories or leave them out."
        )
    reply = _session.call(
        "mokken_all", packages=("mokken",), scores=data.scores, se=bool(standard_errors)
    )
    table = as_table(mokken_rows(scalability(data), reply.value))
    notes = (*data.notes, *warning_notes(reply.warnings))
    return Comparison("algexact beside mokken", table, reply.versions, notes)


def mokken_rows(ours: ScalabilityResult, theirs: dict[str, Any]) -> list[Row]:
    names = list(ours.h_items.index)
    upper = np.triu_indices(len(names), 1)
    pairs = [f"{names[i]} with {names[j]}" for i, j in zip(*upper, strict=True)]
    rows = []
    for title, field, key, tolerance in (
        ("H", "h", "H", _TOLERANCE),
        ("standard error of H", "se_h", "se.H", _ERROR_TOLERANCE),
        ("Z", "z", "Z", _TOLERANCE),
    ):
        if key not in theirs:
            continue
        of_items = getattr(ours, f"{field}_items")
        of_pairs = getattr(ours, f"{field}_pairs").to_numpy()[upper]
        their_pairs = np.asarray(theirs[f"{key}ij"])[upper]
        rows += [
            within(f"{title}: scale", getattr(ours, field), np.ravel(theirs[key])[0], tolerance),
            furthest(f"{title}: items", of_items, theirs[f"{key}i"], tolerance, names),
            furthest(f"{title}: pairs", of_pairs, their_pairs, tolerance, pairs),
        ]
    check = theirs["monotonicity"]
    if "error" in check:
        said = _session.one_line(check["error"])
        return [*rows, Row("monotonicity", note=f"check.monotonicity stopped: {said}.")]
    return rows + [
        furthest(f"monotonicity: {key}", ours.monotonicity[column], check[key], _TOLERANCE, names)
        for key, column in _MONOTONICITY.items()
    ]
