"""``algexact doctor``."""

import os
import platform
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from importlib import metadata
from pathlib import Path
from typing import Annotated

import typer

from algexact._common.errors import ExternalError, InputError
from algexact._common.folders import cache_folder
from algexact._version import __version__

OK, ABSENT, PROBLEM = "ok", "absent", "problem"
Finding = tuple[str, str, str]  # the part, its state, and the particulars

_SECONDS = 60
_NO_FOLDER = "No folder can be written to; set NUMBA_CACHE_DIR to one that can."
_LIBRARIES = ("numpy", "scipy", "numba", "pandas")
_R_PACKAGES = {
    "algstat": "compare_algstat",
    "latte": "compare_algstat",
    "mokken": "compare_mokken",
    "algexact": "calling algexact from R",
}
# In a process of its own, since an rpy2 built for another R can crash as it loads.
_TRY_RPY2 = """
import sys
from algexact import ExternalError
from algexact.r import _session
try:
    _session.require()
except ExternalError as error:
    sys.exit(str(error))
"""


def command(
    compile_ahead: Annotated[
        bool,
        typer.Option("--compile", help="First compile every kernel, so that no analysis waits."),
    ] = False,
) -> None:
    """Say what was found: 4ti2, LattE, the caches, the cores, R, rpy2 and R's packages.

    Each is tried on a small problem. None of them is needed for a DIF analysis with the defaults.
    """
    from algexact import compile_kernels
    from algexact.report.internal import printable

    if compile_ahead and compile_kernels() is None:
        raise InputError(f"The kernels cannot be kept. {_NO_FOLDER}")
    for part, state, particulars in findings(compile_ahead):
        print(f"{part:<19} {state:<8} {printable(particulars)}", flush=True)


def findings(are_compiled: bool = False) -> Iterator[Finding]:
    from algexact._runtime.tasks import resolve_workers

    libraries = ", ".join(f"{name} {metadata.version(name)}" for name in _LIBRARIES)
    yield "algexact", OK, f"{__version__} on Python {platform.python_version()}, with {libraries}"
    yield _program("4ti2", "markov", _4ti2_works)
    yield _program("LattE", "count", _latte_works)
    yield _cache()
    yield _kernels(are_compiled)
    yield "cores", OK, f"{resolve_workers(None)}, the default number of workers"
    yield from _r()


def _program(part: str, name: str, works: Callable[[], bool]) -> Finding:
    from algexact.markov.internal import find_program, require_program

    try:
        found = find_program(name) is not None
    except ExternalError as error:
        return part, PROBLEM, str(error)
    try:
        program = require_program([name], part)
        if works():
            return part, OK, str(program.parent)
        return part, PROBLEM, f"{program} gives a wrong answer to a known problem; reinstall it."
    except (ExternalError, InputError) as error:
        return part, PROBLEM if found else ABSENT, str(error)


def _4ti2_works() -> bool:
    from algexact.markov import markov_basis

    # The twisted cubic has three generators, and no closed form spares it 4ti2.
    return len(markov_basis([[3, 2, 1, 0], [0, 1, 2, 3]], cache=False, time_limit=_SECONDS)) == 3


def _latte_works() -> bool:
    import numpy as np

    from algexact.markov.internal import count_lattice_points

    # x + 2y + 3z = 6 has seven solutions.
    return count_lattice_points(np.array([[1, 2, 3]]), np.array([6]), time_limit=_SECONDS) == 7


def _cache() -> Finding:
    folder = cache_folder()
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        with tempfile.TemporaryFile(dir=nearest):
            sizes = [path.stat().st_size for path in Path(folder).glob("bases-*/*.gz")]
    except OSError as error:
        remedy = "Bases are computed anew each time; set ALGEXACT_CACHE to another folder."
        return "cache", PROBLEM, f"{folder} cannot be written to ({error.strerror}). {remedy}"
    return "cache", OK, f"{folder} (Markov bases: {len(sizes)}, {sum(sizes) / 1e6:.1f} MB)"


def _kernels(are_compiled: bool) -> Finding:
    from algexact._runtime.kernel_files import kernel_folders

    readable, writable = kernel_folders()
    filled = [folder for folder in readable if folder != writable and any(folder.glob("*.kernel"))]
    found = "".join(f"Read from {folder}. " for folder in filled)
    if writable is None:
        lacking = f"{found}Any other is compiled" if filled else "Compiled"
        return "kernels", OK if filled else PROBLEM, f"{lacking} anew in each run. {_NO_FOLDER}"
    when = "All compiled" if are_compiled else "Compiled when first needed, or by --compile"
    return "kernels", OK, f"{found}{when}, and kept in {writable}"


def _r() -> Iterator[Finding]:
    from algexact.r.internal import installation

    r = None
    try:
        r = installation.find_r()
        packages = installation.package_versions(tuple(_R_PACKAGES))
    except ExternalError as error:
        yield "R", ABSENT if r is None else PROBLEM, str(error)
        yield _rpy2(None)
        return
    yield "R", OK, f"{r.version}, {r.rscript}"
    yield _rpy2(r.version)
    for name, use in _R_PACKAGES.items():
        missing = f"Only for {use}. {installation.GET_PACKAGE[name]}"
        yield f"R package {name}", OK if packages[name] else ABSENT, packages[name] or missing


def _rpy2(r_version: str | None) -> Finding:
    from algexact.r.internal import installation

    version = installation.rpy2_version()
    if version is None:
        return "rpy2", ABSENT, f"Only for comparisons with R. {installation.GET_RPY2}"
    name = installation.rpy2_name(version)
    if r_version is None:
        return "rpy2", PROBLEM, f"{name} is installed, but has no R to load."
    if fault := installation.mismatch(r_version, version) or _fault_of_loading():
        still = "Comparisons work all the same, through Rscript, but rpy2 objects do not"
        return "rpy2", PROBLEM, f"{still}: {fault}"
    return "rpy2", OK, f"{name} loads R {r_version}"


def _fault_of_loading() -> str | None:
    from algexact.r.internal import ROUTE_VARIABLE

    try:
        run = subprocess.run(
            [sys.executable, "-P", "-c", _TRY_RPY2],
            env=os.environ | {ROUTE_VARIABLE: "rpy2", "PYTHONPATH": os.pathsep.join(sys.path)},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_SECONDS,
        )
    except subprocess.TimeoutExpired:
        return f"rpy2 did not load R in {_SECONDS} s; set {ROUTE_VARIABLE}=rscript."
    except OSError as error:
        return f"Python could not be started again, to try rpy2 ({error})."
    if run.returncode < 0:
        return f"rpy2 crashes as it loads R; set {ROUTE_VARIABLE}=rscript."
    return (run.stderr.strip().splitlines() or ["rpy2 fails."])[-1] if run.returncode else None
