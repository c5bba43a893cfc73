"""Checks of a table whose axes are (ability, group, response)."""

from numpy.typing import ArrayLike

from algexact._arrays import Ints
from algexact._checks import integer_array
from algexact._errors import InputError


def check_table(table: ArrayLike) -> Ints:
    counts = integer_array("table", table)
    if counts.ndim != 3 or len(counts) == 0:
        raise InputError(
            f"table must have the three axes (ability, group, response), not shape {counts.shape}; "
            "for a row a person, use dif_analysis."
        )
    for axis, what in ((1, "groups"), (2, "responses")):
        if counts.shape[axis] < 2:
            raise InputError(
                f"table has shape {counts.shape}, but DIF needs at least two {what}; check that "
                "its axes are (ability, group, response)."
            )
    return counts


def is_comparable(table: Ints) -> bool:
    """Whether some ability level holds two groups and two responses."""
    groups, responses = table.any(axis=2).sum(axis=1), table.any(axis=1).sum(axis=1)
    return bool(((groups > 1) & (responses > 1)).any())


def why_not_comparable(table: Ints) -> str:
    if not table.any():
        return "Not tested: nobody answered it."
    if table.any(axis=(0, 2)).sum() < 2:
        return "Not tested: only one group answered it."
    if table.any(axis=(0, 1)).sum() < 2:
        return "Not tested: constant item, everyone gave the same response."
    return "Not tested: no ability level holds two groups and two different responses."
