"""Small problems compile nothing, and get the same bits as from machine code."""

import copy
import os
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

import algexact as ax
from algexact._runtime import uncompiled
from algexact._runtime.compiled import Kernel, compiled
from algexact._runtime.kernel_files import KernelFiles
from algexact.trellis._layers import Growth
from tests.inference import oracle

UNWRITTEN = 0x7B  # fills what a kernel allocates as Python, to tell it from what it then writes


def marked_empty(shape, dtype=float):
    array = np.empty(shape, dtype)
    array.reshape(-1).view(np.uint8)[:] = UNWRITTEN
    return array


def assert_same_bits(as_python, as_compiled, name):
    assert type(as_python) is type(as_compiled), name
    if isinstance(as_python, tuple):
        for pair in zip(as_python, as_compiled, strict=True):
            assert_same_bits(*pair, name)
    elif isinstance(as_python, np.ndarray):
        assert (as_python.dtype, as_python.shape) == (as_compiled.dtype, as_compiled.shape), name
        first, second = (a.ravel().view(f"u{a.itemsize}") for a in (as_python, as_compiled))
        assert ((first == second) | (first == marked_empty(1, first.dtype))).all(), name
    elif not isinstance(as_python, np.random.Generator):
        assert repr(as_python) == repr(as_compiled), name


@contextmanager
def both_ways():
    """Make each call of a small kernel both ways, and compare its result and its arguments."""
    call, seen = Kernel.__call__, set()

    def compare(kernel, *arguments):
        if not kernel.small:
            return call(kernel, *arguments)
        seen.add(kernel)
        copies = copy.deepcopy(arguments)
        as_python, as_compiled = uncompiled.run(kernel, copies), call(kernel, *arguments)
        assert_same_bits((as_python, copies), (as_compiled, arguments), kernel.__name__)
        return as_compiled

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Kernel, "__call__", compare)
        patch.setattr(uncompiled, "_spend", lambda turns: None)
        patch.setitem(vars(uncompiled._NUMPY), "empty", marked_empty)
        Growth.start.cache_clear()
        yield seen


@settings(max_examples=12)
@given(oracle.problems(weighted=True))
def test_random_models_give_the_same_bits(problem):
    with both_ways():
        ax.exact_test(*problem)
        ax.exact_test(*problem, method="direct", statistic="g2", n_resamples=99, rng=1)


def test_every_small_kernel_gives_the_same_bits():
    rng = np.random.default_rng(2)
    strata, large = rng.poisson(4, (5, 2, 2)), rng.poisson(3000, (2, 2))
    people = pd.DataFrame(rng.integers([2, 2, 2], size=(30, 3)), columns=list("yxz"))
    drawn = {"n_resamples": 50, "rng": 1}
    with both_ways() as seen:
        ax.exact_test(large, oracle.independence(large))
        ax.exact_test(strata, ax.models.dif_model(strata.shape, "loglinear", "no_dif"))
        ax.exact_test(
            strata[0], oracle.independence(strata[0]), method="lattice", n_resamples=999, rng=1
        )
        ax.exact_logistic(people, "y ~ x + z", workers=1)
        for scores in ([0, 1, 2, 3, 4, 5], [0, 10, 11, 12, 13, 30]):
            for name in ("no_dif", "uniform"):
                table = rng.poisson(9, (6, 2, 2))
                model = ax.models.dif_model(table.shape, "logistic", name, scores=scores)
                ax.exact_test(table, model, method="direct", **drawn)
    ours = [k for k in Kernel.every if k.small and k.__module__.startswith("algexact")]
    assert [kernel.__name__ for kernel in ours if kernel not in seen] == []


def test_a_call_that_proves_long_is_undone_and_compiled_and_spares_other_kernels(monkeypatch):
    def add_one(counts, turns):
        counts[0] += 1
        for _ in range(turns):
            counts[1] += 1
        return counts[1]

    busy, idle = compiled(add_one, small=True), compiled(add_one, small=True)
    monkeypatch.setattr(Kernel, "_would_wait", lambda _: True)
    for name, value in {"_MOST_TURNS": 100, "_shared_turns": 100, "_patience": 1.0}.items():
        monkeypatch.setattr(uncompiled, name, value)
    counts = np.zeros(2, dtype=np.int64)
    assert (busy(counts, 150), busy._dispatcher) == (150, None)
    assert busy(counts, 60) == 210
    assert busy._dispatcher is not None
    assert counts.tolist() == [2, 210]
    assert (idle(counts, 20), idle._dispatcher) == (230, None)


def test_a_small_table_and_a_small_regression_never_load_numba(tmp_path):
    script = """
import sys, algexact as ax, pandas as pd
model = ax.models.loglinear((3, 3), [(0,), (1,)])
trial = {"drug": [1, 1, 0, 0], "sex": list("fmfm"), "cured": [8, 7, 2, 1], "n": [8, 7, 9, 6]}
ax.exact_logistic(pd.DataFrame(trial), "cured ~ drug + sex", trials="n")
result = ax.exact_test([[0, 3, 5], [5, 1, 2], [3, 4, 1]], model)
print(f"{result.pvalue:.10f}", "numba" in sys.modules)
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "ALGEXACT_ALWAYS_COMPILE": ""}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert printed.split() == ["0.0501559638", "False"]


def test_compile_kernels_leaves_none_out():
    assert ax.compile_kernels(progress=False).is_dir()
    ours = [k for k in Kernel.every if k.__module__.startswith("algexact")]
    lacking = [k.__name__ for k in ours if "inline" not in k.options and not KernelFiles(k).exist]
    assert lacking == []
    assert Kernel.is_lean  # no kernel has made numba fall back on its slow way
