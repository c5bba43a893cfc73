"""The DIF verdict of one table."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from algexact._arrays import Ints
from algexact._errors import InputError
from algexact._result import Result, Summary, format_value
from algexact._seeds import RngLike, resolve_seed
from algexact.dif._tables import check_table
from algexact.dif._trial import REGRESSIONS, Design, Outcome, Trial

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class DifTest(Result, kind="dif.test"):
    """The verdict on one item, and the tests behind it.

    Attributes
    ----------
    verdict : {"none", "uniform", "nonuniform", "unclassifiable", "failure"}
        "unclassifiable" is DIF of unknown kind. "failure" means that nothing could be tested.
    no_dif, uniform, full, comparison : ExactResult, AsymptoticResult or None
        The tests of the three models, and the augmented paradigm's comparison of the first two.
        None for a test that was not made; a saturated full model has none.
    testable : bool
        False if no responses with the same sufficient statistics could have shown DIF.
    misfit : bool
        Whether the full model is rejected, which puts the verdict in doubt.
    undecided : bool
        Whether Monte Carlo error could still change the verdict.
    notes : tuple of str
        What a reader of the verdict should know. `note` joins them.
    table, family, paradigm, strategy, alpha, seed
        What was tested, and how.
    """

    verdict: str
    no_dif: Outcome | None
    uniform: Outcome | None
    full: Outcome | None
    comparison: Outcome | None
    testable: bool
    misfit: bool
    undecided: bool
    notes: tuple[str, ...]
    table: Ints
    family: str
    paradigm: str
    strategy: str
    alpha: float
    seed: int

    @property
    def note(self) -> str:
        return " ".join(self.notes)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Plot each group's response by ability; see `algexact.report.plot_item`."""
        from algexact.report import plot_item

        return plot_item(self, ax=ax)

    def _summary(self) -> Summary:
        values: list[tuple[str, object]] = [("verdict", self.verdict)]
        for name in ("no_dif", "uniform", "full", "comparison"):
            if (outcome := getattr(self, name)) is not None:
                how = getattr(outcome, "method", "asymptotic")
                if error := getattr(outcome, "standard_error", 0):
                    how += f", standard error {error:.2g}"
                values.append((f"p {name}", f"{format_value(outcome.pvalue)} ({how})"))
        title = f"DIF test ({self.family}, {self.paradigm}, alpha {self.alpha:g})"
        return Summary(title, values, notes=self.notes)


def dif_test(
    table: ArrayLike,
    *,
    family: str = "loglinear",
    paradigm: str = "two_step",
    strategy: str = "exact",
    scores: Sequence[float | Fraction] | None = None,
    method: str = "auto",
    n_resamples: int | None = None,
    alpha: float = 0.05,
    all_tests: bool = True,
    rng: RngLike = None,
) -> DifTest:
    """Detect and classify differential item functioning in one item's table.

    Parameters
    ----------
    table : array_like
        Counts with the axes (ability, group, response).
    family : {"loglinear", "logistic", "cmh", "nominal"}
        The models. "logistic" is for two responses, and "nominal" extends it to more. "cmh"
        detects DIF by the Cochran-Mantel-Haenszel test, whatever the paradigm.
    paradigm : {"two_step", "swapped", "augmented", "nested"}
        How tests lead to a verdict. "swapped" and "nested" flag an item if either of two tests
        rejects, and so up to twice as often as `alpha` when there is no DIF.
    strategy : {"exact", "asymptotic"}
    scores : sequence of numbers, optional
        The ability of each level, for the logistic and nominal families; by default 0, 1, 2 and so
        on. They may be uneven or rational.
    method, n_resamples, rng
        As in `exact_test`.
    alpha : float
        The level of each test.
    all_tests : bool
        False makes only the tests that the verdict needs, and so does not look for misfit.

    Returns
    -------
    DifTest

    Examples
    --------
    >>> table = [[[9, 3], [12, 0]], [[5, 7], [10, 2]], [[2, 10], [8, 4]]]
    >>> item = dif_test(table)
    >>> item.verdict, round(item.no_dif.pvalue, 4)
    ('uniform', 0.0024)
    """
    counts = check_table(table)
    design = Design.checked(family, paradigm, strategy, method, n_resamples, alpha)
    if family == "logistic" and counts.shape[2] > 2:
        raise InputError(
            f"The logistic family is for two responses, not {counts.shape[2]}; use "
            "family='nominal' or 'loglinear'."
        )
    if scores is not None and family not in REGRESSIONS:
        raise InputError(
            f"The {family} family takes no ability scores; leave them out, or use "
            "family='logistic' or 'nominal'."
        )
    trial = Trial(counts, scores, design, resolve_seed(rng))
    if all_tests:
        trial.run_all()
    return DifTest(**trial.fields())
