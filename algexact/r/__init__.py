"""Our numbers beside R's, and conversions between the two."""

from importlib import import_module
from typing import TYPE_CHECKING

from algexact.r._comparison import Comparison
from algexact.r._convert import (
    frame_from_r,
    frame_to_r,
    moves_from_r,
    moves_to_r,
    table_from_r,
    table_to_r,
)

if TYPE_CHECKING:
    from algexact.r._algstat import compare_algstat
    from algexact.r._mokken import compare_mokken
    from algexact.r._stats import compare_stats

__all__ = [
    "Comparison",
    "compare_algstat",
    "compare_mokken",
    "compare_stats",
    "frame_from_r",
    "frame_to_r",
    "moves_from_r",
    "moves_to_r",
    "table_from_r",
    "table_to_r",
]


def __getattr__(name: str) -> object:
    # The comparisons load the numerical engines, which conversions and `doctor` do not need.
    if name in __all__:
        return getattr(import_module(f"algexact.r._{name.removeprefix('compare_')}"), name)
    raise AttributeError(f"module 'algexact.r' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
