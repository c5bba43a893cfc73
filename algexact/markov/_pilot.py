"""The trial run that sets the default burn-in and thinning."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from algexact._arrays import Floats, Ints
from algexact.markov._autocorrelation import effective_size
from algexact.markov._walker import Walker

_DRAWS = 256
_DRAWS_AT_ONCE = 64
_PROJECTIONS = 3
# A round is long enough when it spans this many autocorrelation times of all that is watched.
_SPANS = 32
_MOST_STEPS = {"metropolis": 2**24, "gibbs": 2**20}  # of each chain: a few seconds in all
_FEWEST_STEPS_PER_CELL = 6000  # before a large table is given up
_MOST_THINNING = 1000


@dataclass(frozen=True)
class Pilot:
    steps: int
    thin: int
    settled: bool


def run_pilot(walkers: list[Walker], ceilings: Ints, step: str, rng: np.random.Generator) -> Pilot:
    """Run ever longer rounds, until one shows that the chains have forgotten their start."""
    live = int(np.count_nonzero(ceilings))
    # Scaled so that a small cell counts about as much as a large one.
    directions = rng.standard_normal((len(ceilings), _PROJECTIONS))
    directions /= np.sqrt(ceilings + 1.0)[:, None]
    most_steps = max(_MOST_STEPS[step], _FEWEST_STEPS_PER_CELL * live)
    spacing, steps = live, 0
    while True:
        watched = np.stack([_watch(walker, spacing, directions) for walker in walkers], axis=1)
        steps += _DRAWS * spacing
        times = np.array([series.size / effective_size(series) for series in watched])
        # Chains that have stood still throughout have shown nothing yet.
        slowest = _DRAWS if np.isnan(times).all() else np.nanmax(times)
        settled = bool(slowest * _SPANS <= _DRAWS)
        if settled or steps + 4 * _DRAWS * spacing > most_steps:
            thin = math.ceil(spacing * (slowest if np.isnan(times[0]) else times[0]))
            return Pilot(steps, min(thin, max(_MOST_THINNING, live)), settled)
        spacing *= 4


def _watch(walker: Walker, spacing: int, directions: Floats) -> Floats:
    """Return the log-probability and some random projections of the next tables, one a row."""
    tables = np.empty((_DRAWS_AT_ONCE, len(directions)), dtype=np.int64)
    parts = []
    for _ in range(_DRAWS // _DRAWS_AT_ONCE):
        walker.fill(tables, spacing)
        # Summed by numpy rather than BLAS, whose rounding may differ between equal rows.
        projections = [(tables * direction).sum(axis=1) for direction in directions.T]
        parts.append([gammaln(tables + 1.0).sum(axis=1), *projections])
    return np.hstack(parts)
