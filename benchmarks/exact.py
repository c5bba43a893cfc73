"""Whole DIF analyses against algstat and 4ti2: python -m benchmarks.exact [CASE ...].

Each case runs in a process of its own, so that its peak memory is its own.
"""

import os
import subprocess
import sys
import tempfile
import time

import numpy as np
import pandas as pd

import algexact as ax
from algexact._tasks import map_threads
from benchmarks import peers
from benchmarks.measure import outside_file, peak_megabytes, timed

FIVE_MODELS = [("loglinear", "no_dif"), ("loglinear", "uniform")]
FIVE_MODELS += [("logistic", hypothesis) for hypothesis in ("no_dif", "uniform", "full")]


def hci_tables(levels: int) -> list[np.ndarray]:
    frame = pd.read_csv(outside_file("HCI.csv"))
    ability = pd.cut(frame["total"], levels, labels=False)
    tables = np.zeros((20, levels, 2, 2), dtype=np.int64)
    for table, item in zip(tables, frame.columns, strict=False):
        np.add.at(table, (ability, frame["major"], frame[item]), 1)
    return list(tables)


def analyse(title: str, frame: pd.DataFrame, group: str, family: str) -> float:
    for warming in ("loglinear", "logistic"):
        ax.dif_analysis(ax.load_example(), "gender", items="*Want*", family=warming, rng=1)
    seconds, report = timed(lambda: ax.dif_analysis(frame, group, family=family, rng=1))
    methods = report.to_frame()["method"].value_counts().to_dict()
    print(f"{title}, {family}: {seconds:.2f} s, peak {peak_megabytes():.0f} MB, {methods}")
    return seconds


def hci_6() -> None:
    """The 100 tests of HCI at 6 levels, against algstat with the published settings."""
    models = [ax.models.dif_model((6, 2, 2), *names) for names in FIVE_MODELS]
    tests = [(table, model) for table in hci_tables(6) for model in models]

    def ours() -> list:
        return map_threads(lambda test: ax.exact_test(*test, rng=1), tests)

    results, with_peer = ours(), peers.available("algstat")
    bases = {model: peers.algstat_basis(model).value for model in models if with_peer}
    runs, times = [], []
    for start in range(0, len(tests), 10):  # in turns, so that both meet the same load
        times.append(timed(ours)[0])
        for table, model in tests[start : start + 10 * with_peer]:
            runs.append(peers.algstat_test(table, model, moves=bases[model], seed=1))
    seconds = float(np.mean(times))
    print(f"HCI, 6 levels, 100 tests: {seconds:.2f} s ({min(times):.2f} to {max(times):.2f})")
    if not with_peer:
        return
    theirs = sum(run.seconds for run in runs)
    print(f"algstat, its bases given: {theirs:.1f} s; ratio {theirs / seconds:.1f}")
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


def hci_raw() -> None:
    """HCI at raw scores, against the one Markov basis of the logistic no_dif model at 9 levels."""
    frame = pd.read_csv(outside_file("HCI.csv"))
    seconds = analyse("HCI, 18 raw scores", frame, "major", "logistic")
    model = ax.models.dif_model((9, 2, 2), "logistic", "no_dif")
    allowed = 35 * seconds
    try:
        theirs, basis = timed(
            lambda: ax.markov.markov_basis(model, cache=False, time_limit=allowed)
        )
        print(f"4ti2, {len(basis):,} moves: {theirs:.0f} s; ratio {theirs / seconds:.0f}")
    except ax.LimitError:
        print(f"4ti2 was stopped unfinished after {allowed:.0f} s; ratio over 35")


def rasch(n_people: int, family: str) -> None:
    rng = np.random.default_rng(1)
    group = rng.integers(2, size=n_people)
    logits = (rng.normal(size=n_people) - 0.5 * group)[:, None] - np.linspace(-1.5, 1.5, 40)
    frame = pd.DataFrame((logits + rng.logistic(size=logits.shape) > 0).astype(np.int8))
    frame = frame.add_prefix("item").assign(group=group)
    analyse(f"{n_people:,} people, 40 items", frame, "group", family)


def anxiety() -> None:
    analyse("Anxiety, raw scores", pd.read_csv(outside_file("Anxiety.csv")), "gender", "loglinear")


def first_run() -> None:
    """The example from the command line, with nothing compiled and then again."""
    command = [sys.executable, "-m", "algexact", "dif", "--example", "verbal_aggression"]
    with tempfile.TemporaryDirectory() as folder:
        environment, seconds = os.environ | {"NUMBA_CACHE_DIR": folder}, []
        for _ in range(2):
            start = time.perf_counter()
            subprocess.run(command, env=environment, check=True, capture_output=True)
            seconds.append(time.perf_counter() - start)
    cold, warm = seconds
    print(f"first run {cold:.1f} s, second {warm:.1f} s: compiling takes {cold - warm:.1f} s")


CASES = {
    "first-run": first_run,
    "hci-6": hci_6,
    "hci-raw": hci_raw,
    "5000-loglinear": lambda: rasch(5000, "loglinear"),
    "5000-logistic": lambda: rasch(5000, "logistic"),
    "50000-loglinear": lambda: rasch(50_000, "loglinear"),
    "50000-logistic": lambda: rasch(50_000, "logistic"),
    "anxiety": anxiety,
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
