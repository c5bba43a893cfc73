"""From the outcomes of tests to a verdict.

A paradigm asks `rejects(name)` only for the tests that it needs. The answer is None for a test
that could not be made.
"""

from collections.abc import Callable
from typing import Any

Rejects = Callable[[str], bool | None]

PARADIGMS = ("two_step", "swapped", "augmented", "nested")
DIF_VERDICTS = ("uniform", "nonuniform", "unclassifiable")


def is_significant(pvalue: Any, alpha: float) -> Any:
    """Whether p <= alpha, for a number or an array. An exact 1/20 counts however it was rounded."""
    return pvalue <= alpha * (1 + 1e-12)


def detecting_tests(family: str, paradigm: str) -> tuple[str, ...]:
    """Return the tests any one of which, by rejecting, says that there is DIF."""
    both = family != "cmh" and paradigm in ("swapped", "nested")
    return ("no_dif", "uniform") if both else ("no_dif",)


def decide(family: str, paradigm: str, rejects: Rejects) -> str:
    if "uniform" in detecting_tests(family, paradigm) and rejects("uniform"):
        return "nonuniform"
    detected = rejects("no_dif")
    if not detected:
        return "failure" if detected is None else "none"
    varies = rejects("uniform")
    if varies is None:
        return "unclassifiable"
    if family == "cmh":  # it has no model for an odds ratio that varies
        return "unclassifiable" if varies else "uniform"
    if varies:
        return "nonuniform"
    return "unclassifiable" if paradigm == "augmented" and not rejects("comparison") else "uniform"
