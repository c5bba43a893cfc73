"""The one way to run a numerical kernel: as Python while its work is small, and else compiled."""

import functools
import gc
import os
import sys
import threading
import weakref
from collections.abc import Callable
from contextlib import suppress
from typing import Any, ClassVar

from algexact._runtime import uncompiled
from algexact._runtime.interrupts import call_uninterrupted, interrupts_allowed
from algexact._runtime.kernel_files import KernelFiles
from algexact._runtime.tasks import call_aside

# The compiler makes millions of objects. Looking for cycles as often as usual costs it a tenth.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000

# Results that numba makes without running any Python, so that Ctrl-C need not be held back.
_PLAIN_RESULTS = (None, bool, int, float, tuple[int, int], tuple[int, int, int])

_compiling, _building = threading.RLock(), threading.RLock()
_thread = threading.local()


def compiled(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Compile `function` on first use, to run without the GIL.

    Use it bare, or with options: ``@compiled(small=True, error_model="numpy")``. The module that
    defines a kernel must not call it on import: the compiling thread would wait for that import.
    A kernel has no closures or comprehensions, which `lean_compiler` leaves to numba's slow way.

    Parameters
    ----------
    small : bool, default False
        Whether it may run as Python while its work is small. It and the kernels that it calls must
        then give the same bits either way; `algexact._runtime.uncompiled` has the rules.
    vectorize : bool, default True
        False for loops that gain nothing from vector instructions, which are slow to compile.
    **options
        Numba's own.
    """
    return Kernel(function, **options) if function else functools.partial(compiled, **options)


class _NumbaChangedError(Exception):
    """A compilation failed, perhaps for the short cuts that `lean_compiler` takes."""


class Kernel:
    """Stands for numba's dispatcher until it is needed, so that other work never loads numba."""

    every: ClassVar["weakref.WeakSet[Kernel]"] = weakref.WeakSet()
    always_compile = bool(os.environ.get("ALGEXACT_ALWAYS_COMPILE"))
    is_lean = True  # until this numba proves not to suit `lean_compiler`

    def __init__(
        self, function: Any, small: bool = False, vectorize: bool = True, **options: Any
    ) -> None:
        functools.update_wrapper(self, function)
        self.py_func, self.small, self.vectorize = function, small, vectorize
        # No kernel is passed as a value, so the wrapper for that need not be compiled.
        self.options = {"nogil": True, "no_cfunc_wrapper": True, **options}
        self._dispatcher: Any = None
        self._is_plain = function.__annotations__.get("return", Any) in _PLAIN_RESULTS
        Kernel.every.add(self)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if self._dispatcher is None and self.small and not keywords and self._would_wait():
            with suppress(uncompiled.NotSmallError):
                return uncompiled.run(self, arguments)
        try:
            dispatcher = self._dispatcher or self._build()
            if self._is_plain:
                return dispatcher(*arguments, **keywords)
            return call_uninterrupted(dispatcher, *arguments, **keywords)
        except _NumbaChangedError:
            return self(*arguments, **keywords)

    def __getattr__(self, name: str) -> Any:
        # Through `_numba_type_` and the like, one kernel can call another.
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(self._dispatcher or self._build(), name)

    def __reduce__(self) -> str:
        return self.py_func.__name__

    @functools.cached_property
    def files(self) -> KernelFiles:
        return KernelFiles(self)

    def _would_wait(self) -> bool:
        return not (Kernel.always_compile or self.files.exist)

    def _build(self) -> Any:
        with _building:
            if self._dispatcher is None:
                self._dispatcher = _compiling_aside(_make_dispatcher(self), Kernel.is_lean)
            return self._dispatcher


def _make_dispatcher(kernel: Kernel) -> Any:
    import numba

    # Machine code is named by this attribute, so a change in any of its sources gets new names.
    kernel.py_func.__qualname__ = f"{kernel.py_func.__name__}_{kernel.files.fingerprint}"
    if Kernel.is_lean:
        try:
            from algexact._runtime.lean_compiler import lean_dispatcher

            return lean_dispatcher(kernel, _explain_the_wait)
        except Exception:  # whatever a later numba may raise
            _give_up_short_cuts()
    with suppress(RuntimeError):  # numba's word for having no folder to write to
        return numba.njit(cache=True, **kernel.options)(kernel.py_func)
    return numba.njit(**kernel.options)(kernel.py_func)


def _give_up_short_cuts() -> None:
    with _building:
        Kernel.is_lean = False
        for kernel in list(Kernel.every):
            kernel._dispatcher = None


def _compiling_aside(dispatcher: Any, is_lean: bool) -> Any:
    """Have `dispatcher` compile on another thread, as that takes seconds and cannot be stopped."""
    compile_here = getattr(dispatcher, "compile", None)
    if compile_here is None:  # NUMBA_DISABLE_JIT is set
        return dispatcher

    def compile_outermost(signature: Any) -> Any:
        _thread.is_compiler = True
        with _compiling:
            usual = gc.get_threshold()
            gc.set_threshold(usual[0] and _OBJECTS_BETWEEN_COLLECTIONS)
            try:
                return compile_here(signature)
            except Exception as error:
                if not is_lean:
                    raise
                _give_up_short_cuts()
                raise _NumbaChangedError from error
            finally:
                gc.set_threshold(*usual)

    def compile_any(signature: Any) -> Any:
        if hasattr(_thread, "is_compiler"):  # for a kernel that calls this one
            return compile_here(signature)
        with interrupts_allowed():
            return call_aside(compile_outermost, signature)

    dispatcher.compile = compile_any
    return dispatcher


@functools.cache
def _explain_the_wait() -> None:
    is_watched = sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
    if is_watched:
        print("Compiling for this machine, once. That can take half a minute.", file=sys.stderr)


def _wait_for_the_compiler() -> None:
    """Hold a fork back. A child has no compiling thread, and would wait for its locks for ever."""
    for lock in (_compiling, _building):
        while True:
            with suppress(KeyboardInterrupt):  # Python would drop it here, and fork regardless
                lock.acquire()
                break


def _release_the_compiler() -> None:
    _building.release()
    _compiling.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_wait_for_the_compiler,
        after_in_parent=_release_the_compiler,
        after_in_child=_release_the_compiler,
    )
