"""Tests and effects for people who come in clusters, or who have sampling weights.

Each person's term of a statistic is summed within their cluster, and the clusters are taken as
independent. Nothing here is exact; docs/methods/dif.md has the formulas.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import betainc, ndtri, stdtrit

from algexact._common.arrays import Floats, Ints
from algexact._common.errors import LimitError
from algexact._pvalues.tails import SMALLEST_PVALUE, is_significant
from algexact.dif import _effects
from algexact.dif._mantel import MantelResult
from algexact.dif._matching import MatchedTable, People
from algexact.dif._outcome import TestOptions
from algexact.dif._wording import notes as wording
from algexact.inference import AsymptoticResult

_RANK_TOLERANCE = 1e-10
# If one cluster outweighs the rest, flipping signs hardly moves the statistic, and every value
# would seem extreme. So its variance is taken to be at least this share of that for equal clusters.
_LEAST_VARIANCE = 0.5
_MOST_STEPS, _ACCURACY = 100, 1e-10


class Flipped(NamedTuple):
    statistic: float
    df: int
    pvalue: float


class Estimate(NamedTuple):
    value: float
    influence: Floats  # what each cluster adds to its error; their squares sum to its variance
    df: float

    @property
    def error(self) -> float:
        return math.sqrt(self.influence @ self.influence)

    def interval(self, alpha: float) -> tuple[float, float]:
        if not (math.isfinite(self.value) and self.error and self.df > 0):
            return -math.inf, math.inf
        margin = float(stdtrit(self.df, 1 - alpha / 2)) * self.error
        return self.value - margin, self.value + margin


class SurveyTests:
    """The combined family's two tests, from the sums of clusters."""

    def __init__(self, table: MatchedTable) -> None:
        assert table.people is not None
        self._people, self._ordered = table.people, table.response_scores is not None

    def no_dif(self, request: TestOptions) -> AsymptoticResult | None:
        return self._test((0, 1), "no_dif against a shift and a slope")

    def uniform(self, request: TestOptions) -> AsymptoticResult | None:
        return self._test((1,), "uniform against a slope")

    def _test(self, powers: tuple[int, ...], name: str) -> AsymptoticResult | None:
        flipped = sign_flip_test(*score_sums(self._people, powers, ordered=self._ordered))
        if math.isnan(flipped.pvalue):
            raise LimitError(wording.TOO_FEW_CLUSTERS)
        return AsymptoticResult(
            **flipped._asdict(),
            mle_exists=True,
            expected=np.empty(0),
            g2=math.nan,
            x2=math.nan,
            large_enough=True,
            statistic_name="combined, by cluster",
            model_name=name,
            note="",
        )


def score_sums(
    people: People, powers: tuple[int, ...] = (0,), *, ordered: bool = True
) -> tuple[Floats, Floats]:
    """Return the sums of response x group x each power of the level, and each cluster's part."""
    responses = people.response[:, None] if ordered else _indicators(people.response)
    residuals, groups = _within_strata(people, responses), _group_contrasts(people)
    information = people.weight * (groups**2).sum(axis=1)
    variances = _stratum_means(people, (residuals**2).sum(axis=1, keepdims=True))[:, 0]
    centre = np.average(people.level, weights=information * variances + np.finfo(float).tiny)
    levels = (people.level - centre) / (people.level.std() or 1)
    terms = people.weight[:, None] * levels[:, None] ** np.array(powers)
    terms = np.einsum("pt,pr,pg->ptrg", terms, residuals, groups).reshape(len(terms), -1)
    return terms.sum(axis=0), _by_cluster(people, terms, groups)


def design_effect(people: People) -> float:
    """Return how many times clustering raises the variance of the unweighted shifts; at least 1."""
    if not people.group.size:
        return 1.0
    people = people._replace(weight=np.ones(people.group.size))
    alone = people._replace(cluster=np.arange(people.group.size), n_clusters=0)
    clustered, independent = ((score_sums(each)[1] ** 2).sum() for each in (people, alone))
    return max(clustered / independent, 1.0) if independent else 1.0


def sign_flip_test(total: Floats, parts: Floats) -> Flipped:
    """Refer the squared length of `total` to its distribution when the signs of `parts` are random.

    That is the test of Hemerik, Goeman and Finos (2020), JRSS B 82, 841-864. The distribution is
    taken to be the beta with the same range, mean and variance, so that nothing is drawn.
    """
    values, axes = np.linalg.eigh(parts.T @ parts)
    kept = values > _RANK_TOLERANCE * max(values[-1], 1)
    whitening = axes[:, kept] / np.sqrt(values[kept])
    leverages = ((parts @ whitening) ** 2).sum(axis=1)
    df, clusters = int(kept.sum()), int((leverages > _RANK_TOLERANCE).sum())
    statistic = float(((total @ whitening) ** 2).sum())
    if not 0 < df < clusters - 1:
        return Flipped(statistic, df, math.nan)
    variance = 2 * max(df - leverages @ leverages, _LEAST_VARIANCE * (df - df**2 / clusters))
    mean = df / clusters
    size = df * (clusters - df) / variance - 1
    pvalue = betainc((1 - mean) * size, mean * size, max(1 - statistic / clusters, 0))
    return Flipped(statistic, df, max(float(pvalue), 0.5 ** (clusters - 1), SMALLEST_PVALUE))


def survey_comparison(
    people: People, scores: Floats | None, is_pair: bool, alpha: float
) -> MantelResult:
    """Return what `mantel_test` does, with weighted effects and with errors from the clusters."""
    ordered, is_dichotomous = scores is not None, scores is not None and scores.size == 2
    test = "mantel_haenszel" if is_dichotomous else "mantel"
    test = test if is_pair and ordered else "generalized"
    result = MantelResult(test, people.group.size, alpha, method="clusters")
    if not people.group.size:
        return replace(result, note=wording.TOO_FEW_CLUSTERS)
    statistic, df, pvalue = sign_flip_test(*score_sums(people, ordered=ordered))
    if math.isnan(pvalue):
        return replace(result, note=wording.TOO_FEW_CLUSTERS)
    result = replace(result, statistic=statistic, df=df, pvalue=pvalue, asymptotic_pvalue=pvalue)
    if not (is_pair and ordered):
        return result
    difference, spread = mean_difference(people)
    low, high = difference.interval(alpha)
    effect = _effects.MeanDifference(difference.value, difference.value / spread)
    result = replace(
        result,
        smd=effect.points,
        effect_size=effect.effect_size,
        effect_size_low=low / spread,
        effect_size_high=high / spread,
        ets_class=effect.size_class if is_significant(pvalue, alpha) else "AA",
        favours=_effects.favoured(effect.points),
    )
    if not is_dichotomous:
        return result
    log_odds = common_log_odds(people._replace(response=_indicators(people.response)[:, 1]))
    delta = _effects.DELTA_PER_LOGIT * log_odds.value

    def interval(level: float) -> tuple[float, float]:
        if math.isfinite(log_odds.value):
            return log_odds.interval(level)
        # If all pairs fall one way, the score statistic at an odds ratio is that at 1, over it.
        nearest = math.log(statistic / ndtri(1 - level / 2) ** 2)
        return (nearest, math.inf) if log_odds.value > 0 else (-math.inf, -nearest)

    least, most = interval(min(2 * alpha, 0.99))
    is_beyond = max(least, -most) > _effects.DELTA_BOUNDS[0] / _effects.DELTA_PER_LOGIT
    with np.errstate(over="ignore"):
        low, high = np.exp(interval(alpha)).tolist()
    return replace(
        result,
        odds_ratio=math.exp(log_odds.value),
        odds_ratio_low=low,
        odds_ratio_high=high,
        mh_odds_ratio=math.exp(log_odds.value),
        ets_delta=delta,
        ets_class=_effects.ets_class(delta, is_significant(pvalue, alpha), is_beyond),
        favours=_effects.favoured(delta),
    )


def common_log_odds(people: People) -> Estimate:
    """Estimate group 1's log odds, over group 0's, of a response one point higher.

    Every focal person is paired with every reference person of the stratum, as by Mantel and
    Haenszel, whose estimate this is for two responses.
    """
    response, categories = pd.factorize(people.response, sort=True)
    shape = (people.stratum.max() + 1, 2, categories.size)
    cells = (2 * people.stratum + people.group) * categories.size + response
    table = np.bincount(cells, people.weight, math.prod(shape)).reshape(shape)
    shares = table / np.maximum(table.sum(axis=(1, 2), keepdims=True), np.finfo(float).tiny)
    pairs, gaps = table[:, 1].T @ shares[:, 0], categories[:, None] - categories
    up, down = pairs[gaps > 0].sum(), pairs[gaps < 0].sum()
    if not (up and down):
        value = math.inf if up else -math.inf if down else math.nan
        return Estimate(value, np.zeros(people.n_clusters), 0.0)
    value, longest = 0.0, 2 / np.ptp(categories)
    for _ in range(_MOST_STEPS):
        kernel = gaps * np.exp(-value * gaps / 2)
        slope = (pairs * gaps * kernel).sum() / 2
        step = float(np.clip((pairs * kernel).sum() / slope, -longest, longest))
        value += step
        if abs(step) < _ACCURACY:
            break
    changes = np.stack([shares[:, 1] @ kernel, shares[:, 0] @ kernel.T], axis=1)
    changes -= (shares[:, 1] * changes[:, 1]).sum(axis=1)[:, None, None]
    return _estimate(people, value, people.weight * changes.ravel()[cells] / slope)


def mean_difference(people: People) -> tuple[Estimate, float]:
    """Return the weighted standardized mean difference, and the pooled standard deviation."""
    shape, weight = (people.stratum.max() + 1, 2), people.weight
    cells = 2 * people.stratum + people.group
    sizes = np.bincount(cells, weight, 2 * shape[0]).reshape(shape)
    sums = np.bincount(cells, weight * people.response, sizes.size).reshape(shape)
    centred = people.response - (sums.sum(axis=0) / sizes.sum(axis=0))[people.group]
    spread = math.sqrt(weight @ centred**2 / weight.sum() * weight.size / max(weight.size - 2, 1))
    shared = sizes.min(axis=1) > 0
    reference = np.where(shared, sizes[:, 0], np.inf)
    deviations = people.response - (sums[:, 0] / reference)[people.stratum]
    shares = weight * shared[people.stratum] / sizes[shared, 1].sum()
    value = float((shares * deviations) @ people.group)
    odds = (sizes[:, 1] / reference)[people.stratum]
    terms = shares * np.where(people.group, deviations - value, -odds * deviations)
    # A mean of one's own side, not of the stratum, leaves nothing for `_by_cluster` to make up.
    estimate = _estimate(people, value, terms)
    influence = _sums(people.cluster, terms[:, None], people.n_clusters)[:, 0]
    return estimate._replace(
        influence=influence * math.sqrt(1 + 1 / estimate.df)
    ), spread or math.inf


def _estimate(people: People, value: float, terms: Floats) -> Estimate:
    """Sum the terms by cluster. The degrees of freedom are those left if clusters differ most."""
    groups = _within_strata(people, people.group[:, None])  # one column serves two groups
    variances = np.bincount(people.cluster, people.weight * groups[:, 0] ** 2) ** 2
    df = variances.sum() ** 2 / (variances @ variances) - 1
    return Estimate(value, _by_cluster(people, terms[:, None], groups)[:, 0], max(df, 1.0))


def _by_cluster(people: People, terms: Floats, groups: Floats) -> Floats:
    """Sum `terms` within clusters, making up for each cluster's own part in its strata's means.

    That is the correction of Bell and McCaffrey (2002), Survey Methodology 28, 169-181.
    """
    within = people.weight * np.einsum("pg,pg->p", groups, groups)
    along = people.weight * within
    if (np.diff(people.cluster) <= 0).any():  # or else each person is a cluster
        cell = pd.factorize(people.cluster * (people.stratum.max() + 1) + people.stratum)[0]
        along = (_sums(cell, people.weight[:, None] * groups) ** 2).sum(axis=1)[cell]
        within = np.bincount(cell, within)[cell]
    within *= np.bincount(people.stratum, people.weight)[people.stratum]
    leverage = np.divide(along, within, out=np.zeros_like(along), where=within > 1e-12 * along)
    inflated = terms / np.sqrt(np.maximum(1 - leverage, 1e-12))[:, None]
    return _sums(people.cluster, inflated, people.n_clusters)


def _group_contrasts(people: People) -> Floats:
    return _within_strata(people, _indicators(people.group))


def _indicators(values: Floats | Ints) -> Floats:
    return (values[:, None] == np.sort(pd.unique(values))).astype(np.float64)


def _within_strata(people: People, values: Floats | Ints) -> Floats:
    deviations = values - _stratum_means(people, values)
    return np.where(np.abs(deviations) < 1e-12, 0.0, deviations)  # a constant's are rounding


def _stratum_means(people: People, values: Floats | Ints) -> Floats:
    totals = np.bincount(people.stratum, people.weight)[:, None]
    sums = _sums(people.stratum, people.weight[:, None] * values)
    return (sums / np.where(totals, totals, 1)).take(people.stratum, axis=0)


def _sums(index: Ints, values: Floats, length: int = 0) -> Floats:
    return np.column_stack([np.bincount(index, column, length) for column in values.T])
