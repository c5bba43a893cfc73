"""Timing, memory and outside data for the benchmarks."""

import os
import resource
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

Value = TypeVar("Value")


def timed(function: Callable[[], Value], repeats: int = 1) -> tuple[float, Value]:
    """Return the shortest wall time of `repeats` calls, and the last value."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        value = function()
        seconds.append(time.perf_counter() - start)
    return min(seconds), value


def peak_megabytes() -> float:
    """Return the largest resident size that this process has had."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def outside_file(name: str) -> Path:
    folder = os.environ.get("ALGEXACT_TEST_DATA")
    if not folder:
        sys.exit(f"Set ALGEXACT_TEST_DATA to the folder that holds {name}.")
    return Path(folder) / name
