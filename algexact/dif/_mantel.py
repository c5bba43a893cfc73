"""The exact Mantel-Haenszel and Mantel tests of one table, with effect sizes."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from algexact._common.arrays import Floats, Ints
from algexact._common.checks import check_choice, check_fraction, check_integer
from algexact._common.errors import InputError, LimitError
from algexact._common.result import Result, Summary
from algexact._common.seeds import RngLike, resolve_seed
from algexact._common.text import pvalue_text
from algexact._pvalues.tails import Tail, is_bound, is_significant
from algexact.dif import _cmh, _effects
from algexact.dif._outcome import TestOptions
from algexact.dif._quadratic_form import QuadraticForm, SignedRoot
from algexact.dif._tables import check_response_scores, check_table, informative, whole_steps
from algexact.dif._wording import notes as wording
from algexact.sums.distribution import Distribution
from algexact.sums.score_sum import ScoreSum
from algexact.sums.tilted import TiltedFamily

_TITLES = {
    "mantel_haenszel": "Exact Mantel-Haenszel test",
    "mantel": "Exact Mantel test",
    "generalized": "Exact generalized Mantel-Haenszel test",
}
_SIDES = {
    "two-sided": "",
    "greater": ", one-sided: is the focal group favoured?",
    "less": ", one-sided: is the reference group favoured?",
}
_SIGNS = {"two-sided": 0, "greater": 1, "less": -1}


@dataclass(frozen=True, repr=False, eq=False)
class MantelResult(Result, kind="dif.mantel"):
    """A Mantel-Haenszel test and its effect sizes. What does not apply is NaN or empty.

    Attributes
    ----------
    test : {"mantel_haenszel", "mantel", "generalized"}
        For two groups and two responses; two groups and ordered responses; anything else.
    pvalue, mid_pvalue, standard_error, method, seed, pvalue_is_bound
        The exact test, as in `exact_test`.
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
    effect_size_low, effect_size_high : float
        The large-sample interval of `effect_size`.
    ets_class : str
        "A", "B" or "C" from `ets_delta`; for ordered items "AA", "BB" or "CC" from `effect_size`.
    favours : {"focal", "reference", ""}
        The group with the higher responses at equal ability.
    alternative : {"two-sided", "greater", "less"}
        That of the p-values and the interval. The ETS class always rests on the two-sided test.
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
    pvalue_is_bound: bool = False
    alternative: str = "two-sided"
    effect_size_low: float = math.nan
    effect_size_high: float = math.nan

    def __post_init__(self) -> None:
        # A result stored without this field still shows its number of draws in its standard error.
        variance = self.standard_error**2
        draws = round(self.pvalue * (1 - self.pvalue) / variance) if variance else 0
        if is_bound(self.pvalue, draws):
            object.__setattr__(self, "pvalue_is_bound", True)

    def _summary(self) -> Summary:
        shown = pvalue_text(self.pvalue, is_bound=True) if self.pvalue_is_bound else self.pvalue
        values: list[tuple[str, object]] = [("p-value", shown)]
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
        if self.method == "clusters":
            return Summary("Comparison by cluster, not exact", values, notes=[self.note])
        return Summary(_TITLES[self.test] + _SIDES[self.alternative], values, notes=[self.note])


def mantel_haenszel(
    table: ArrayLike,
    *,
    response_scores: ArrayLike | None = None,
    ordered: bool = True,
    alternative: str = "two-sided",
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
    alternative : {"two-sided", "greater", "less"}, default "two-sided"
        ``"greater"`` looks for higher responses in the focal group: an odds ratio above 1. The
        interval is then one-sided too. It needs two groups, and two or ordered responses.
    n_resamples, rng
        As in `exact_test`. They serve only where the p-value is drawn: for more than two groups,
        for unordered responses, and for response scores that lie on no grid.
    alpha : float
        The level behind the interval and the ETS class.

    Returns
    -------
    MantelResult

    See Also
    --------
    dif_test : A verdict on the same table, which also looks for nonuniform DIF.

    References
    ----------
    Mantel, N. and Haenszel, W. (1959). Statistical aspects of the analysis of data from
    retrospective studies of disease. *Journal of the National Cancer Institute* 22, 719-748.

    Holland, P. W. and Thayer, D. T. (1988). Differential item performance and the Mantel-Haenszel
    procedure. In *Test Validity*, 129-145. Erlbaum.

    Examples
    --------
    >>> table = [[[11, 4], [10, 2]], [[32, 10], [30, 7]], [[35, 14], [67, 47]]]
    >>> result = mantel_haenszel(table)
    >>> round(result.pvalue, 4), round(result.odds_ratio, 2), result.ets_class, result.favours
    (0.4829, 1.24, 'A', 'focal')
    >>> round(mantel_haenszel(table, alternative="greater").pvalue, 4)
    0.2674
    """
    counts = check_table(table)
    scores = check_response_scores(response_scores, counts.shape[2])
    alpha = check_fraction("alpha", alpha)
    if n_resamples is not None:
        n_resamples = check_integer("n_resamples", n_resamples)
    check_choice("alternative", alternative, _SIGNS)
    has_direction = counts.shape[1] == 2 and (ordered or counts.shape[2] == 2)
    if _SIGNS[alternative] and not has_direction:
        raise InputError(
            f"alternative={alternative!r} needs a direction, which more than two groups or "
            "unordered responses do not have; compare two groups on ordered responses."
        )
    seed = resolve_seed(rng)
    return mantel_test(counts, scores if ordered else None, n_resamples, alpha, seed, alternative)


def mantel_test(
    table: Ints,
    scores: Floats | None,
    n_resamples: int | None,
    alpha: float,
    seed: int,
    alternative: str = "two-sided",
) -> MantelResult:
    """`mantel_haenszel` on checked arguments. Unordered responses have no `scores`."""
    is_pair, is_dichotomous = table.shape[1] == 2, table.shape[2] == 2
    if is_pair and is_dichotomous:
        test = "mantel_haenszel"
    else:
        test = "mantel" if is_pair and scores is not None else "generalized"
    fields: dict[str, Any] = {"test": test, "n": int(table.sum()), "alpha": alpha}
    fields["alternative"], sign = alternative, _SIGNS[alternative]
    strata = table[informative(table)]
    if not len(strata):
        return MantelResult(**fields, note=wording.not_comparable(table))

    steps = np.arange(2) if is_dichotomous else None if scores is None else whole_steps(scores)
    total = ScoreSum(strata, steps) if is_pair and steps is not None else None
    form = QuadraticForm(strata, scores) if total is None else None
    chi_square = _cmh.chi_square(strata, total or form)
    fields["statistic"], fields["df"], fields["asymptotic_pvalue"] = chi_square
    null = None if total is None else _null_distribution(total, is_dichotomous)
    request = TestOptions("cmh", "two_step", "exact", "auto", n_resamples, alpha, seed)
    if total is None or null is None:
        fields |= _drawn_fields(form or QuadraticForm(strata, scores), request)
    else:
        tail = null.probability_tail() if is_dichotomous else null.distance_tail(total.mean)
        fields |= _summed_fields(tail)
    if is_pair and scores is not None:
        binary = total if is_dichotomous else None
        fields |= _effect_sizes(table, scores, binary, fields["pvalue"], alpha, sign)
    if sign:
        root = SignedRoot(strata, np.arange(2.0) if scores is None else scores, sign)
        z = math.copysign(math.sqrt(fields["statistic"]), root.observed)
        fields["asymptotic_pvalue"] = float(ndtr(-z))
        if null is None:
            fields |= _drawn_fields(root, request)
        else:
            fields |= _summed_fields(null.upper_tail() if sign > 0 else null.lower_tail())
    return MantelResult(**fields)


def _null_distribution(total: ScoreSum, is_dichotomous: bool) -> Distribution | None:
    """Return None if the scores span so many steps that the p-value must be drawn."""
    if is_dichotomous:
        return total.distribution
    with suppress(LimitError):
        return total.inverted()
    return None


def _summed_fields(tail: Tail) -> dict[str, Any]:
    return {"pvalue": tail.pvalue, "mid_pvalue": tail.mid_pvalue, "pvalue_is_bound": tail.is_bound}


def _drawn_fields(form: QuadraticForm, request: TestOptions) -> dict[str, Any]:
    from algexact.dif._draws import no_dif_test  # late, so that a sum loads no sampler

    drawn = no_dif_test(form, request, _cmh.NAME).result()
    names = ("pvalue", "mid_pvalue", "standard_error", "method", "seed", "pvalue_is_bound")
    return {name: getattr(drawn, name) for name in names}


def _effect_sizes(
    table: Ints, scores: Floats, binary: ScoreSum | None, pvalue: float, alpha: float, sign: int
) -> dict[str, Any]:
    """Return the fields of the effects. Only a `binary` sum has an odds ratio."""
    difference = _effects.mean_difference(table, scores)
    fields: dict[str, Any] = {"smd": difference.points, "effect_size": difference.effect_size}
    margin = float(ndtri(1 - (alpha if sign else alpha / 2))) * difference.error
    fields["effect_size_low"] = -math.inf if sign < 0 else difference.effect_size - margin
    fields["effect_size_high"] = math.inf if sign > 0 else difference.effect_size + margin
    if binary is None:
        grade = difference.size_class if is_significant(pvalue, alpha) else "AA"
        return fields | {"ets_class": grade, "favours": _effects.favoured(difference.effect_size)}
    log_odds = TiltedFamily(*binary.log_masses())
    low, high = log_odds.interval(2 * alpha if sign else alpha)
    classical = _effects.mantel_haenszel_odds_ratio(table)
    delta = _effects.ets_delta(classical)
    return fields | {
        "odds_ratio": math.exp(log_odds.estimate()),
        "odds_ratio_low": 0.0 if sign < 0 else math.exp(low),
        "odds_ratio_high": math.inf if sign > 0 else math.exp(high),
        "mh_odds_ratio": classical,
        "ets_delta": delta,
        "ets_class": _effects.delta_class(delta, pvalue, log_odds, alpha),
        "favours": _effects.favoured(delta),
    }
