"""What is said of one item's tests."""

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any

from algexact._common.arrays import Ints
from algexact._common.text import listed, pvalue_text

if TYPE_CHECKING:
    from algexact.dif._families import Family

SINGLE_TABLE = "Not tested: no other table has the same sufficient statistics."
SMALL_COUNTS = "Expected counts are too small to trust the asymptotic p-value."
TOO_FEW_FOR_ALPHA = "Too few data: no responses with these margins could have reached alpha."
TOO_FEW_FOR_KIND = "Too few data to tell uniform from nonuniform DIF."
NO_BETTER_THAN_NO_DIF = "The uniform model fits, but not significantly better than no DIF."
UNDECIDED = "The verdict is within Monte Carlo error of alpha."
ADJUSTED_UNDECIDED = "The adjusted verdict is within Monte Carlo error."
MORE_DRAWS = "Raise n_resamples."
UNORDERED_COMBINED = (
    "Its responses have no order, so each was tested for a shift and a slope of its own."
)
NO_MANTEL = "No Mantel-Haenszel test"
TOO_FINE_TO_SUM = "Its scores take too many values for an exact sum, so tables were drawn."


def not_comparable(table: Ints, what: str = "Not tested") -> str:
    if not table.any():
        return f"{what}: nobody answered it."
    if table.any(axis=(0, 2)).sum() < 2:
        return f"{what}: only one group answered it."
    if table.any(axis=(0, 1)).sum() < 2:
        return f"{what}: constant item, everyone gave the same response."
    return f"{what}: no ability level holds two groups and two different responses."


def refused(test: str, why: str) -> str:
    return f"The {test} was not made. {why}"


def no_mle(test: str) -> str:
    return f"No asymptotic {test}: the MLE does not exist."


def not_mixed(test: str) -> str:
    return f"The chain of the {test} has not mixed; do not rely on it."


def misfit(family: "Family", full: Any, verdict: str) -> str:
    found = f"({p_equals(full.pvalue, getattr(full, 'pvalue_is_bound', False))})"
    if not family.fits_curve:
        return (
            f"A common odds ratio misfits {found}; the {family.name} family can miss nonuniform "
            "DIF."
        )
    doubt = "the verdict is in doubt" if verdict == "none" else "this may be misfit, not DIF"
    return f"The full {family.name} model misfits {found}, so {doubt}."


def p_equals(pvalue: float, is_bound: bool) -> str:
    text = pvalue_text(pvalue, is_bound=is_bound)
    return f"p < {text.removeprefix('<')}" if is_bound else f"p = {text}"


def abilities_rounded(steps: int) -> str:
    return f"The slope weighs the levels by their abilities, rounded to {steps} equal steps."


def slopes_in_pairs(pairs: int) -> str:
    return f"This is the least of {pairs} exact p-values for a slope in one pair, times {pairs}."


def other_family(name: str) -> str:
    return f"Tested with the {name} family: it has more than two responses."


def nobody_in(group: Hashable) -> str:
    return f"Nobody in group {group} answered it."


def never_gave(group: Hashable, responses: Iterable[float]) -> str:
    return f"Group {group} never gave response {listed(f'{value:g}' for value in responses)}."


TOO_FEW_CLUSTERS = "There are too few clusters in which the groups can be compared."
UNORDERED_ALONG = "Responses with no order cannot rise or fall along a variable."
