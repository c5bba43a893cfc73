"""The combined family: one test of a shift and a slope together, then one of the slope alone.

The statistic is the score test of group and group x level in a conditional logistic regression,
the exact counterpart of Swaminathan and Rogers (1990). Its null is that of the log-linear model of
no DIF, so it assumes no response curve.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from algexact._common.arrays import Floats, Ints
from algexact._common.errors import LimitError
from algexact._pvalues.tails import is_significant
from algexact.dif._ellipse import Ellipse, Summed
from algexact.dif._outcome import Answer, Outcome, TestOptions
from algexact.dif._quadratic_form import QuadraticForm, chi_square_pvalue
from algexact.dif._tables import ItemTable, check_abilities, informative, whole_steps
from algexact.dif._wording import notes as wording
from algexact.inference import AsymptoticResult, ExactResult
from algexact.inference import internal as engine
from algexact.models import Model, dif_model

_NO_DIF, _UNIFORM = "no_dif against a shift and a slope", "uniform against a slope"
# Given every group's sum the strata are coupled, and a table of more cells takes seconds.
_MOST_CELLS_GIVEN_ALL_SUMS = 64
_ROUNDED_STEPS = 200  # a finer grid of abilities would cost time and gain no power
_LARGE_COUNT, _LARGE_SHARE = 5, 0.8  # Cochran's rule, as in `asymptotic_test`


class CombinedTests:
    """The two tests of one table. Only its informative strata bear on them."""

    def __init__(self, table: ItemTable) -> None:
        self._whole = table.counts
        kept = informative(table.counts)
        abilities = check_abilities(table.abilities, len(kept))[kept]
        counts = table.counts[kept]
        groups, responses = counts.any(axis=(0, 2)), counts.any(axis=(0, 1))
        self._counts = counts[:, groups][:, :, responses]
        self.notes: list[str] = []
        self._levels = self._on_grid(abilities)
        self._scores: Floats | None = None
        if responses.sum() == 2:
            self._scores = np.array([0.0, 1.0])
        elif table.response_scores is not None:
            self._scores = table.response_scores[responses]
        elif kept.any():
            self.notes.append(wording.UNORDERED_COMBINED)
        self._steps = None if self._scores is None else whole_steps(self._scores)

    def no_dif(self, request: TestOptions) -> Answer | None:
        if not len(self._counts):
            return None
        if not request.is_exact:
            return self._asymptotic(self._form.observed, self._form.df, _NO_DIF)
        if self._is_summed(request):
            try:
                return _summed_outcome(self._ellipse.shift_and_slope(), _NO_DIF, request.alpha)
            except LimitError:
                self._give_up_summing()
        from algexact.dif._draws import no_dif_test  # late, so that a sum loads no sampler

        return no_dif_test(self._form, request, _NO_DIF, previews=True)

    def uniform(self, request: TestOptions) -> Outcome | None:
        if not len(self._counts):
            return None
        if not request.is_exact:
            shifts = QuadraticForm(self._counts, self._scores)
            statistic = max(self._form.observed - shifts.observed, 0.0)
            return self._asymptotic(statistic, self._form.df - shifts.df, _UNIFORM)
        if self._is_summed(request):
            try:
                return _summed_outcome(self._ellipse.slope(), _UNIFORM, request.alpha)
            except LimitError:
                self._give_up_summing()
        if request.method != "auto" or self._counts.size <= _MOST_CELLS_GIVEN_ALL_SUMS:
            try:
                return self._slopes_given_all_sums(request)
            except LimitError:
                if request.method not in ("auto", "direct"):
                    raise
        return self._slopes_in_pairs(request.alpha)

    @cached_property
    def _ellipse(self) -> Ellipse:
        assert self._steps is not None
        return Ellipse(self._counts, self._levels, self._steps)

    @cached_property
    def _form(self) -> QuadraticForm:
        return QuadraticForm(self._counts, self._scores, self._levels)

    def _on_grid(self, abilities: Floats) -> Ints:
        """Any function of the stratum may serve as its level, so rounding keeps the test exact."""
        levels = whole_steps(abilities)
        if levels is not None:
            return levels
        self.notes.append(wording.abilities_rounded(_ROUNDED_STEPS))
        shares = (abilities - abilities.min()) / np.ptp(abilities)
        return np.rint(shares * _ROUNDED_STEPS).astype(np.int64)

    def _is_summed(self, request: TestOptions) -> bool:
        is_pair = self._counts.shape[1] == 2 and self._steps is not None
        return is_pair and request.method in ("auto", "enumerate")

    def _give_up_summing(self) -> None:
        self._steps = None
        self.notes.append(wording.TOO_FINE_TO_SUM)

    def _slopes_given_all_sums(self, request: TestOptions) -> ExactResult:
        """The tail of the statistic among the tables that also share each group's sums."""
        shape = self._counts.shape
        if self._steps is None or shape[2] == 2:
            model = dif_model(shape, "loglinear", "uniform")
        else:
            sums = np.tile(np.kron(np.eye(shape[1], dtype=np.int64), self._steps), shape[0])
            model = Model(np.vstack([dif_model(shape, "loglinear", "no_dif").matrix, sums]), shape)
        flat = self._counts.ravel()
        statistic = engine.user_statistic(self._form, True, flat, shape)
        test = engine.ExactTest.of_fit(model, flat, request.for_engine(), statistic, _UNIFORM)
        result = test.result()
        shifts = QuadraticForm(self._counts, self._scores).observed  # the same in every table
        return replace(
            result,
            statistic=max(result.statistic - shifts, 0.0),
            null_edges=result.null_edges - shifts,
        )

    def _slopes_in_pairs(self, alpha: float) -> ExactResult | None:
        """Test each group's slope against the largest group's, with Bonferroni's correction.

        Uniform DIF among all groups is uniform DIF in each pair, so every part is exact. Responses
        that cannot be summed are likewise paired with the commonest.
        """
        steps = np.arange(2) if self._steps is None else self._steps
        response_sets: list[list[int]] = [list(range(steps.size))]
        if self._steps is None:
            response_sets = _pairs_with_largest(self._counts.sum(axis=(0, 1)))
        slopes = []
        for groups in _pairs_with_largest(self._counts.sum(axis=(0, 2))):
            for responses in response_sets:
                part = self._counts[:, groups][:, :, responses]
                kept = informative(part)
                if kept.any() and np.ptp(self._levels[kept]):
                    slopes.append(Ellipse(part[kept], self._levels[kept], steps).slope())
        if not slopes:
            return None
        least = min(slopes, key=lambda slope: slope.tail.pvalue)
        tail = replace(
            least.tail,
            pvalue=min(len(slopes) * least.tail.pvalue, 1.0),
            mid_pvalue=min(len(slopes) * least.tail.mid_pvalue, 1.0),
        )
        corrected = least._replace(tail=tail, least_pvalue=min(s.least_pvalue for s in slopes))
        result = _summed_outcome(corrected, _UNIFORM, alpha)
        return replace(result, note=wording.slopes_in_pairs(len(slopes)))

    def _asymptotic(self, statistic: float, df: int, name: str) -> AsymptoticResult:
        expected = QuadraticForm(self._whole).fitted
        return AsymptoticResult(
            statistic=statistic,
            df=df,
            pvalue=chi_square_pvalue(statistic, df) if df else 1.0,
            mle_exists=bool(expected.all()),
            expected=expected,
            g2=math.nan,
            x2=math.nan,
            large_enough=bool((expected >= _LARGE_COUNT).mean() >= _LARGE_SHARE),
            statistic_name="combined",
            model_name=name,
            note="",
        )


def _summed_outcome(summed: Summed, name: str, alpha: float) -> ExactResult:
    return engine.exact_result(
        summed.tail,
        summed.histogram,
        statistic=summed.statistic,
        statistic_name="combined",
        model_name=name,
        can_reject=bool(is_significant(summed.least_pvalue, alpha)),
    )


def _pairs_with_largest(sizes: Ints) -> list[list[int]]:
    largest = int(sizes.argmax())
    return [[largest, other] for other in range(sizes.size) if other != largest]
