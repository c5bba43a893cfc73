"""How often the screen is wrong on drawn designs: the tables of docs/rates/screen.md.

Each sample's outcome is appended to a file in `--folder`, so a run can be stopped, continued, or
shared among processes by `--row`.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import algexact as ax
from algexact._common.seeds import stream
from benchmarks.dif_size_power import markdown
from benchmarks.drawn_designs import Family, draw_along, draw_by_age, draw_sample, draw_schools

Outcome = dict[str, float]
Trial = Callable[[np.random.Generator], Outcome]

FAMILIES = {
    "Rasch": Family("rasch"),
    "Unequal slopes": Family("slopes"),
    "Guessing": Family("guessing"),
    "Ordered items": Family(ordered=True),
    "Four groups": Family(groups=4),
    "Booklets": Family(booklets=True),
    "Skewed trait": Family(skewed=True),
    "Unequal spread": Family(unequal_spread=True),
    "Crossing DIF": Family(crossing=True),
    "30 to 200 people": Family(people=(30, 200)),
    "50,000 people": Family(people=(50_000, 50_000)),
}
_BORDER = 1.5 / 2.35  # of large DIF, in logits
# Each prints 1 or 0 for every item, or whether the tree splits; then its seconds.
PEERS = {
    "anchortest": """
        suppressMessages({library(psychotools); library(multcomp)}); began <- proc.time()
        y <- as.matrix(data[names(data) != "group"])
        found <- anchortest(y ~ factor(data$group), adjust = "BH")
        p <- found$final_tests$test$pvalues
        said <- paste0("y", colnames(y)) %in% names(p)[p <= 0.05]""",
    "raschtree": """
        suppressMessages(library(psychotree)); people <- data["age"]
        people$y <- as.matrix(data[names(data) != "age"]); began <- proc.time()
        said <- length(raschtree(y ~ age, data = people)) > 1""",
}

screen = partial(ax.screen, rng=1, workers=1, progress=False)


def peer(name: str, frame: pd.DataFrame) -> tuple[np.ndarray, float]:
    script = f"""data <- read.csv(commandArgs(TRUE)[1]); began <- proc.time(); {PEERS[name]}
        cat(1 * said, sum((proc.time() - began)[1:2]))"""
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(Path(folder, "data.csv"), index=False)
        Path(folder, "peer.R").write_text(script)
        printed = subprocess.check_output(["Rscript", "peer.R", "data.csv"], text=True, cwd=folder)
    *said, seconds = map(float, printed.split())
    return np.array(said, dtype=bool), seconds


def errors(flags: np.ndarray, biased: np.ndarray, prefix: str = "") -> Outcome:
    power = flags[biased].mean() if biased.any() else np.nan
    return {f"{prefix}false": flags[~biased].sum() / max(flags.sum(), 1), f"{prefix}power": power}


def fair_score(family: Family, share: float, rng: np.random.Generator) -> Outcome:
    drawn = draw_sample(rng, family, share)
    report = screen(drawn.frame, "group")
    names, fair = pd.Index(list(report)), report.fair_score
    flags = names.isin(report.flagged)
    on_total = flags ^ names.isin([*fair.removed, *fair.added] if fair else [])
    unmarked = flags & [not item.may_be_impact for _, item in report.items()]
    effect, truth = report.test_effect, drawn.costs[1:] @ flags
    covers = (effect["low"] <= truth) & (truth <= effect["high"])
    return {
        **errors(on_total, drawn.biased, "total "),
        **errors(flags, drawn.biased),
        **errors(unmarked, drawn.biased, "unmarked "),
        "covers": covers.mean() if flags.any() else np.nan,
        "rival": bool(fair and fair.rival),
    }


def anchortest(share: float, rng: np.random.Generator) -> Outcome:
    drawn = draw_sample(rng, FAMILIES["Rasch"], share)
    return errors(peer("anchortest", drawn.frame)[0], drawn.biased)


def cleared(rng: np.random.Generator) -> Outcome:
    family = Family(rng.choice(["rasch", "slopes"]))
    drawn = draw_sample(rng, family, rng.choice([0.1, 0.15, 0.35]), (_BORDER, _BORDER))
    found = screen(drawn.frame, "group").to_frame()["cleared"]
    return {"at the border": found[drawn.biased].mean(), "fair": found[~drawn.biased].mean()}


def fair_along(people: tuple[int, int], rng: np.random.Generator, forms: bool = False) -> Outcome:
    report = screen(draw_along(rng, people, forms=forms), along="age")
    return {"any flag": bool(report.flagged), "on the total": report.fair_score is not None}


def by_age(shape: str, rng: np.random.Generator) -> Outcome:
    report = screen(draw_by_age(rng, shape), along="age")
    change, is_found = report["Q1"].change, "Q1" in report.flagged
    is_near = (
        abs(int(change.cut) - 58) <= 2 if is_found and change.shape == shape == "step" else np.nan
    )
    return {
        "found": is_found,
        "shape": change.shape == shape if is_found else np.nan,
        "cut": is_near,
    }


def raschtree(shape: str, rng: np.random.Generator) -> Outcome:
    splits, seconds = peer("raschtree", draw_by_age(rng, shape))
    print(f"raschtree took {seconds:.2f} s of CPU", file=sys.stderr)
    return {"splits": splits[0]}


def schools(rng: np.random.Generator, weights: str | None = None, **design: object) -> Outcome:
    frame = draw_schools(rng, **design)
    report = screen(frame, "group", items="Q*", cluster="school", weights=weights)
    results = [item.mantel for _, item in report.items()]
    return {
        "any flag": bool(report.flagged),
        "one item": np.mean([item.verdict != "none" for _, item in report.items()]),
        "covers": np.mean([r.effect_size_low <= 0 <= r.effect_size_high for r in results]),
    }


ROWS: dict[str, Trial] = {
    **{
        f"{name}, {share:.0%}": partial(fair_score, family, share)
        for name, family in FAMILIES.items()
        for share in (0, 0.15, 0.35)[family.crossing :]
    },
    **{f"anchortest, {share:.0%}": partial(anchortest, share) for share in (0, 0.15, 0.35)},
    "cleared": cleared,
    "along, fair": partial(fair_along, (200, 5000)),
    "along, forms": partial(fair_along, (200, 5000), forms=True),
    "along, fair, 50,000": partial(fair_along, (50_000, 50_000)),
    **{f"along, {shape}": partial(by_age, shape) for shape in ("steady", "step")},
    **{f"raschtree, {shape}": partial(raschtree, shape) for shape in ("none", "steady", "step")},
    "schools, between": partial(schools, between=True),
    "schools, within": partial(schools, between=False),
    "schools, between, weights": partial(schools, between=True, weights="weight"),
    "schools, within, weights": partial(schools, between=False, weights="weight"),
    "schools, between, 10 to 30": partial(schools, between=True, schools=(10, 30)),
    "schools, between, 2,000": partial(schools, between=True, schools=(2000, 2000)),
}


def run(name: str, replications: int, folder: Path, seed: int) -> pd.DataFrame:
    file = folder / f"{seed} {name}.jsonl"
    file.touch()
    # A peer gets the samples of the row that it stands beside.
    shared = name.replace("anchortest", "Rasch").replace("raschtree", "along")
    for sample in range(len(file.read_text().splitlines()), replications):
        outcome = ROWS[name](stream(seed, zlib.crc32(shared.encode()), sample))
        with file.open("a") as lines:
            print(json.dumps({key: float(value) for key, value in outcome.items()}), file=lines)
    return pd.DataFrame(filter(None, map(json.loads, file.read_text().splitlines())))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=300)
    parser.add_argument("--row", action="append", help="the start of a row's name; by default, all")
    parser.add_argument("--folder", type=Path, default=Path("build/screen_rates"))
    parser.add_argument("--seed", type=int, default=2)
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)

    def row(name: str) -> list[object]:
        outcomes = run(name, options.replications, options.folder, options.seed)
        means = outcomes.mean().dropna().items()
        return [name, len(outcomes), ", ".join(f"{key} {100 * mean:.1f}" for key, mean in means)]

    names = [name for name in ROWS if name.startswith(tuple(options.row or [""]))]
    markdown(["Design", "Samples", "Percentages"], map(row, names))


if __name__ == "__main__":
    main()
