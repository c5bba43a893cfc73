"""DIF along an ordered variable: one exact test of a steady change and of a step.

The variable is cut into many narrow bins, which are the groups of an item's table. The statistic is
the largest of the standardized sums for the bins' ranks and for each cut between bins (Hothorn,
Hornik, van de Wiel and Zeileis, 2006, The American Statistician 60, 257-263).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from algexact._common.arrays import Floats, Ints
from algexact._common.errors import LimitError
from algexact._common.result import Result, Summary
from algexact._pvalues.sequential import DEFAULT_DRAWS
from algexact.dif._combined import CombinedTests
from algexact.dif._outcome import Answer, Outcome, TestOptions
from algexact.dif._tables import ItemTable, informative
from algexact.dif._wording import notes as wording
from algexact.inference.internal import ExactTest, TableFunction

_NAME = "no_dif against a steady change or a step"
_LEAST_SHARE = 0.1  # of the people on each side of a cut
# The best of many cuts fits by chance, so a step must beat the trend by this much in chi-square.
_STEP_MARGIN = 5.0
# The first stage of draws shrinks as the people grow, to this many picks of a person.
_FIRST_PICKS, _FEWEST_DRAWS = 1_000_000, 1024
_POINTS_SHOWN = 10


@dataclass(frozen=True, repr=False, eq=False)
class Change(Result, kind="dif.change"):
    """How an item changes along an ordered variable, among people of equal score.

    Attributes
    ----------
    variable : hashable
    shape : {"steady", "step", ""}
        Empty if the item shows no DIF, even before adjustment.
    cut : str
        The lowest value on the higher side of the step, or else of the median. The item's effect
        compares the two sides.
    spans : tuple of str
        About ten ranges of the variable, with about equally many people.
    residuals, errors : numpy.ndarray
        In each span, the mean response less that of all people of equal score, and its error.
    first_above : int
        The first span above the cut.
    """

    variable: str
    shape: str
    cut: str
    spans: tuple[str, ...]
    residuals: Floats
    errors: Floats
    first_above: int

    def _summary(self) -> Summary:
        values = [("shape", self.shape or "no change found"), ("cut", self.cut)]
        return Summary(f"Change along {self.variable}", values)


class AlongTests:
    """The tests of a table whose groups are bins, in their order."""

    def __init__(self, table: ItemTable) -> None:
        self._table, self._counts = table, table.counts[informative(table.counts)]
        scores = table.response_scores
        if scores is None and table.counts.shape[2] == 2:
            scores = np.arange(2.0)
        self._scores = scores
        self._people = table.counts.sum(axis=(0, 2))

    def no_dif(self, request: TestOptions) -> Answer | None:
        # Late, so that a screen of two groups loads no sampler.
        from algexact.dif._draws import UrnDraws
        from algexact.dif._urn import Urns

        if self._scores is None:
            raise LimitError(wording.UNORDERED_ALONG)
        counts, scores = self._counts, self._scores
        if not len(counts):
            return None
        expected, directions = self._moments[0], self._directions[1]

        def largest(sums: Floats) -> Floats:
            residuals = sums.reshape(-1, expected.size).T - expected[:, None]
            return np.abs(directions.T @ residuals).max(axis=0)

        statistic = TableFunction(
            "largest_standardized",
            lambda table: largest((table.reshape(counts.shape) @ scores).sum(axis=0)),
            counts.ravel(),
            scale=float((np.abs(expected) @ np.abs(directions)).max()),
        )
        urns = Urns(counts, np.tile(scores[:, None], (len(counts), 1, 1)))
        first = int(np.clip(_FIRST_PICKS // urns.picks, _FEWEST_DRAWS, DEFAULT_DRAWS))
        draws = UrnDraws(urns, largest, statistic, request, first)
        draws.draw(first)
        return ExactTest(_NAME, statistic, request.for_engine(), draws)

    def uniform(self, request: TestOptions) -> Outcome | None:
        counts = two_sides(self._table.counts, self.best_cut() or middle(self._people))
        return CombinedTests(ItemTable(counts, self._table.abilities, self._scores)).uniform(
            request
        )

    def halfway(self, of_all: int) -> int:
        """Return the cut at everyone's median, or at the item's own if few answered on one side."""
        people = self._counts.sum(axis=(0, 2))
        fewer = min(people[:of_all].sum(), people[of_all:].sum())
        return middle(people) if fewer < _LEAST_SHARE * people.sum() else of_all

    def best_cut(self) -> int | None:
        """Return the first bin above the step, or None if a steady change fits about as well."""
        cuts, directions = self._directions
        trend, *steps = (self._residuals @ directions) ** 2
        is_step = len(steps) == 1 == np.count_nonzero(self._people) - 1
        if is_step or max(steps, default=0) > trend + _STEP_MARGIN:
            return int(cuts[np.argmax(steps)])
        return None

    def profile(self, cut: int) -> tuple[list[int], Floats, Floats]:
        """Pool the bins, with an edge at `cut`. Return the edges, mean residuals and errors."""
        people = self._people
        if self._scores is None or not len(self._counts):
            return [0], np.empty(0), np.empty(0)
        reached = np.flatnonzero(people)
        edges = [int(reached[0])]
        for side in (people[reached[0] : cut], people[cut : reached[-1] + 1]):
            points = max(round(_POINTS_SHOWN * side.sum() / people.sum()), 1)
            span = (side.cumsum() - side / 2) * points // max(side.sum(), 1)
            edges += (edges[-1] + np.flatnonzero(np.diff(span, append=np.inf)) + 1).tolist()
        pooling = np.zeros((len(edges) - 1, people.size))
        for row, (start, stop) in zip(pooling, pairwise(edges), strict=True):
            row[start:stop] = 1 / max(self._counts[:, start:stop].sum(), 1)
        variances = ((pooling @ self._moments[1]) * pooling).sum(axis=1)
        return edges, pooling @ self._residuals, np.sqrt(np.maximum(variances, 0))

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        """The mean and covariance of the bins' sums of responses, given each stratum's margins."""
        assert self._scores is not None
        sizes, responses = self._counts.sum(axis=2), self._counts.sum(axis=1)
        people = sizes.sum(axis=1)
        means = responses @ self._scores / people
        variances = (responses * (self._scores - means[:, None]) ** 2).sum(axis=1) / (people - 1)
        return means @ sizes, np.diag(variances @ sizes) - (sizes.T * variances / people) @ sizes

    @cached_property
    def _residuals(self) -> Floats:
        assert self._scores is not None
        return (self._counts @ self._scores).sum(axis=0) - self._moments[0]

    @cached_property
    def _directions(self) -> tuple[Ints, Floats]:
        """The cuts, and the weights of the bins' sums: a column for the ranks, then one a cut."""
        people, bins = self._people, np.arange(self._people.size)
        below = (people.cumsum() - people) / people.sum()
        is_cut = (np.minimum(below, 1 - below) >= _LEAST_SHARE - 1e-12) & (people > 0)
        is_cut[middle(people)] = True
        cuts = bins[is_cut]
        columns = np.column_stack([below + people / people.sum() / 2, bins[:, None] >= cuts])
        variances = ((self._moments[1] @ columns) * columns).sum(axis=0)
        return cuts, columns / np.sqrt(np.where(variances > 1e-10, variances, np.inf))


def middle(people: Ints | Sequence[int]) -> int:
    """Return the first bin above the cut that parts the people most evenly."""
    below = np.cumsum(people)[:-1]
    return int(np.abs(2 * below - np.sum(people)).argmin()) + 1


def two_sides(counts: Ints, cut: int) -> Ints:
    return np.stack([counts[:, :cut].sum(axis=1), counts[:, cut:].sum(axis=1)], axis=1)
