"""An exact test under way, which an analysis may ask for more draws before it takes the result.

The trellis and the chains are imported late, so that a test by sums over strata never loads them.
"""

import warnings

from algexact._common.arrays import Ints
from algexact._common.errors import MixingWarning
from algexact._pvalues.tails import Tail
from algexact._runtime.tasks import taking_turns
from algexact.inference import _wording as wording
from algexact.inference._nested import comparison_statistic
from algexact.inference._null import Estimate, NullDistribution
from algexact.inference._options import ExactOptions
from algexact.inference._results import ExactResult, exact_result
from algexact.inference._statistics import CellSum, Statistic
from algexact.models import Model
from algexact.models.internal import fit_model


class ExactTest:
    """A test whose `estimate` can be drawn on. Its inputs are not checked.

    An estimate that `is_preview` needs a further stage of draws before it may be reported.
    """

    def __init__(
        self,
        name: str,
        statistic: Statistic | None,
        options: ExactOptions,
        estimate: Estimate,
        *,
        is_preview: bool = False,
    ) -> None:
        self._name, self._statistic, self._options = name, statistic, options
        self._estimate, self._is_settled = estimate, options.n_resamples is not None
        self._is_preview = is_preview

    @classmethod
    def of_fit(
        cls,
        model: Model,
        counts: Ints,
        options: ExactOptions,
        statistic: str | Statistic = "probability",
        name: str | None = None,
    ) -> "ExactTest":
        """Test `model` on the flat `counts`."""
        from algexact.inference._methods import find_null, needs_second_look
        from algexact.inference._sampled import quick_verdict

        drawn = quick_verdict(model, counts, options) if statistic == "probability" else None
        if drawn and (drawn.single_table or not needs_second_look(drawn.tail, options.alpha)):
            return cls(name or model.name, None, options, drawn)
        with taking_turns():
            means = fit_model(model, counts).expected
            if isinstance(statistic, str):
                statistic = CellSum(statistic, counts, means, model.weights)
            estimate = find_null(model, counts, means, statistic, options, drawn)
        return cls(name or model.name, statistic, options, estimate)

    @classmethod
    def of_comparison(
        cls,
        smaller: Model,
        larger: Model,
        counts: Ints,
        options: ExactOptions,
        statistic: str = "g2",
    ) -> "ExactTest":
        from algexact.inference._methods import find_null

        with taking_turns():
            means = fit_model(smaller, counts).expected
            chosen = comparison_statistic(statistic, counts, means, larger)
            estimate = find_null(smaller, counts, means, chosen, options)
        return cls(f"{smaller.name} against {larger.name}", chosen, options, estimate)

    @property
    def tail(self) -> Tail:
        return self._estimate.tail

    @property
    def single_table(self) -> bool:
        return isinstance(self._estimate, NullDistribution) and self._estimate.single_table

    def draw_more(self) -> bool:
        """Draw the next stage, unless the number of draws was given. Say whether there was one."""
        self._is_preview = False
        return self._options.n_resamples is None and self._estimate.draw_more()

    def settle(self) -> None:
        """Draw on while the verdict is undecided."""
        while not self._is_settled:
            needs_more = self._is_preview or self.tail.undecided(self._options.alpha)
            self._is_settled = not (needs_more and self.draw_more())

    def result(self) -> ExactResult:
        self.settle()
        null, statistic, alpha = self._estimate.distribution(), self._statistic, self._options.alpha
        assert statistic is not None, "a test made for its verdict alone has no result"
        if null.caution:
            warnings.warn(null.caution, MixingWarning, stacklevel=3)
        notes = [*null.notes, null.caution, *wording.remarks(null, alpha)]
        edges, mass = null.histogram()
        return exact_result(
            null.tail,
            (edges + statistic.offset, mass),
            statistic=statistic.observed + statistic.offset,
            method=null.method,
            statistic_name=statistic.name,
            model_name=self._name,
            n_resamples=null.n_resamples,
            seed=self._options.seed if null.n_resamples else None,
            undecided=null.tail.undecided(alpha),
            can_reject=null.can_reject,
            single_table=null.single_table,
            dropped_mass=null.dropped_mass,
            note=" ".join(filter(None, notes)),
            chain=null.chain,
        )
