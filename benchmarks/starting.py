"""What a new user waits for: each analysis in a new process, with nothing compiled and then again.

    python -m benchmarks.starting [--against FOLDER] [CASE ...]

With the folder of another checkout, the two take turns, and the ratios to it are shown.
The bytecode of both is written first, as pip does in installing.
"""

import argparse
import compileall
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from benchmarks.measure import outside_file

_TABLE = """
model = ax.models.loglinear((3, 3), [(0,), (1,)])
print(ax.exact_test([[0, 3, 5], [5, 1, 2], [3, 4, 1]], model))
"""
_TWO_BY_TWOS = """
trial = {"drug": [1, 1, 0, 0], "sex": list("fmfm"), "cured": [8, 7, 2, 1], "n": [8, 7, 9, 6]}
print(ax.exact_logistic(pd.DataFrame(trial), "cured ~ drug + sex", trials="n", rng=1))
"""
_THREE_COVARIATES = """
rng = np.random.default_rng(1)
trial = pd.DataFrame(rng.integers([2, 4, 30], size=(120, 3)), columns=["drug", "dose", "age"])
trial["cured"] = (rng.logistic(size=120) < trial.drug + trial.dose / 4 - 1).astype(int)
print(ax.exact_logistic(trial, "cured ~ drug + dose + age", rng=1))
"""
_STUDY = """
design = ax.simulate.paper_design(1948)
print(ax.simulate.run_study(design, [50, 200], replications=20, rng=1, workers=1))
"""


def _script(code: str) -> list[str]:
    return ["-c", "import algexact as ax, numpy as np, pandas as pd" + code]


def _command(words: str, *files: Path) -> list[str]:
    return ["-m", "algexact", *words.split(), *map(str, files)]


CASES = {
    "demo": lambda: _command("screen --example verbal_aggression_3"),
    "table": lambda: _script(_TABLE),
    "two-by-twos": lambda: _script(_TWO_BY_TWOS),
    "pirls": lambda: _command(
        "screen --group country --na-values 9 --seed 1", outside_file("pirls.csv")
    ),
    "dif": lambda: _command("dif --example verbal_aggression --seed 1"),
    "manifest": lambda: _command("manifest --example verbal_aggression --seed 1"),
    "three-covariates": lambda: _script(_THREE_COVARIATES),
    "study": lambda: _script(_STUDY),
}


class Seconds(NamedTuple):
    wall: float
    cpu: float


def run(arguments: list[str], checkout: Path, cache: str) -> Seconds:
    def cpu() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    environment = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": str(checkout)}
    environment.pop("ALGEXACT_ALWAYS_COMPILE", None)
    wall, used = time.perf_counter(), cpu()
    command = [sys.executable, *arguments]
    subprocess.run(command, cwd=checkout, env=environment, check=True, capture_output=True)
    return Seconds(time.perf_counter() - wall, cpu() - used)


def first_and_later(arguments: list[str], checkout: Path) -> tuple[Seconds, Seconds]:
    compileall.compile_dir(checkout / "algexact", quiet=1)
    with tempfile.TemporaryDirectory() as cache:
        first, *later = (run(arguments, checkout, cache) for _ in range(3))
    return first, min(later)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    options = parser.parse_args()
    for name in options.cases or CASES:
        first, later = first_and_later(CASES[name](), Path(__file__).parents[1])
        theirs = options.against and first_and_later(CASES[name](), options.against.resolve())
        for clock, kind in enumerate(Seconds._fields):
            line = f"{name:<17}{kind:<5} first {first[clock]:5.1f} s, later {later[clock]:5.2f} s"
            if theirs:
                # Both are counted from the other's later run, lest a slower later run flatter ours.
                usual = min(later[clock], theirs[1][clock])
                extra = (first[clock] - usual) / (theirs[0][clock] - theirs[1][clock])
                line += f"; as a ratio, later {later[clock] / theirs[1][clock]:.2f}"
                line += "" if name == "demo" else f", the first run's extra time {extra:.2f}"
            print(line, flush=True)


if __name__ == "__main__":
    main()
