"""The exact Mantel-Haenszel and Mantel tests of one table, with effect sizes."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from algexact._arrays import Floats, Ints
from algexact._checks import check_fraction, check_integer
from algexact._errors import InputError, LimitError
from algexact._result import Result, Summary
from algexact._seeds import RngLike, resolve_seed
from algexact.dif import _effects
from algexact.dif._association import Association, chi_square
from algexact.dif._tables import check_table, is_comparable, why_not_comparable
from algexact.trellis._convolution import ScoreSumLaw, score_sum_law

_TITLES = {
    "mantel_haenszel": "Exact Mantel-Haenszel test",
    "mantel": "Exact Mantel test",
    "generalized": "Exact generalized Mantel-Haenszel test",
}
_FINEST_STEP = 1000


@dataclass(frozen=True, repr=False, eq=False)
class MantelResult(Result, kind="dif.mantel"):
    """A Mantel-Haenszel test and its effect sizes. What does not apply is NaN or empty.

    Attributes
    ----------
    test : {"mantel_haenszel", "mantel", "generalized"}
        For two groups and two responses; two groups and ordered responses; anything else.
    pvalue, mid_pvalue, standard_error, method, seed
        The exact two-sided test, as in `exact_test`.
    statistic, df, asymptotic_pvalue
        The chi-square test, with the continuity correction for "mantel_haenszel".
    odds_ratio, odds_ratio_low, odds_ratio_high : float
        The odds of the higher response in the focal group over the reference group: the
        conditional maximum likelihood estimate and its exact 1 - alpha interval.
    mh_odds_ratio, ets_delta : float
        Mantel and Haenszel's estimate of the same, and 2.35 times its logarithm.
    smd, effect_size : float
        The mean response of the focal group less that of matched reference members, in score
        points and in pooled standard deviations.
    ets_class : str
        "A", "B" or "C" from `ets_delta`; for ordered items "AA", "BB" or "CC" from `effect_size`.
    favours : {"focal", "reference", ""}
        The group with the higher responses at equal ability.
    """

    test: str
    n: int
    alpha: float
    pvalue: float = math.nan
    mid_pvalue: float = math.nan
    standard_error: float = 0.0
    method: str = "enumerate"
    seed: int | None = None
    statistic: float = math.nan
    df: int = 0
    asymptotic_pvalue: float = math.nan
    odds_ratio: float = math.nan
    odds_ratio_low: float = math.nan
    odds_ratio_high: float = math.nan
    mh_odds_ratio: float = math.nan
    ets_delta: float = math.nan
    smd: float = math.nan
    effect_size: float = math.nan
    ets_class: str = ""
    favours: str = ""
    note: str = ""

    def _summary(self) -> Summary:
        values: list[tuple[str, object]] = [("p-value", self.pvalue)]
        if self.standard_error:
            values += [("standard error", self.standard_error), ("seed", self.seed)]
        values.append(("asymptotic p-value", self.asymptotic_pvalue))
        if not math.isnan(self.odds_ratio):
            interval = f"{self.odds_ratio_low:.4g} to {self.odds_ratio_high:.4g}"
            values += [
                ("odds ratio", self.odds_ratio),
                (f"{100 * (1 - self.alpha):g}% interval", interval),
                ("ETS delta", self.ets_delta),
            ]
        elif not math.isnan(self.smd):
            values += [("mean difference", self.smd), ("effect size", self.effect_size)]
        if self.ets_class:
            values += [("ETS class", self.ets_class), ("favours", self.favours or "neither")]
        return Summary(_TITLES[self.test], values, notes=[self.note])


def mantel_haenszel(
    table: ArrayLike,
    *,
    response_scores: ArrayLike | None = None,
    ordered: bool = True,
    n_resamples: int | None = None,
    alpha: float = 0.05,
    rng: RngLike = None,
) -> MantelResult:
    """Test for a group difference common to all ability levels, and measure its size.

    Parameters
    ----------
    table : array_like
        Counts with the axes (ability, group, response). The first group is the reference.
    response_scores : array_like, optional
        The increasing scores of ordered responses; by default 0, 1, 2 and so on.
    ordered : bool
        False if the responses have no order. Their distributions are then compared, and there is
        no effect size.
    n_resamples, rng
        As in `exact_test`. They serve only where the p-value is drawn: for more than two groups,
        for unordered responses, and for ordered ones with thousands of people at a level.
    alpha : float
        The level behind the interval and the ETS class.

    Returns
    -------
    MantelResult

    Examples
    --------
    >>> table = [[[11, 4], [10, 2]], [[32, 10], [30, 7]], [[35, 14], [67, 47]]]
    >>> result = mantel_haenszel(table)
    >>> round(result.pvalue, 4), round(result.odds_ratio, 2), result.ets_class, result.favours
    (0.4829, 1.24, 'A', 'focal')
    """
    counts = check_table(table)
    scores = _check_scores(response_scores, counts.shape[2])
    alpha = check_fraction("alpha", alpha)
    if n_resamples is not None:
        n_resamples = check_integer("n_resamples", n_resamples)
    return mantel_test(counts, scores if ordered else None, n_resamples, alpha, resolve_seed(rng))


def mantel_test(
    table: Ints, scores: Floats | None, n_resamples: int | None, alpha: float, seed: int
) -> MantelResult:
    """`mantel_haenszel` on checked arguments. Unordered responses have no `scores`."""
    pair, dichotomous = table.shape[1] == 2, table.shape[2] == 2
    if pair and dichotomous:
        test = "mantel_haenszel"
    else:
        test = "mantel" if pair and scores is not None else "generalized"
    fields: dict[str, Any] = {"test": test, "n": int(table.sum()), "alpha": alpha}
    if not is_comparable(table):
        return MantelResult(**fields, note=why_not_comparable(table))
    fields["statistic"], fields["df"], fields["asymptotic_pvalue"] = chi_square(table, scores)
    law = None if test == "generalized" else _listed_law(table, scores)
    if law is not None:
        tail = law.probability_tail() if dichotomous else law.distance_tail()
        fields |= {"pvalue": tail.pvalue, "mid_pvalue": tail.mid_pvalue}
    else:
        fields |= _drawn_tail(Association(table, scores), n_resamples, alpha, seed)
    if pair and scores is not None:
        fields |= _effect_sizes(table, scores, law, fields["pvalue"], alpha)
    return MantelResult(**fields)


def _check_scores(scores: ArrayLike | None, responses: int) -> Floats:
    if scores is None:
        return np.arange(responses, dtype=np.float64)
    try:
        values = np.asarray(scores, dtype=np.float64)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.shape != (responses,) or not np.isfinite(values).all() or np.diff(values).min() <= 0:
        raise InputError(
            f"response_scores must be {responses} increasing numbers, one for each response."
        )
    return values


def _listed_law(table: Ints, scores: Floats | None) -> ScoreSumLaw | None:
    """Return the law of the focal group's score sum, or None if it must be drawn."""
    if scores is None or table.shape[2] == 2:
        return score_sum_law(table)
    shares = (scores - scores[0]) / (scores[-1] - scores[0])
    fractions = [Fraction(share).limit_denominator(_FINEST_STEP) for share in shares]
    grid = math.lcm(*(fraction.denominator for fraction in fractions))
    if grid > _FINEST_STEP or np.abs(np.array(fractions, dtype=np.float64) - shares).max() > 1e-12:
        return None
    try:
        return score_sum_law(table, np.rint(shares * grid).astype(np.int64))
    except LimitError:
        return None


def _drawn_tail(
    association: Association, n_resamples: int | None, alpha: float, seed: int
) -> dict[str, Any]:
    try:
        drawn = association.exact(method="auto", n_resamples=n_resamples, alpha=alpha, rng=seed)
    except LimitError as error:
        return {"pvalue": math.nan, "note": f"No exact Mantel-Haenszel p-value. {error}"}
    names = ("pvalue", "mid_pvalue", "standard_error", "method", "seed")
    return {name: getattr(drawn, name) for name in names}


def _effect_sizes(
    table: Ints, scores: Floats, law: ScoreSumLaw | None, pvalue: float, alpha: float
) -> dict[str, Any]:
    smd, effect_size = _effects.mean_difference(table, scores)
    fields: dict[str, Any] = {"smd": smd, "effect_size": effect_size}
    if law is None or table.shape[2] > 2:
        grade = "" if math.isnan(pvalue) else _effects.effect_size_class(effect_size, pvalue, alpha)
        return fields | {"ets_class": grade, "favours": _favoured(effect_size)}
    odds = _effects.OddsRatioLaw(law)
    low, high = odds.interval(alpha)
    classical = _effects.mantel_haenszel_odds_ratio(table)
    delta = _effects.ets_delta(classical)
    return fields | {
        "odds_ratio": odds.estimate(),
        "odds_ratio_low": low,
        "odds_ratio_high": high,
        "mh_odds_ratio": classical,
        "ets_delta": delta,
        "ets_class": _effects.delta_class(delta, pvalue, odds, alpha),
        "favours": _favoured(delta),
    }


def _favoured(effect: float) -> str:
    return "" if abs(effect) < 1e-12 else "focal" if effect > 0 else "reference"
