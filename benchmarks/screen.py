"""The time of a whole screen, warm and with effect sizes, beside R's usual two tests of each item.

R runs ``mantelhaen.test`` (asymptotic, and exact with its interval) and the logistic regression
test of a shift and a slope by two calls of ``glm``, on one core. Its start is not counted. With
``--baseline FOLDER``, the screen of the algexact in that folder takes turns with ours.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from subprocess import PIPE

import numpy as np
import pandas as pd

from benchmarks.dif_designs import Scale
from benchmarks.drawn_designs import as_frame
from benchmarks.measure import outside_file

R_SCRIPT = """
data <- read.csv(commandArgs(TRUE)[1])
group <- factor(data$group); items <- data[names(data) != "group"]; total <- rowSums(items)
mantel <- function(x, exact) {
  counts <- table(group, x, total) + 0
  mantelhaen.test(counts[, , apply(counts, 3, sum) > 1], exact = exact)
}
logistic <- function(x) c(glm(x ~ total, binomial)$aic, glm(x ~ total * group, binomial)$aic)
seconds <- function(...) system.time(lapply(items, ...))[["elapsed"]]
cat(seconds(mantel, FALSE), seconds(mantel, TRUE), seconds(logistic))
"""
R_NAMES = ("mantelhaen.test", "mantelhaen.test(exact = TRUE)", "glm, twice an item")


def simulated(items: int, sizes: tuple[int, ...], **more: object) -> pd.DataFrame:
    return Scale(items, sizes, **{"shift": 0.5} | more).sample(np.random.default_rng(1))


def anxiety() -> pd.DataFrame:
    frame = pd.read_csv(outside_file("Anxiety.csv"))
    return frame.filter(regex=r"^R\d").assign(group=frame["gender"])


def biased(items: int, people: int, seed: int = 1) -> pd.DataFrame:
    """Unequal slopes, a gap of 0.8 and a fifth of the items biased: weights and anchors at work."""
    rng, group = np.random.default_rng(seed), np.arange(people) % 2
    slopes, difficulties = rng.lognormal(0.15, 0.35, items), rng.normal(0, 0.9, items)
    logits = slopes * (rng.normal(-0.8 * group)[:, None] - difficulties)
    logits -= 0.7 * np.outer(group, np.arange(items) < items // 5)
    scores = (logits > rng.logistic(size=logits.shape)).astype(np.int8)
    return as_frame(scores, group=group)


def by_age(items: int, people: int, seed: int = 1) -> pd.DataFrame:
    """The same, with the groups as the younger and the older half."""
    frame = biased(items, people, seed)
    return frame.assign(group=18 + 26 * frame["group"] + frame.index // 2 % 26)


def pirls() -> pd.DataFrame:
    frame = pd.read_csv(outside_file("pirls.csv")).rename(columns={"country": "group"})
    return frame.drop(columns="studwgt").replace(9, 0)


def booklets() -> pd.DataFrame:
    frame = pd.read_csv(outside_file("timss07_g8_rus.csv")).drop(columns="idstud")
    return frame.copy().assign(group=np.random.default_rng(1).integers(2, size=len(frame)))


def along_ages() -> list[pd.DataFrame]:
    """Many samples, as the time depends on how near to alpha their p-values fall."""
    return [by_age(40, 5000, seed) for seed in range(1, 31)]


# The data, and the repeats.
CASES: dict[str, tuple[Callable[[], pd.DataFrame | list[pd.DataFrame]], int]] = {
    "5000x40": (lambda: simulated(40, (2500, 2500), shift=0.0), 7),
    "5000x40-biased": (lambda: biased(40, 5000), 7),
    "anxiety": (anxiety, 3),
    "30-groups": (lambda: simulated(10, (100,) * 30, shift=0.0), 3),
    "pirls": (pirls, 15),
    "booklets": (booklets, 2),
    "along-5000x40": (along_ages, 30),
    "along-5000x40-fair": (lambda: simulated(40, (100,) * 50, shift=0.0), 3),
    "100000x100": (lambda: simulated(100, (50_000, 50_000), shift=0.0), 1),
    "100000x100-biased": (lambda: biased(100, 100_000), 1),
    "along-100000x100": (lambda: by_age(100, 100_000), 1),
}
# Each side is a process that screens the next frame for each line of input, and prints the cost.
SIDE = """
import itertools, resource, sys, time, pandas, algexact
frames, option = pandas.read_pickle(sys.argv[1]), {sys.argv[2]: "group"}
algexact.screen(frames[0].sample(min(len(frames[0]), 5000), random_state=1), rng=1, **option)
print("ready", flush=True)
for _, frame in zip(sys.stdin, itertools.cycle(frames)):
    began = time.perf_counter()
    report = algexact.screen(frame, rng=1, **option)
    report.to_frame()
    if len(report.groups) == 4 and hasattr(report, "by_group"):
        report.by_group()
    seconds, peak = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(seconds, peak / (1e6 if sys.platform == "darwin" else 1e3), flush=True)
"""


def take_turns(frames: object, option: str, folders: list[Path], repeats: int) -> np.ndarray:
    """Return the seconds and megabytes of each turn of each folder's algexact."""
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        pd.to_pickle(frames if isinstance(frames, list) else [frames], Path(scratch, "frame"))
        command, sides = [sys.executable, "-c", SIDE, str(Path(scratch, "frame")), option], []
        for folder in folders:
            side = subprocess.Popen(command, cwd=folder, stdin=PIPE, stdout=PIPE, text=True)
            sides.append(stack.enter_context(side))
            side.stdout.readline()
        turns = []
        for side in sides * repeats:
            print(file=side.stdin, flush=True)
            turns.append(side.stdout.readline().split())
    return np.array(turns, dtype=float).reshape(repeats, len(sides), 2)


def r_seconds(frame: pd.DataFrame) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        data, script = Path(folder, "data.csv"), Path(folder, "peer.R")
        frame.to_csv(data, index=False)
        script.write_text(R_SCRIPT)
        printed = subprocess.check_output(["Rscript", script, data], text=True)
    return [float(word) for word in printed.split()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", choices=CASES, action="append", help="by default, all")
    parser.add_argument("--baseline", type=Path, help="a folder that holds another algexact")
    options = parser.parse_args()
    for name in options.case or CASES:
        make, repeats = CASES[name]
        frame, option = make(), "along" if name.startswith("along") else "group"
        folders = [Path.cwd(), *[options.baseline] * bool(options.baseline and option == "group")]
        turns = take_turns(frame, option, folders, repeats)
        seconds, line = np.median(turns[:, 0, 0]), f"peak {turns[-1, 0, 1]:,.0f} MB"
        if isinstance(frame, list):
            line += f"; by sample, {np.sort(turns[:, 0, 0]).round(1).tolist()} s"
        if len(folders) > 1:
            ratios = turns[:, 0, 0] / turns[:, 1, 0]
            line += f"; {np.median(ratios):.2f} of the baseline's time"
            line += f" ({ratios.min():.2f} to {ratios.max():.2f})"
        print(f"{name:<20}{seconds:7.3f} s  {line}", flush=True)
        if name == "5000x40" and shutil.which("Rscript"):
            for peer, theirs in zip(R_NAMES, r_seconds(frame), strict=True):
                print(f"  R {peer:<30}{theirs:7.3f} s  {theirs / seconds:5.2f} times the screen")


if __name__ == "__main__":
    main()
