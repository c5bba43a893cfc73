"""The tests of one item's table, each made when it is first needed."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from algexact._common.checks import check_choice, check_fraction, check_integer
from algexact._common.errors import LimitError
from algexact._common.seeds import child_seed
from algexact._pvalues.tails import Tail, is_significant
from algexact.dif._families import ALL_FAMILIES, FAMILIES, ROLES
from algexact.dif._outcome import STRATEGIES, Answer, Outcome, TestOptions
from algexact.dif._paradigms import PARADIGMS
from algexact.dif._tables import ItemTable, informative, is_comparable, pooled
from algexact.dif._wording import notes as wording
from algexact.inference import AsymptoticResult, ExactResult
from algexact.inference.internal import METHODS, ExactTest

_ROLE_NUMBERS = {name: number for number, name in enumerate(ROLES)}


@dataclass(frozen=True)
class Procedure:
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
    ) -> "Procedure":
        return cls(
            check_choice("family", family, FAMILIES),
            check_choice("paradigm", paradigm, PARADIGMS),
            check_choice("strategy", strategy, STRATEGIES),
            check_choice("method", method, METHODS),
            None if draws is None else check_integer("n_resamples", draws),
            check_fraction("alpha", alpha),
        )


class ItemTests:
    """A family's tests of one table, by their names in `ROLES`, and the verdict that follows.

    With `verdict_only`, draws stop as soon as the rest could not reject.
    """

    def __init__(
        self, table: ItemTable, design: Procedure, seed: int, *, verdict_only: bool = False
    ) -> None:
        self.design, self.seed, self._verdict_only = design, seed, verdict_only
        self.family = ALL_FAMILIES[design.family]
        self.detecting = self.family.detecting(design.paradigm)
        self._given = table.counts
        self.table = self._without_idle_strata(table)
        counts = self.table.counts
        if self.family.fits_curve:
            self.comparable = min(counts.any(axis=(0, 2)).sum(), counts.any(axis=(0, 1)).sum()) > 1
        else:
            self.comparable = is_comparable(counts)
        self._answers: dict[str, Answer | None] = {}
        self._outcomes: dict[str, Outcome | None] = {}
        self._refusals: dict[str, str] = {}

    def outcome(self, name: str) -> Outcome | None:
        if name not in self._outcomes:
            test, answer = self.family.tests.get(name), self._answer(name)
            if isinstance(answer, ExactTest):
                answer = self.outcome(test) if isinstance(test, str) else answer.result()
            self._outcomes[name] = answer
        return self._outcomes[name]

    def tail(self, name: str, *, so_far: bool = False) -> Tail:
        """Return the tail of a test, NaN if it could not be made or has nothing to go on.

        With `so_far`, nothing more is drawn to settle the test's own verdict.
        """
        answer = self._begun(name) if so_far else self._answer(name)
        if answer is None or self._is_void():
            return Tail(math.nan, math.nan)
        if isinstance(answer, ExactTest):
            return answer.tail
        return Tail(answer.pvalue, math.nan, getattr(answer, "standard_error", 0.0))

    def pvalue(self, name: str) -> float:
        return self.tail(name).pvalue

    def rejects(self, name: str) -> bool | None:
        pvalue = self.pvalue(name)
        return None if math.isnan(pvalue) else bool(is_significant(pvalue, self.design.alpha))

    def verdict(self) -> str:
        return self.family.verdict(self.design.paradigm, self.rejects)

    def run_all(self) -> None:
        for name, role in ROLES.items() if self.comparable else ():
            if role.paradigm in (None, self.design.paradigm):
                self._answer(name)

    def draw_more(self, name: str) -> bool:
        """Add a stage of draws to a test. Return whether it has one, and its limits allow it."""
        answer = self._begun(name)
        self._outcomes.clear()
        return isinstance(answer, ExactTest) and answer.draw_more()

    def request(self, name: str) -> TestOptions:
        design, role = self.design, _ROLE_NUMBERS[name]
        # A child seed takes a tenth of the time of a verdict, and there the engine needs none.
        seed = self.seed * len(ROLES) + role if self._verdict_only else child_seed(self.seed, role)
        return TestOptions(
            family=design.family,
            paradigm=self.family.paradigm(design.paradigm),
            strategy=design.strategy,
            method=design.method,
            n_resamples=design.n_resamples,
            alpha=design.alpha,
            seed=seed,
            verdict_only=self._verdict_only,
        )

    def fields(self) -> dict[str, Any]:
        """Return the fields of a `DifTest`."""
        deciding: dict[str, Outcome | None] = {}

        def rejects(name: str) -> bool | None:
            deciding[name] = self.outcome(name)
            return self.rejects(name)

        design = self.design
        self.outcome("no_dif")  # always there to read, and says whether anything can be tested
        verdict = self.family.verdict(design.paradigm, rejects)
        testable = verdict != "failure" and any(
            getattr(outcome, "can_reject", outcome is not None)
            for outcome in map(deciding.get, self.detecting)
        )
        state = {
            "verdict": verdict,
            "testable": testable,
            "misfit": bool("full" in self._answers and self.rejects("full")),
            "undecided": any(getattr(outcome, "undecided", False) for outcome in deciding.values()),
        }
        return {
            **state,
            **{name: self.outcome(name) if name in self._answers else None for name in ROLES},
            "notes": tuple(self._notes(deciding, state)),
            "table": self._given,
            "family": design.family,
            "paradigm": design.paradigm,
            "strategy": design.strategy,
            "alpha": design.alpha,
            "seed": self.seed,
        }

    def with_remedy(self, undecided: str) -> str:
        """By default the draws have gone on for as long as they usefully can."""
        return f"{undecided} {wording.MORE_DRAWS}" if self.design.n_resamples else undecided

    def _without_idle_strata(self, table: ItemTable) -> ItemTable:
        """Leave out strata that cannot bear on DIF, where the strategy asks or they may be many."""
        if self.design.strategy == "asymptotic_informative":
            kept = informative(table.counts)
        elif table.blocks is None:
            return table
        elif self.family.fits_curve:
            kept = informative(pooled(table.counts, table.blocks))[table.blocks]
        else:
            kept = informative(table.counts)
        return table.of_strata(kept)

    @cached_property
    def _prepared(self) -> Any:
        return self.table if self.family.prepare is None else self.family.prepare(self.table)

    def _is_void(self) -> bool:
        return not self.comparable or getattr(self._answers.get("no_dif"), "single_table", False)

    def _answer(self, name: str) -> Answer | None:
        if isinstance(answer := self._begun(name), ExactTest):
            answer.settle()
        return answer

    def _begun(self, name: str) -> Answer | None:
        if name not in self._answers:
            try:
                self._answers[name] = self._run(name)
            except LimitError as error:
                self._answers[name], self._refusals[name] = None, str(error)
        return self._answers[name]

    def _run(self, name: str) -> Answer | None:
        counts, test = self.table.counts, self.family.tests.get(name)
        if not self.comparable:
            # Two groups' fiber is then a single table, which is worth showing; one group's is not.
            has_two_groups = min(counts.shape[1:]) > 1 and counts.any(axis=(0, 2)).sum() > 1
            if name != "no_dif" or not has_two_groups:
                return None
        if isinstance(test, str):
            return self._begun(test)
        return None if test is None else test(self._prepared, self.request(name))

    def _notes(self, deciding: dict[str, Outcome | None], state: dict[str, Any]) -> list[str]:
        if not self.comparable:
            return [wording.not_comparable(self._given)]
        if self._is_void():
            return [wording.SINGLE_TABLE]
        verdict = state["verdict"]
        notes = [wording.refused(ROLES[name].title, why) for name, why in self._refusals.items()]
        notes += getattr(self._prepared, "notes", [])
        for name, outcome in deciding.items():
            if isinstance(outcome, AsymptoticResult) and math.isnan(outcome.pvalue):
                notes.append(wording.no_mle(ROLES[name].title))
            elif isinstance(outcome, ExactResult) and outcome.chain and not outcome.chain.mixed:
                notes.append(wording.not_mixed(ROLES[name].title))
        asymptotic = [o for o in deciding.values() if isinstance(o, AsymptoticResult)]
        if any(o.note and o.mle_exists and o.df and not o.large_enough for o in asymptotic):
            notes.append(wording.SMALL_COUNTS)
        if verdict == "none" and not state["testable"]:
            notes.append(wording.TOO_FEW_FOR_ALPHA)
        if verdict == "uniform" and not getattr(deciding["uniform"], "can_reject", True):
            notes.append(wording.TOO_FEW_FOR_KIND)
        if "comparison" in deciding and self.rejects("comparison") is False:
            notes.append(wording.NO_BETTER_THAN_NO_DIF)
        if state["misfit"]:
            notes.append(wording.misfit(self.family, self.outcome("full"), verdict))
        if state["undecided"]:
            notes.append(self.with_remedy(wording.UNDECIDED))
        return notes
