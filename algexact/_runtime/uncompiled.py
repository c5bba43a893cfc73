"""Running a kernel's own code as Python, which answers a small problem before numba could load.

Work is counted in turns of ``for ... in range(...)`` loops. A call that would pass the kernel's
allowance, or that Python cannot make, is undone, and the kernel is then compiled.

The result must not depend on which way it went. So a kernel that is marked `small`:

- takes numbers, arrays and tuples of them, and no array that another thread writes to meanwhile;
- does its work in such loops, and its sums too, since NumPy adds in another order;
- does no arithmetic within types narrower than 64 bits that could overflow or round, and adds no
  two booleans: numba widens them first, and NumPy does not;
- writes ``x * x`` for the square of a float, and calls no ``lgamma``.

tests/test_uncompiled.py compares the two ways bit for bit.
"""

import functools
import math
import threading
from collections import Counter
from collections.abc import Callable
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

# A turn takes 2 or 3 microseconds. A kernel may take about half as long as it would to compile.
_TURNS_PER_LINE, _MOST_TURNS = 2_000, 250_000
_TURNS_TO_LOAD_NUMBA = 250_000  # which kernels share, until the first of them has to be compiled
_PATIENCE_AFTER_ONE = 0.3  # where one kernel had too much work, others often have
_LEAST_PATIENCE = 0.1  # enough for a kernel that has next to nothing to do
_MANY_TASKS = 10  # so many tests would use up any allowance
_TURNS_PER_CALL = 2  # of one kernel by another, which is mostly for random bits
_ENTRIES_PER_TURN = 200  # of the arguments, that can be saved in the time of one turn

_patience = 1.0  # the share of its own turns that a kernel gets
_shared_turns = _TURNS_TO_LOAD_NUMBA
_spent: Counter[Any] = Counter()
_call = threading.local()


class NotSmallError(Exception):
    """The call was undone."""


def run(kernel: Any, arguments: tuple[Any, ...]) -> Any:
    global _shared_turns
    worth = min(_TURNS_PER_LINE * _lines(kernel), _MOST_TURNS)
    own = max(int(_patience * worth) - _spent[kernel], 0)
    allowed = _call.turns_left = own + _shared_turns
    saved: list[tuple[np.ndarray, np.ndarray]] = []

    def prepare(value: Any) -> Any:
        if isinstance(value, int | float):
            return np.array(value)[()]  # so that it wraps round, and divides by 0, as in numba
        if isinstance(value, np.ndarray) and value.flags.writeable:
            _spend(1 + value.size // _ENTRIES_PER_TURN)
            saved.append((value, value.copy()))
        return value

    try:
        with np.errstate(all="ignore"):
            result = _as_python(kernel)(*_map_leaves(prepare, arguments))
    except Exception as error:  # if it is a fault of the kernel's own, the compiled one raises it
        for array, before in saved:
            array[...] = before
        expect_compiling(_PATIENCE_AFTER_ONE)
        raise NotSmallError from error
    used = allowed - _call.turns_left
    _spent[kernel] += used
    _shared_turns = max(_shared_turns - max(used - own, 0), 0)
    return _map_leaves(lambda leaf: leaf.item() if isinstance(leaf, np.generic) else leaf, result)


def expect_tasks(count: int) -> None:
    if count > _MANY_TASKS:
        expect_compiling()


def expect_compiling(patience: float = _LEAST_PATIENCE) -> None:
    """Waste little time on Python in an analysis that is sure to need compiling."""
    global _patience, _shared_turns
    _patience, _shared_turns = min(_patience, patience), 0


def with_globals(function: Any, replacements: dict[str, Any]) -> Any:
    """Return a copy of `function` that sees `replacements` in place of its module's names."""
    namespace = function.__globals__ | replacements
    copy = FunctionType(function.__code__, namespace, None, function.__defaults__)
    copy.__qualname__ = function.__qualname__
    return copy


def numpy_with(**replacements: Any) -> ModuleType:
    module = ModuleType(np.__name__)
    vars(module).update(replacements, __getattr__=functools.partial(getattr, np))
    return module


def _from_c_library(function: Callable[[float], float]) -> Callable[[float], np.float64]:
    return lambda value: np.float64(function(value))


# NumPy has its own routines for these, which can differ from numba's in the last bit.
_NUMPY = numpy_with(
    **{name: _from_c_library(getattr(math, name)) for name in ("exp", "expm1", "log", "log1p")}
)


@functools.cache
def _as_python(kernel: Any) -> Callable[..., Any]:
    called = {name: _counted(_as_python(other)) for name, other in _called_by(kernel).items()}
    return with_globals(kernel.py_func, {**called, "np": _NUMPY, "range": _counted_range})


@functools.cache
def _lines(kernel: Any) -> int:
    """Count the lines that would be compiled with `kernel`."""
    own = {line for *_, line in kernel.py_func.__code__.co_lines()}
    return len(own) + sum(map(_lines, _called_by(kernel).values()))


def _called_by(kernel: Any) -> dict[str, Any]:
    function = kernel.py_func
    named = {name: function.__globals__.get(name) for name in function.__code__.co_names}
    return {name: value for name, value in named.items() if type(value) is type(kernel)}


def _counted(function: Callable[..., Any]) -> Callable[..., Any]:
    def call(*arguments: Any) -> Any:
        _spend(_TURNS_PER_CALL)
        return function(*arguments)

    return call


def _counted_range(*bounds: int) -> range:
    turns = range(*bounds)
    _spend(1 + len(turns))
    return turns


def _spend(turns: int) -> None:
    if turns > _call.turns_left:
        raise NotSmallError
    _call.turns_left -= turns


def _map_leaves(function: Callable[[Any], Any], value: Any) -> Any:
    if not isinstance(value, tuple):
        return function(value)
    entries = [_map_leaves(function, entry) for entry in value]
    return type(value)(*entries) if hasattr(value, "_fields") else tuple(entries)
