"""Cochran-Mantel-Haenszel tests of group against response, for any number of either."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import chdtrc

from algexact._arrays import Floats, Ints
from algexact.dif._paradigms import is_significant
from algexact.inference import AsymptoticResult, ExactResult, asymptotic_test, exact_test
from algexact.inference._null import Null
from algexact.models import dif_model
from algexact.trellis._convolution import ScoreSumLaw, score_sum_law

_RANK_TOLERANCE = 1e-10
_PLOTTED_MASS = 1e-6
_NAME = "Mantel-Haenszel no_dif"


class Association:
    """The generalized Mantel-Haenszel statistic of the tables that share `table`'s strata margins.

    With `scores` it compares the groups' mean responses, and without, their whole distributions.
    """

    __name__ = "mantel_haenszel"

    def __init__(self, table: Ints, scores: Floats | None = None) -> None:
        self.table = table
        groups, responses = table.sum(axis=2), table.sum(axis=1)
        sizes = np.maximum(groups.sum(axis=1), 1).astype(np.float64)
        self._coding = (
            np.eye(table.shape[2]) if scores is None else (scores - scores.min())[:, None]
        )
        self._expected = ((groups.T / sizes) @ responses @ self._coding).ravel()
        across = _multinomial_spread(groups, sizes)
        within = self._coding.T @ _multinomial_spread(responses, sizes) @ self._coding
        weights = sizes**2 / np.maximum(sizes - 1, 1)
        covariance = np.einsum("a,agh,ars->grhs", weights, across, within)
        variances, axes = np.linalg.eigh(covariance.reshape(self._expected.size, -1))
        kept = variances > _RANK_TOLERANCE * max(variances[-1], 1)
        self._whitening = axes[:, kept] / np.sqrt(variances[kept])
        self.df = int(kept.sum())

    def __call__(self, tables: Ints) -> Floats:
        margins = np.reshape(tables, (-1, *self.table.shape)).sum(axis=1)
        deviations = (margins @ self._coding).reshape(len(margins), -1) - self._expected
        return ((deviations @ self._whitening) ** 2).sum(axis=1)

    def exact(self, **options: Any) -> ExactResult:
        return _exact_test(self.table, self, options)


def chi_square(table: Ints, scores: Floats | None = None) -> tuple[float, int, float]:
    """Return the statistic, its df and its large-sample p-value, NaN if the strata fix the sums.

    For two groups and two responses it has Mantel and Haenszel's continuity correction.
    """
    if table.shape[1:] == (2, 2):
        a, b, c, d = table.reshape(-1, 4).T.astype(np.float64)
        sizes = np.maximum(a + b + c + d, 2)
        distance = abs(float(((a * d - b * c) / sizes).sum()))
        variance = float(((a + b) * (c + d) * (a + c) * (b + d) / (sizes**2 * (sizes - 1))).sum())
        df = int(variance > 0)
        statistic = (distance - 0.5 * (distance >= 0.5)) ** 2 / (variance or np.nan)
    else:
        association = Association(table, scores)
        df = association.df
        statistic = float(association(table)[0]) if df else np.nan
    return statistic, df, float(chdtrc(df, statistic))


def exact_cmh(table: Ints, **options: Any) -> ExactResult:
    """Test no DIF against an association common to all levels; `options` are `exact_test`'s."""
    if table.shape[1:] != (2, 2):
        return Association(table).exact(**options)
    law = score_sum_law(table)
    if options["method"] in ("auto", "enumerate"):
        return _listed_result(law, options["alpha"])
    surprises = -law.log_mass
    surprises[np.abs(surprises + law.observed_log_mass) <= law.tolerance] = -law.observed_log_mass

    def probability(tables: Ints) -> Floats:
        return surprises[tables[:, :, 1, 1].sum(axis=1) - law.lowest]

    return _exact_test(table, probability, options)


def asymptotic_cmh(table: Ints) -> AsymptoticResult:
    """The chi-square test of the same. It fits nothing, so it needs no MLE."""
    statistic, df, pvalue = chi_square(table)
    return replace(
        asymptotic_test(table, dif_model(table.shape, "cmh", "no_dif")),
        statistic=statistic,
        df=df,
        pvalue=pvalue,
        statistic_name="mantel_haenszel",
        model_name=_NAME,
        note="",
    )


def _exact_test(table: Ints, statistic: Any, options: dict[str, Any]) -> ExactResult:
    model = dif_model(table.shape, "cmh", "no_dif")
    result = exact_test(table, model, statistic=statistic, vectorized=True, **options)
    return replace(result, model_name=_NAME, statistic_name=statistic.__name__)


def _listed_result(law: ScoreSumLaw, alpha: float) -> ExactResult:
    tail, mass = law.probability_tail(), np.exp(law.log_mass)
    shown = mass >= _PLOTTED_MASS * mass.max()
    edges, heights = Null("enumerate", tail, -law.log_mass[shown], mass[shown]).histogram()
    rarest = mass[law.log_mass <= law.log_mass.min() + law.tolerance].sum()
    return ExactResult(
        statistic=-law.observed_log_mass,
        pvalue=tail.pvalue,
        mid_pvalue=tail.mid_pvalue,
        standard_error=0.0,
        method="enumerate",
        statistic_name="probability",
        model_name=_NAME,
        n_resamples=0,
        seed=None,
        undecided=False,
        can_reject=bool(is_significant(rarest, alpha)),
        single_table=mass.size == 1,
        dropped_mass=0.0,
        note="",
        null_edges=edges,
        null_mass=heights,
        chain=None,
    )


def _multinomial_spread(counts: Ints, sizes: Floats) -> Floats:
    shares = counts / sizes[:, None]
    return shares[:, :, None] * (np.eye(counts.shape[1]) - shares[:, None, :])
