"""The Cochran-Mantel-Haenszel test: no DIF against an association common to all strata."""

import math
from dataclasses import replace

import numpy as np

from algexact._common.arrays import Floats, Ints
from algexact._pvalues.tails import is_significant, tie_tolerance
from algexact.dif._model_tests import model_of
from algexact.dif._outcome import Answer, TestOptions
from algexact.dif._quadratic_form import QuadraticForm, chi_square_pvalue
from algexact.dif._tables import ItemTable, informative
from algexact.inference import ExactResult, asymptotic_test
from algexact.inference import internal as engine
from algexact.sums.distribution import Distribution
from algexact.sums.score_sum import ScoreSum

NAME = "Mantel-Haenszel no_dif"

_CONTINUITY_CORRECTION = 0.5
_PLOTTED_MASS = 1e-6  # of the largest mass: a histogram would not show less


def chi_square(
    table: Ints, total: ScoreSum | QuadraticForm | None = None
) -> tuple[float, int, float]:
    """Return the statistic, its df and its large-sample p-value, NaN if the strata fix the sums.

    For two groups and two responses it has Mantel and Haenszel's continuity correction. Without
    the table's `total`, responses count as unordered.
    """
    is_two_by_two = table.shape[1:] == (2, 2)
    total = total or (ScoreSum(table) if is_two_by_two else QuadraticForm(table))
    if isinstance(total, ScoreSum):
        distance = abs(total.mean)
        rounding = tie_tolerance(float(np.abs(total.means).sum()))
        if is_two_by_two and distance >= _CONTINUITY_CORRECTION - rounding:
            distance -= _CONTINUITY_CORRECTION
        statistic, df = (distance**2 / total.variance, 1) if total.variance else (math.nan, 0)
    else:
        statistic, df = (total.observed if total.df else math.nan), total.df
    return statistic, df, chi_square_pvalue(statistic, df)


def common_association(table: ItemTable, request: TestOptions) -> Answer:
    """Test no DIF. Responses count as unordered, and no MLE is needed."""
    counts = table.counts
    if not request.is_exact:
        statistic, df, pvalue = chi_square(counts)
        return replace(
            asymptotic_test(counts, model_of(table, request, "no_dif")),
            statistic=statistic,
            df=df,
            pvalue=pvalue,
            statistic_name="mantel_haenszel",
            model_name=NAME,
            note="",
        )
    if counts.shape[1:] != (2, 2):
        from algexact.dif._draws import no_dif_test  # late, so that a sum loads no sampler

        kept = informative(counts)
        return no_dif_test(QuadraticForm(counts[kept] if kept.any() else counts), request, NAME)
    total = ScoreSum(counts)
    sums, log_mass = total.log_masses()
    observed = float(log_mass[sums == 0][0])
    if request.method in ("auto", "enumerate"):
        return _summed(total.distribution, -observed, request.alpha)
    log_mass[np.abs(log_mass - observed) <= tie_tolerance(sums.size)] = observed

    def probability(tables: Ints) -> Floats:
        return -np.interp((tables - counts)[:, :, 1, 1].sum(axis=1), sums, log_mass)

    model, flat = model_of(table, request, "no_dif"), counts.ravel()
    rarity = engine.user_statistic(probability, True, flat, counts.shape)
    return engine.ExactTest.of_fit(model, flat, request.for_engine(), rarity, NAME)


def _summed(null: Distribution, statistic: float, alpha: float) -> ExactResult:
    tail, mass = null.probability_tail(), null.mass
    shown = mass[mass >= _PLOTTED_MASS * mass.max()]
    rarest = Distribution(-int(mass.argmin()), mass).probability_tail()
    return engine.exact_result(
        tail,
        engine.NullDistribution("enumerate", tail, -np.log(shown), shown).histogram(),
        statistic=statistic,
        statistic_name="probability",
        model_name=NAME,
        can_reject=bool(is_significant(rarest.pvalue, alpha)),
        single_table=mass.size == 1,
    )
