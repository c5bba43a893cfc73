"""Exact DIF tests against algstat, and whole analyses: python -m benchmarks.exact [CASE ...].

Each case runs in a process of its own, so that its peak memory is its own. All times are CPU time
on one core, with the kernels compiled and loaded, unless a line says otherwise.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np
import pandas as pd

import algexact as ax
from benchmarks import peers
from benchmarks.engine import partial_credit
from benchmarks.measure import outside_file, peak_megabytes

Value = TypeVar("Value")

TESTS = {"loglinear": ("no_dif", "uniform"), "logistic": ("no_dif", "uniform", "full")}

# Importing `benchmarks` has every kernel compiled. A user's process runs small work as Python.
NEW_PROCESS = """
import os, benchmarks
del os.environ["ALGEXACT_ALWAYS_COMPILE"]
from benchmarks.exact import cpu_timed, hci_tables, published_tests
tables = hci_tables(6)
print(cpu_timed(lambda: published_tests(tables))[0])
"""


def cpu_timed(function: Callable[[], Value]) -> tuple[float, Value]:
    start = time.process_time()
    value = function()
    return time.process_time() - start, value


def hci_tables(levels: int) -> list[np.ndarray]:
    frame = pd.read_csv(outside_file("HCI.csv"))
    ability = pd.cut(frame["total"], levels, labels=False)
    tables = np.zeros((20, levels, 2, 2), dtype=np.int64)
    for table, item in zip(tables, frame.columns, strict=False):
        np.add.at(table, (ability, frame["major"], frame[item]), 1)
    return list(tables)


def published_tests(tables: list[np.ndarray]) -> list:
    items = [ax.dif_test(table, family=family, rng=1) for table in tables for family in TESTS]
    return [getattr(item, name) for item in items for name in TESTS[item.family]]


def seconds_in_a_new_process(cache: str) -> float:
    """Time the published tests with the kernels in `cache`, and no others."""
    command, environment = [sys.executable, "-c", NEW_PROCESS], {"NUMBA_CACHE_DIR": cache}
    return float(subprocess.check_output(command, env=os.environ | environment))


def analyse(title: str, frame: pd.DataFrame, group: str, family: str) -> None:
    options = {"family": family, "rng": 1, "workers": 1, "progress": False}
    items = list(ax.read_responses(frame, group=group).scores.columns)
    ability = frame[items].sum(axis=1)
    ax.dif_analysis(frame, group, items=items[:2], ability=ability, **options)  # loads the kernels
    seconds, report = cpu_timed(lambda: ax.dif_analysis(frame, group, **options))
    tests = [getattr(item, name) for item in report.results.values() for name in TESTS[family]]
    methods = dict(Counter(test.method for test in tests if test is not None))
    print(f"{title}, {family}: {seconds:.2f} s, peak {peak_megabytes():.0f} MB, tests {methods}")


def hci_6() -> None:
    """The 100 tests of HCI at 6 levels, against algstat with the published settings.

    Each side makes each test once, on one core, after a run that loads what it needs. algstat is
    given its Markov bases, and is timed inside R. Ours never stops early here, and near alpha it
    draws more than algstat's 10,000 tables. Ours is also timed in two new processes: the first
    compiles, and the second loads what the first compiled. Neither side's start-up counts.
    """
    tables, with_peer = hci_tables(6), peers.available("algstat")
    models = {
        (family, name): ax.models.dif_model((6, 2, 2), family, name)
        for family, names in TESTS.items()
        for name in names
    }
    bases = {model: peers.algstat_basis(model).value for model in models.values() if with_peer}

    def chains(some: list[np.ndarray]) -> list[peers.AlgstatRun]:
        return [peers.algstat_test(t, model, moves=bases[model]) for t in some for model in bases]

    with tempfile.TemporaryDirectory() as cache:
        first, second = seconds_in_a_new_process(cache), seconds_in_a_new_process(cache)
    published_tests(tables)
    chains(tables[:1])
    seconds, results, runs = 0.0, [], []
    for start in range(0, len(tables), 5):  # in turns, so that both meet the same load
        spent, made = cpu_timed(partial(published_tests, tables[start : start + 5]))
        seconds, results = seconds + spent, results + made
        runs += chains(tables[start : start + 5])
    draws = Counter(result.n_resamples for result in results)
    print(f"HCI, 6 levels, 100 tests: {seconds:.3f} s; tests by their draws {dict(draws)}")
    print(f"in a new process: {first:.1f} s with nothing compiled, and {second:.2f} s after that")
    if not with_peer:
        return
    theirs = sum(run.cpu_seconds for run in runs)
    print(f"algstat, its bases given: {theirs:.1f} s; ratio {theirs / seconds:.0f}")
    print(f"ratios in a new process: {theirs / first:.1f} at first, then {theirs / second:.1f}")
    ratios = [
        result.standard_error / batch_means_error(run.in_tail, result.pvalue)
        for result, run in zip(results, runs, strict=True)
    ]
    print(
        f"our standard error over algstat's (batch means): largest {max(ratios):.2f}, "
        f"and 0 in {ratios.count(0)} enumerated tests"
    )


def batch_means_error(in_tail: np.ndarray, pvalue: float) -> float:
    """Return a chain's error at the same p-value: the binomial one, times its inflation."""
    tail = np.asarray(in_tail, dtype=float)
    batches = tail.reshape(100, -1)
    inflation = (
        batches.shape[1] * batches.mean(axis=1).var(ddof=1) / tail.var() if tail.var() else 1
    )
    return float(np.sqrt(inflation * pvalue * (1 - pvalue) / tail.size))


def real(name: str, group: str, family: str) -> None:
    analyse(f"{name}, raw scores", pd.read_csv(outside_file(f"{name}.csv")), group, family)


def simulated(family: str, people: int, items: int, categories: int = 2, groups: int = 2) -> None:
    title = f"{people:,} people in {groups} groups, {items} items of {categories} categories"
    analyse(title, partial_credit(people, items, categories, groups), "group", family)


CASES = {
    "hci-6": hci_6,
    "hci-raw": lambda: real("HCI", "major", "logistic"),
    "anxiety": lambda: real("Anxiety", "gender", "loglinear"),
    "5000-loglinear": lambda: simulated("loglinear", 5000, 40),
    "5000-logistic": lambda: simulated("logistic", 5000, 40),
    "six-point": lambda: simulated("loglinear", 2800, 25, categories=6),
    "30-groups": lambda: simulated("loglinear", 3000, 10, groups=30),
    "50000-loglinear": lambda: simulated("loglinear", 50_000, 40),
    "50000-logistic": lambda: simulated("logistic", 50_000, 40),
}

if __name__ == "__main__":
    chosen = sys.argv[1:] or list(CASES)
    if unknown := set(chosen) - set(CASES):
        sys.exit(f"Unknown cases {sorted(unknown)}; choose from {list(CASES)}.")
    if len(chosen) == 1:
        CASES[chosen[0]]()
    else:
        for case in chosen:
            subprocess.run([sys.executable, "-m", "benchmarks.exact", case], check=True)
