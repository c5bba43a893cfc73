"""Binomial strata with a score, and the lattice of scores on which `_scored` conditions them."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from algexact._common.arrays import Bools, Floats, Ints
from algexact.models import Model
from algexact.trellis._convolution import MOST_SPACING
from algexact.trellis._coupling import DIGITS, relax_blocks
from algexact.trellis._layout import Part
from algexact.trellis._limits import UNDERFLOW

# Prices in the steps of `_plan`: of a free stratum and of the decision in a proposal, and of a
# conditioned stratum in a draw.
_FREE, _DECISION, _CONDITIONED = 0.55, 18, 18
_CONVOLVED = 0.07  # likewise, of each count of such a stratum for each entry of the distribution
_ENTRIES_PER_AREA = 200  # of that distribution, over the product of its two standard deviations
_MOST_ENTRIES = 500_000  # which keeps a convolution to about a tenth of a second
_COUNTS_PER_DEVIATION = 16  # of a stratum, that are not negligible
_SPACINGS = np.arange(2, MOST_SPACING + 1)
_IS_COPRIME = np.gcd(*np.indices((MOST_SPACING + 1, MOST_SPACING))) == 1
_ORIGINS = 3  # lattices are tried through so many of the largest strata
_SLIGHT_SHARE = 0.02  # of the greatest variance; a stratum with less is cheaper left free
_HIGHEST_SCORE = 2**24  # the kernels' integers are short


class Strata(NamedTuple):
    cells: Ints  # a row for each; its count is that of the second cell
    groups: Ints  # 0 or 1
    scores: Ints


class Lattice(NamedTuple):
    origin: int
    spacing: int
    conditioned: Bools  # the strata whose scores lie on it, but for slight ones
    last: int  # the free stratum that is drawn last
    steps_per_proposal: float
    hit_chance: float  # that free draws of all strata give the observed sums
    steps: float  # for all the draws; this and that chance by the normal approximation


@lru_cache(maxsize=64)
def strata_of(model: Model, part: Part) -> Strata | None:
    """Return the strata of `part`, if it fixes their sizes, their groups' counts and one score."""
    if not part.has_scores or (np.bincount(part.blocks) != 2).any():
        return None
    if part.sections is not None and len(np.unique(part.sections)) > 2:  # groups, seen cheaply
        return None
    steps = relax_blocks(model, part).steps
    tracked, fixed = np.split(steps.matrix[: steps.n_identifying], [steps.n_tracked])
    fixes_sizes = 2 * len(fixed) == len(steps.cells) and (fixed[:, ::2] == fixed[:, 1::2]).all()
    if len(tracked) < 2 or not fixes_sizes:
        return None
    slopes = tracked[:, 1::2] - tracked[:, ::2]
    scored = np.ptp(slopes, axis=1).argmax()
    patterns, groups = np.unique(np.delete(slopes, scored, axis=0), axis=1, return_inverse=True)
    scores = slopes[scored] - slopes[scored].min()
    if patterns.shape[1] > 2 or scores.max() > _HIGHEST_SCORE:
        return None
    if np.linalg.matrix_rank(patterns) < patterns.shape[1]:  # some group's count is not fixed
        return None
    return Strata(steps.cells.reshape(-1, 2), groups.ravel(), scores // np.gcd.reduce(scores))


def plain_proposals(scores: Ints, variances: Floats) -> float:
    """Return about how many free draws of all strata it takes to hit their count and score."""
    count = variances.sum() + UNDERFLOW
    deviations = scores - variances @ scores / count
    return 2 * math.pi * math.sqrt(count * (variances @ deviations**2))


def best_lattice(strata: Strata, variances: Floats, n_draws: int) -> Lattice:
    """Price many lattices. A finer one rejects less, and has a larger distribution to convolve."""
    largest = np.argsort(-variances, kind="stable")[:_ORIGINS]
    origins = np.repeat(strata.scores[largest], len(_SPACINGS))
    spacings = np.tile(_SPACINGS, len(largest))
    slopes, residues = np.divmod(strata.scores - origins[:, None], spacings[:, None])
    is_slight = variances < _SLIGHT_SHARE * variances.max()
    on, in_group = (residues == 0) & ~is_slight, np.eye(2)[strata.groups]

    def spreads(variances: Floats, scores: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the variance of each group's count and of its score given that, and the mode."""
        count, moment, square = ((variances * scores**power) @ in_group for power in range(3))
        score = np.maximum(square - moment**2 / (count + UNDERFLOW), 0)
        volume = (1 + 2 * math.pi * count).prod(axis=-1) * (1 + 2 * math.pi * score.sum(axis=-1))
        return count, score, volume**-0.5

    hit_chance = float(spreads(variances, strata.scores.astype(np.float64))[2])
    count, score, peak = spreads(on * variances, slopes.astype(np.float64))
    closing = variances * _IS_COPRIME[spacings[:, None], residues]  # it reaches every residue
    heaviest = np.maximum(1 / spacings, (1 + 2 * math.pi * closing.max(axis=1)) ** -0.5)
    proposals = np.maximum(peak * heaviest / hit_chance, 1)

    entries = _ENTRIES_PER_AREA * np.sqrt((count + 0.1) * (score + 0.1))  # a sure sum has one
    n_counts = (on * (2 + _COUNTS_PER_DEVIATION * np.sqrt(variances))) @ in_group
    per_proposal = (~on).sum(axis=1) * _FREE + _DECISION
    steps = n_draws * (proposals * per_proposal + on.sum(axis=1) * _CONDITIONED)
    steps += _CONVOLVED * (entries * n_counts).sum(axis=1)
    steps[(entries.max(axis=1) > _MOST_ENTRIES) | ~closing.any(axis=1)] = np.inf
    best = np.log(steps).round(DIGITS).argmin()
    origin, spacing, last = int(origins[best]), int(spacings[best]), int(closing[best].argmax())
    return Lattice(origin, spacing, on[best], last, per_proposal[best], hit_chance, steps[best])
