"""Analyses and studies against another checkout: python -m benchmarks.engine FOLDER [CASE...].

FOLDER holds the `algexact` package to compare with. Each side runs in a process of its own, on one
core and with its kernels compiled, and is timed by CPU. They take turns, so that both meet the same
load, and the ratio is the median over the rounds. Both use the public interface alone, at the
default options. A case takes its first few items, unless ``--whole`` is given.
"""

import argparse
import json
import os
import resource
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from subprocess import PIPE, Popen

import numpy as np
import pandas as pd

PROJECT = Path(__file__).resolve().parents[1]
STUDY_SIZES = (25, 50, 100, 200, 400, 800, 1600)
STUDY_REPLICATIONS = 30

Work = Callable[[], dict]  # returns what was done, and the fewest effective draws of any test


def partial_credit(people: int, items: int, categories: int = 2, groups: int = 2) -> pd.DataFrame:
    """Return responses without DIF. The groups' mean abilities span half a standard deviation."""
    rng = np.random.default_rng(1)
    group = rng.integers(groups, size=people)
    ability = rng.normal(size=people) - 0.5 * group / (groups - 1)
    steps = np.linspace(-1, 1, categories - 1) if categories > 2 else np.zeros(1)
    columns = {}
    for item, difficulty in enumerate(rng.permutation(np.linspace(-1.5, 1.5, items))):
        logits = np.cumsum(ability[:, None] - difficulty - steps, axis=1)
        logits = np.column_stack([np.zeros(people), logits])
        columns[f"item{item}"] = (logits + rng.gumbel(size=logits.shape)).argmax(axis=1)
    return pd.DataFrame(columns).astype(np.int8).assign(group=group)


def analysis(frame: Callable[[], pd.DataFrame], family: str, few: int, whole: bool) -> Work:
    """Prepare `dif_analysis`. A few items are matched on the total of all, as in the whole."""
    import algexact as ax

    data = frame()
    items = list(data.columns[:-1])
    options = {"family": family, "rng": 1, "workers": 1, "progress": False}
    part = {"ability": data[items].sum(axis=1)}
    run = partial(ax.dif_analysis, data, "group", **options)
    run(items=items[-2:], **part)  # loads the kernels
    chosen = {} if whole or few >= len(items) else {"items": items[:few], **part}

    def work() -> dict:
        results = run(**chosen).results.values()
        tests = [test for item in results for test in (item.no_dif, item.uniform, item.full)]
        # The error as that of so many independent draws, which does not depend on the p-value.
        worth = [
            t.pvalue * (1 - t.pvalue) / t.standard_error**2
            for t in tests
            if t is not None and t.standard_error and 0.01 < t.pvalue < 0.99
        ]
        return {"of": f"{len(results)} items", "worth": min(worth, default=0)}

    return work


def study(number: int, family: str, whole: bool) -> Work:
    from algexact.simulate import DifMethod, paper_design, run_study

    options = {"methods": DifMethod(family=family), "workers": 1, "rng": 1, "progress": False}
    design, replications = paper_design(number), STUDY_REPLICATIONS * (10 if whole else 1)

    def work() -> dict:
        run_study(design, STUDY_SIZES, replications=replications, **options)
        return {"of": f"{len(design) * len(STUDY_SIZES) * replications:,} tables", "worth": 0}

    work()  # loads the kernels
    return work


CASES = {
    "5000-loglinear": partial(analysis, partial(partial_credit, 5000, 40), "loglinear", 40),
    "5000-logistic": partial(analysis, partial(partial_credit, 5000, 40), "logistic", 6),
    "six-point": partial(analysis, partial(partial_credit, 2800, 25, 6), "loglinear", 4),
    "15-groups": partial(analysis, partial(partial_credit, 3000, 10, 2, 15), "loglinear", 4),
    "30-groups": partial(analysis, partial(partial_credit, 3000, 10, 2, 30), "loglinear", 4),
    "50000-logistic": partial(analysis, partial(partial_credit, 50_000, 40), "logistic", 3),
    "study-2x2x2-loglinear": partial(study, 1947, "loglinear"),
    "study-4x2x3-loglinear": partial(study, 1948, "loglinear"),
    "study-2x2x2-logistic": partial(study, 1947, "logistic"),
    "study-7x2x2-logistic": partial(study, 1930, "logistic"),
}


def serve(work: Work) -> None:
    """Do the work once for each line of input, and print what it took."""
    print("ready", flush=True)
    for _ in sys.stdin:
        start = time.process_time()
        found = work()
        seconds, peak = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF)[2]
        megabytes = peak / (1e6 if sys.platform == "darwin" else 1e3)
        print(json.dumps(found | {"seconds": seconds, "peak": megabytes}), flush=True)


@contextmanager
def side(case: str, folder: Path, whole: bool) -> Iterator[Work]:
    """Yield a function that has the package in `folder` do the case once more."""
    command = [sys.executable, "-W", "ignore", __file__, "--child", "-", case, *["--whole"] * whole]
    environment = os.environ | {"PYTHONPATH": str(folder), "OPENBLAS_NUM_THREADS": "1"}
    with Popen(command, env=environment, stdin=PIPE, stdout=PIPE, text=True) as child:
        if not child.stdout.readline():
            sys.exit(f"The package in {folder} could not start {case}.")

        def once() -> dict:
            print(file=child.stdin, flush=True)
            return json.loads(child.stdout.readline())

        yield once


def compare(case: str, folder: Path, whole: bool, rounds: int) -> str:
    """Return a row of the table."""
    with side(case, folder, whole) as theirs, side(case, PROJECT, whole) as ours:
        turns = [(theirs(), ours()) for _ in range(rounds)]
    seconds = np.array([[found["seconds"] for found in turn] for turn in turns])
    ratios, last = seconds[:, 0] / seconds[:, 1], turns[-1]
    cells = [
        f"{case}, {last[1]['of']}",
        *(f"{median:.2f}" for median in np.median(seconds, axis=0)),
        f"{np.median(ratios):.2f} ({ratios.min():.2f} to {ratios.max():.2f})",
        "; ".join(f"{found['peak']:.0f}" for found in last),
        "; ".join(f"{found['worth']:,.0f}" for found in last if found["worth"]),
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("cases", nargs="*", metavar="case", help=", ".join(CASES))
    parser.add_argument("--whole", action="store_true", help="all items, and longer studies")
    parser.add_argument("--rounds", type=int, default=5, help="how many turns each side takes")
    parser.add_argument("--child", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"unknown cases {sorted(unknown)}; choose from {list(CASES)}")
    if options.child:
        serve(CASES[options.cases[0]](options.whole))
        return
    print(
        "| Case | Theirs, s | Ours, s | Ratio | Peak MB, theirs and ours | Fewest effective draws |"
    )
    print("|---|---:|---:|---:|---:|---:|")
    for case in options.cases or CASES:
        print(compare(case, options.folder.resolve(), options.whole, options.rounds), flush=True)


if __name__ == "__main__":
    main()
