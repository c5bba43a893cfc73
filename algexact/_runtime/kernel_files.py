"""Where machine code is kept between runs, under a digest of all that went into it."""

import functools
import hashlib
import inspect
import os
import stat
import sys
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np

from algexact._common.folders import cache_folder

_FORMAT = 2  # raise it with a change in what `lean_compiler` makes of a kernel


class KernelFiles:
    """The files of one kernel: one for each signature, processor and version of numba."""

    def __init__(self, kernel: Any) -> None:
        function = kernel.py_func
        package = function.__module__.partition(".")[0]
        digest = hashlib.sha256(f"{_FORMAT} {sys.implementation.cache_tag}".encode())
        for ingredient in _ingredients(kernel, package, set()):
            digest.update(ingredient)
        self.fingerprint = digest.hexdigest()[:12]
        self._stem = f"{function.__name__}-{self.fingerprint}-"
        self._readable, self._writable = kernel_folders(package)

    @functools.cached_property
    def exist(self) -> bool:
        for folder in self._readable:
            with suppress(OSError):
                if any(name.startswith(self._stem) for name in os.listdir(folder)):
                    return True
        return False

    def read(self, variant: str) -> Iterator[bytes]:
        """Yield what each folder holds for `variant`, unless it is damaged."""
        for folder in self._readable:
            try:
                checksum, _, content = self._path(folder, variant).read_bytes().partition(b"\n")
            except OSError:
                continue
            if checksum == _digest(content).encode():
                yield content

    def write(self, variant: str, content: bytes) -> None:
        """Keep `content` if that is possible. A full disk costs only a compilation next time."""
        if self._writable is None:
            return
        draft = self._writable / f"{uuid.uuid4().hex}.draft"
        with suppress(OSError):
            try:
                draft.write_bytes(_digest(content).encode() + b"\n" + content)
                draft.replace(self._path(self._writable, variant))
            finally:
                draft.unlink(missing_ok=True)

    def _path(self, folder: Path, variant: str) -> Path:
        return folder / f"{self._stem}{_digest(variant.encode())}.kernel"


@functools.cache
def kernel_folders(package: str = "algexact") -> tuple[list[Path], Path | None]:
    """Return the folders to read, which end with the first that can be written to, and that one."""
    readable = []
    for folder in _candidates(package):
        readable.append(folder)
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            probe = folder / f"{uuid.uuid4().hex}.draft"
            probe.touch()
            probe.unlink()
            return readable, folder
    return readable, None


def _candidates(package: str) -> Iterator[Path]:
    if named := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(named).absolute() / package
    yield Path(next(iter(sys.modules[package].__path__))) / "__pycache__" / "kernels"
    with suppress(OSError, RuntimeError):
        yield cache_folder().absolute() / "kernels"
    if hasattr(os, "getuid"):
        with suppress(OSError):
            folder = Path(tempfile.gettempdir()) / f"algexact-{os.getuid()}"
            folder.mkdir(mode=0o700, exist_ok=True)
            # What is cached gets run, so nobody else may have made the folder or write to it.
            status = folder.lstat()
            is_private = status.st_uid == os.getuid() and not status.st_mode & 0o077
            if stat.S_ISDIR(status.st_mode) and is_private:
                yield folder


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _ingredients(value: Any, package: str, seen: set[int]) -> Iterator[bytes]:
    """Yield all that `value` brings into machine code: code, constants and tuples' fields."""
    if isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}".encode() + value.tobytes()
    elif value is None or isinstance(value, int | float | str | bytes | slice | np.generic):
        yield repr(value).encode()
    elif isinstance(value, tuple):
        yield f"({len(value)}".encode()
        for entry in value:
            yield from _ingredients(entry, package, seen)
    elif isinstance(value, CodeType):
        parts = (value.co_code, value.co_consts, value.co_names, value.co_varnames)
        yield from _ingredients(parts, package, seen)
    elif isinstance(value, ModuleType):
        yield value.__name__.encode()
    elif callable(value) and id(value) not in seen:
        seen.add(id(value))
        module = str(getattr(value, "__module__", ""))
        yield f"{module}.{getattr(value, '__name__', '')}".encode()
        if module.partition(".")[0] == package:
            yield from _ingredients(tuple(_used_by(value, package)), package, seen)


def _used_by(value: Any, package: str) -> Iterator[Any]:
    """Yield the options, fields, annotations and code of a kernel or class, and what it names."""
    definition = inspect.unwrap(value)
    yield repr([vars(value).get(name) for name in ("options", "vectorize", "_fields")])
    yield from getattr(definition, "__annotations__", {}).values()
    if not inspect.isfunction(definition):
        return
    yield definition.__defaults__, definition.__code__
    names = _names_in(definition.__code__)
    for name in names:
        named = definition.__globals__.get(name)
        if isinstance(named, ModuleType) and named.__name__.partition(".")[0] == package:
            yield from map(vars(named).get, names)
        else:
            yield named


def _names_in(code: CodeType) -> list[str]:
    nested = [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    return [*code.co_names, *(name for inner in nested for name in _names_in(inner))]
