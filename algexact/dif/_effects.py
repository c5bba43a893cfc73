"""Effect sizes for two groups, and their ETS classes. Tables are (ability, 2 groups, response)."""

import math
from typing import NamedTuple

import numpy as np

from algexact._common.arrays import Floats, Ints
from algexact._pvalues.tails import is_significant
from algexact.sums.tilted import TiltedFamily

# The Educational Testing Service's scale, and the ends of its classes B and C, or BB and CC.
DELTA_PER_LOGIT = 2.35
DELTA_BOUNDS = (1.0, 1.5)
EFFECT_SIZE_BOUNDS = (0.17, 0.25)
_NO_EFFECT = 1e-12  # an effect this small is the rounding of 0


def mantel_haenszel_odds_ratio(table: Ints) -> float:
    weights = 1 / np.maximum(table.sum(axis=(1, 2)), 1)
    for_focal = float((weights * table[:, 1, 1]) @ table[:, 0, 0])
    for_reference = float((weights * table[:, 1, 0]) @ table[:, 0, 1])
    if for_reference == 0:
        return math.inf if for_focal else math.nan
    return for_focal / for_reference


def ets_delta(odds_ratio: float) -> float:
    return -math.inf if odds_ratio == 0 else DELTA_PER_LOGIT * math.log(odds_ratio)


def delta_class(delta: float, pvalue: float, log_odds: TiltedFamily, alpha: float) -> str:
    bound, is_clear = DELTA_BOUNDS[0] / DELTA_PER_LOGIT, is_significant(pvalue, alpha)
    if not is_clear or abs(delta) < DELTA_BOUNDS[1]:
        return ets_class(delta, is_clear, False)
    beyond_negligible = log_odds.upper_tail(bound) if delta > 0 else log_odds.lower_tail(-bound)
    return ets_class(delta, is_clear, beyond_negligible <= alpha)


def ets_class(delta: float, is_clear: bool, is_beyond_negligible: bool) -> str:
    """Grade `delta`, given whether it differs significantly from 0, and from class A."""
    negligible, large = DELTA_BOUNDS
    if abs(delta) < negligible or not is_clear:
        return "A"
    return "C" if abs(delta) >= large and is_beyond_negligible else "B"


def favoured(effect: float) -> str:
    if abs(effect) < _NO_EFFECT:
        return ""
    return "focal" if effect > 0 else "reference"


class MeanDifference(NamedTuple):
    points: float
    effect_size: float  # in pooled standard deviations
    error: float = math.nan  # the large-sample standard error of `effect_size`

    @property
    def size_class(self) -> str:
        """The class that the size alone would give."""
        negligible, large = EFFECT_SIZE_BOUNDS
        if abs(self.effect_size) <= negligible:
            return "AA"
        return "CC" if abs(self.effect_size) > large else "BB"


def mean_difference(table: Ints, scores: Floats) -> MeanDifference:
    """Return Dorans and Schmitt's standardized mean difference, and that over the pooled SD.

    The difference is focal minus reference, averaged over the focal group's ability levels that
    the reference group also reaches.
    """
    sizes, sums = table.sum(axis=2), table @ scores
    shared = sizes.all(axis=1)
    means, (reference, focal) = sums[shared] / sizes[shared], sizes[shared].T
    difference = float((means[:, 1] - means[:, 0]) @ focal / focal.sum())
    group_means = sums.sum(axis=0) / sizes.sum(axis=0)
    squares = float((table.sum(axis=0) * (scores - group_means[:, None]) ** 2).sum())
    if squares == 0:
        return MeanDifference(difference, math.copysign(math.inf, difference))
    spread = math.sqrt(squares / max(sizes.sum() - 2, 1))
    # Each level is hypergeometric (Zwick and Thayer, 1996, J. Educ. Behav. Stat. 21, 187-201).
    responses, people = table[shared].sum(axis=1), reference + focal
    variances = (responses @ scores**2 - (responses @ scores) ** 2 / people) / np.maximum(
        people - 1, 1
    )
    error = math.sqrt(max(variances @ (focal * people / reference), 0)) / focal.sum()
    return MeanDifference(difference, difference / spread, error / spread)


def against_the_rest(table: Ints | Floats, group: int) -> Ints:
    """Return the table of two groups in which `group` is focal, and all others the reference."""
    return np.stack([table.sum(axis=1) - table[:, group], table[:, group]], axis=1)


def mean_differences_by_half(
    table: Ints, abilities: Floats, scores: Floats
) -> tuple[MeanDifference, MeanDifference]:
    """Return the differences up to the median ability and above it. Abilities must vary."""
    order = np.argsort(abilities)
    people = table[order].sum(axis=(1, 2)).cumsum()
    median = abilities[order][np.searchsorted(people, people[-1] / 2)]
    is_low = abilities <= median if median < abilities.max() else abilities < median
    return mean_difference(table[is_low], scores), mean_difference(table[~is_low], scores)
