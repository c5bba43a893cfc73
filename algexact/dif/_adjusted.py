"""Verdicts adjusted for the number of items, with Monte Carlo error kept from deciding them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from algexact._common.arrays import Bools
from algexact._pvalues.adjust import adjust_pvalues
from algexact._pvalues.sequential import settle
from algexact._pvalues.tails import Tail, is_significant
from algexact.dif._item_tests import ItemTests


@dataclass(frozen=True)
class Adjusted:
    verdict: str
    pvalues: dict[str, float]  # of the tests that detect DIF
    undecided: bool


class Flags(NamedTuple):
    found: Bools
    is_sure: Bools  # whether more draws could not change it


def adjust_verdicts(items: Sequence[ItemTests], adjust: str, **drawing: Any) -> list[Adjusted]:
    """Adjust each detecting test across items. Tests that only classify are left alone.

    `drawing` holds options of `settle`.
    """
    flags(items, "none", **drawing)
    columns, undecided = _adjusted_pvalues(items, adjust, **drawing)
    return [
        _adjusted(item, {name: column[i] for name, column in columns.items()}, bool(undecided[i]))
        for i, item in enumerate(items)
    ]


def flags(items: Sequence[ItemTests], adjust: str, **drawing: Any) -> Flags:
    """Mark the items that show DIF after adjustment, and draw no more than that needs."""
    columns, undecided = _adjusted_pvalues(items, adjust, **drawing)
    found = is_significant(np.array(list(columns.values())), items[0].design.alpha).any(axis=0)
    return Flags(found, ~undecided)


def _adjusted_pvalues(
    items: Sequence[ItemTests], adjust: str, **drawing: Any
) -> tuple[dict[str, list[float]], Bools]:
    undecided, columns = np.zeros(len(items), dtype=bool), {}
    for name in items[0].detecting:
        tests = [_OneTest(item, name) for item in items]
        undecided |= settle(tests, items[0].design.alpha, adjust, **drawing)
        columns[name] = adjust_pvalues([test.tail.pvalue for test in tests], adjust).tolist()
    return columns, undecided


def _adjusted(item: ItemTests, pvalues: dict[str, float], undecided: bool) -> Adjusted:
    def rejects(name: str) -> bool | None:
        rejected = item.rejects(name)
        if rejected and name in pvalues:
            return is_significant(pvalues[name], item.design.alpha)
        return rejected

    # Adjustment can take a finding away, but cannot make it one of another kind.
    stands = item.family.verdict(item.design.paradigm, rejects) not in ("none", "failure")
    verdict = item.verdict()
    if not stands and verdict != "failure":
        verdict = "none"
    return Adjusted(verdict, pvalues, undecided)


@dataclass(frozen=True)
class _OneTest:
    """One of an item's tests, as `settle` needs it."""

    item: ItemTests
    name: str

    @property
    def tail(self) -> Tail:
        return self.item.tail(self.name, so_far=True)

    def draw_more(self) -> bool:
        return self.item.draw_more(self.name)
