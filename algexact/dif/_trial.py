"""The tests of one item's table, each made when it is first needed."""

import math
from dataclasses import dataclass
from typing import Any

from algexact._arrays import Ints
from algexact._checks import check_choice, check_fraction, check_integer
from algexact._errors import LimitError
from algexact._seeds import child_seed
from algexact.dif._association import asymptotic_cmh, exact_cmh
from algexact.dif._paradigms import PARADIGMS, decide, detecting_tests, is_significant
from algexact.dif._tables import is_comparable, why_not_comparable
from algexact.inference import (
    AsymptoticResult,
    ExactResult,
    asymptotic_comparison,
    asymptotic_test,
    exact_comparison,
    exact_test,
)
from algexact.inference._methods import METHODS
from algexact.models import Model, dif_model
from algexact.models._dif import FAMILIES

Outcome = ExactResult | AsymptoticResult

REGRESSIONS = ("logistic", "nominal")
_TESTS = ("no_dif", "uniform", "full", "comparison")
_NAMES = {
    "no_dif": "test of no DIF",
    "uniform": "test of uniform DIF",
    "full": "test of the full model",
    "comparison": "comparison of no DIF with uniform DIF",
}


@dataclass(frozen=True)
class Design:
    """Which tests are made, and how."""

    family: str
    paradigm: str
    strategy: str
    method: str
    n_resamples: int | None
    alpha: float

    @classmethod
    def checked(
        cls, family: str, paradigm: str, strategy: str, method: str, draws: int | None, alpha: float
    ) -> "Design":
        return cls(
            check_choice("family", family, FAMILIES),
            check_choice("paradigm", paradigm, PARADIGMS),
            check_choice("strategy", strategy, ("exact", "asymptotic")),
            check_choice("method", method, METHODS),
            None if draws is None else check_integer("n_resamples", draws),
            check_fraction("alpha", alpha),
        )


class Trial:
    def __init__(self, table: Ints, scores: Any, design: Design, seed: int) -> None:
        self.table, self.scores, self.design, self.seed = table, scores, design, seed
        self.detecting = detecting_tests(design.family, design.paradigm)
        self._outcomes: dict[str, Outcome | None] = {}
        self._refusals: dict[str, str] = {}
        # A regression can also compare groups across levels.
        varied = min(table.any(axis=(0, 2)).sum(), table.any(axis=(0, 1)).sum()) > 1
        self._comparable = varied if design.family in REGRESSIONS else is_comparable(table)

    def outcome(self, name: str) -> Outcome | None:
        if name not in self._outcomes:
            try:
                self._outcomes[name] = self._run(name, self.design.n_resamples)
            except LimitError as error:
                self._outcomes[name], self._refusals[name] = None, str(error)
        return self._outcomes[name]

    def pvalue(self, name: str) -> float:
        """Return the p-value of a test, or NaN if it could not be made or has nothing to go on."""
        outcome = self.outcome(name)
        return math.nan if outcome is None or self._is_void() else outcome.pvalue

    def rejects(self, name: str) -> bool | None:
        pvalue = self.pvalue(name)
        return None if math.isnan(pvalue) else bool(is_significant(pvalue, self.design.alpha))

    def verdict(self) -> str:
        return decide(self.design.family, self.design.paradigm, self.rejects)

    def run_all(self) -> None:
        for name in _TESTS if self._comparable else ():
            if name != "comparison" or self.design.paradigm == "augmented":
                self.outcome(name)

    def redraw(self, name: str, draws: int) -> bool:
        """Make a Monte Carlo test again with more draws. Return whether its limits allowed that."""
        try:
            self._outcomes[name] = self._run(name, draws)
        except LimitError:
            return False
        return True

    def fields(self) -> dict[str, Any]:
        """Return the fields of a `DifTest`."""
        consulted: list[str] = []

        def rejects(name: str) -> bool | None:
            consulted.append(name)
            return self.rejects(name)

        design = self.design
        self.outcome("no_dif")  # always there to read, and says whether anything can be tested
        verdict = decide(design.family, design.paradigm, rejects)
        deciding = {name: self._outcomes[name] for name in consulted}
        misfit = bool(self._outcomes.get("full") is not None and self.rejects("full"))
        testable = verdict != "failure" and any(
            getattr(outcome, "can_reject", outcome is not None)
            for outcome in map(deciding.get, self.detecting)
        )
        undecided = any(getattr(outcome, "undecided", False) for outcome in deciding.values())
        return {
            "verdict": verdict,
            **{name: self._outcomes.get(name) for name in _TESTS},
            "testable": testable,
            "misfit": misfit,
            "undecided": undecided,
            "notes": tuple(self._notes(verdict, deciding, testable, misfit, undecided)),
            "table": self.table,
            "family": design.family,
            "paradigm": design.paradigm,
            "strategy": design.strategy,
            "alpha": design.alpha,
            "seed": self.seed,
        }

    def _is_void(self) -> bool:
        return not self._comparable or getattr(self._outcomes.get("no_dif"), "single_table", False)

    def _model(self, hypothesis: str) -> Model:
        scores = self.scores if self.design.family in REGRESSIONS else None
        return dif_model(self.table.shape, self.design.family, hypothesis, scores=scores)

    def _run(self, name: str, draws: int | None) -> Outcome | None:
        table, design = self.table, self.design
        if not self._comparable:
            # Two groups' fiber is then a single table, which is worth showing; one group's is not.
            if name != "no_dif" or min(table.shape[1:]) < 2 or table.any(axis=(0, 2)).sum() < 2:
                return None
        elif design.family == "cmh" and name in ("full", "comparison"):
            return self.outcome("uniform" if name == "full" else "no_dif")
        if name == "full" and (design.family == "loglinear" or self._model("full").df == 0):
            return None
        options: dict[str, Any] = {}
        if exact := design.strategy == "exact":
            seed = child_seed(self.seed, _TESTS.index(name))
            options = {"method": design.method, "n_resamples": draws, "alpha": design.alpha}
            options["rng"] = seed
        if design.family == "cmh" and name == "no_dif":
            return exact_cmh(table, **options) if exact else asymptotic_cmh(table)
        nested = design.paradigm == "nested" and design.family != "cmh"
        if name == "comparison" or (nested and name != "full"):
            pair = ("uniform", "full") if name == "uniform" else ("no_dif", "uniform")
            compare = exact_comparison if exact else asymptotic_comparison
            return compare(table, *map(self._model, pair), **options)
        return (exact_test if exact else asymptotic_test)(table, self._model(name), **options)

    def _notes(
        self,
        verdict: str,
        deciding: dict[str, Outcome | None],
        testable: bool,
        misfit: bool,
        undecided: bool,
    ) -> list[str]:
        if not self._comparable:
            return [why_not_comparable(self.table)]
        if self._is_void():
            return ["Not tested: no other table has the same sufficient statistics."]
        notes = [f"The {_NAMES[name]} was not made. {why}" for name, why in self._refusals.items()]
        for name, outcome in deciding.items():
            if isinstance(outcome, AsymptoticResult) and math.isnan(outcome.pvalue):
                notes.append(f"No asymptotic {_NAMES[name]}: the MLE does not exist.")
            elif isinstance(outcome, ExactResult) and outcome.chain and not outcome.chain.mixed:
                notes.append(f"The chain of the {_NAMES[name]} has not mixed; do not rely on it.")
        asymptotic = [o for o in deciding.values() if isinstance(o, AsymptoticResult)]
        if any(o.note and o.mle_exists and o.df and not o.large_enough for o in asymptotic):
            notes.append("Expected counts are too small to trust the asymptotic p-value.")
        if verdict == "none" and not testable:
            notes.append("Too few data: no responses with these margins could have reached alpha.")
        if verdict == "uniform" and not getattr(deciding["uniform"], "can_reject", True):
            notes.append("Too few data to tell uniform from nonuniform DIF.")
        if (
            verdict != "uniform"
            and "comparison" in deciding
            and self.rejects("comparison") is False
        ):
            notes.append("The uniform model fits, but not significantly better than no DIF.")
        if misfit:
            notes.append(self._misfit_note(verdict))
        if undecided:
            notes.append("The verdict is within Monte Carlo error of alpha; raise n_resamples.")
        return notes

    def _misfit_note(self, verdict: str) -> str:
        found = f"(p = {self.pvalue('full'):.2g})"
        if self.design.family == "cmh":
            return f"A common odds ratio misfits {found}; the cmh family can miss nonuniform DIF."
        doubt = "the verdict is in doubt" if verdict == "none" else "this may be misfit, not DIF"
        return f"The full {self.design.family} model misfits {found}, so {doubt}."
