"""The exact upper tail of a statistic that is a sum over cells, by meeting in the middle.

Lists of partial statistics grow from both ends of the trellis. Equal ones are merged, and bounds
on the rest of a path settle most of them early. Only positive masses are ever added, so a tiny
tail is as accurate, relatively, as a large one.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from algexact._arrays import Floats
from algexact._errors import LimitError
from algexact._tasks import check_interrupt
from algexact.trellis._expand import Indices
from algexact.trellis._graph import Trellis
from algexact.trellis._layers import edges_by_node
from algexact.trellis._limits import MAX_HALF_TABLES, MAX_PAIRINGS
from algexact.trellis._lists import find_undecided, merge_lists, pair_lists

_PAIRINGS_PER_SLICE = 20_000_000
_PAIRINGS_PER_ENTRY = 8  # making a list entry takes about as long as this many pairings


@dataclass(slots=True)
class _Crossing:
    """A layer, as seen from one end of the trellis."""

    origins: Indices
    ends: Indices
    n_ends: int
    terms: Floats
    probabilities: Floats


class Enumeration:
    """The law of the sum of `slot_terms` along the paths of a trellis."""

    def __init__(self, trellis: Trellis, slot_terms: Floats) -> None:
        self._forward, self._backward = [], []
        for layer in trellis.layers:
            check_interrupt()
            shared = (slot_terms[layer.slots].sum(axis=0), layer.probabilities)
            self._forward.append(_Crossing(layer.sources, layer.targets, layer.n_targets, *shared))
            self._backward.append(_Crossing(layer.targets, layer.sources, layer.n_sources, *shared))
        self._backward.reverse()
        self._from_start, self._from_end = _extremes(self._forward), _extremes(self._backward)
        self.largest = float(self._from_start[-1][1][0])

    def tail(self, observed: float, tolerance: float, max_work: float) -> tuple[float, float]:
        """Return the mass of the paths at least tied with `observed`, and of those beyond it."""
        ties = (observed - tolerance, observed + tolerance)
        # Merging moves a value by at most this much in each layer, too little to undo a tie.
        resolution = tolerance / (2 * len(self._forward))
        halves = [_Half(self._forward, self._from_end, ties)]
        halves.append(_Half(self._backward, self._from_start, ties))
        budget = min(max_work, MAX_PAIRINGS)
        for to_go in reversed(range(1, len(self._forward))):
            half = min(halves, key=lambda half: half.next_size)
            budget -= half.next_size * _PAIRINGS_PER_ENTRY
            # Growth slows as bounds and ties take hold, so only a part of it is projected.
            growth = half.next_size / max(half.size, 1)
            ahead = min(max(growth, 1.0), 10.0) ** min((to_go - 1) / 4, 20)
            projected = half.next_size * (ahead if half.next_size * 2000 > budget else 1)
            if projected > min(MAX_HALF_TABLES, budget / _PAIRINGS_PER_ENTRY):
                raise LimitError(
                    f"enumeration would pass its limit of {MAX_HALF_TABLES:,} half-tables"
                )
            half.advance(resolution)
        near, far = sorted(halves, key=lambda half: -half.size)
        return near.meet(far, budget)


class _Half:
    """The lists that have grown from one end, and the plan for their next crossing."""

    def __init__(
        self,
        crossings: list[_Crossing],
        rest: list[tuple[Floats, Floats]],
        ties: tuple[float, float],
    ) -> None:
        self._ahead = zip(crossings, reversed(rest[:-1]), strict=True)
        self._ties = ties
        self.first, self.size = np.arange(2), 1
        self.values, self.masses, self.tails = np.zeros(1), np.ones(1), np.ones(1)
        self._look_ahead()

    def _look_ahead(self) -> None:
        check_interrupt()
        self._crossing, (least, most) = next(self._ahead)
        edges = self._crossing
        self._spans = np.empty((2, len(edges.terms)), dtype=np.int32)
        bars = (self._ties[0] - most, self._ties[1] - least)
        find_undecided(
            self.first, self.values, edges.origins, edges.ends, edges.terms, *bars, self._spans
        )
        self._undecided = self._spans[1] - self._spans[0]
        self.next_size = int(self._undecided.sum(dtype=np.int64))

    def advance(self, resolution: float) -> None:
        edges = self._crossing
        first_edge, order = edges_by_node(edges.ends, edges.n_ends)
        longest = int(np.bincount(edges.ends, self._undecided).max())
        runs, scratch = np.zeros(len(order) + 1, dtype=np.int64), np.empty((2, longest, 2))
        first = np.zeros(edges.n_ends + 1, dtype=np.int64)
        new = np.empty((3, self.next_size + edges.n_ends))
        merge_lists(
            self.first,
            self.values,
            self.masses,
            self.tails,
            edges.origins,
            edges.terms,
            edges.probabilities,
            self._spans,
            first_edge,
            order,
            resolution,
            runs,
            scratch,
            first,
            new,
        )
        self.first, self.size = first, int(first[-1])
        self.values, self.masses, self.tails = new
        self._look_ahead()

    def meet(self, far: "_Half", budget: float) -> tuple[float, float]:
        edges = self._crossing
        work = np.cumsum(self._undecided + (self._undecided > 0) * np.diff(far.first)[edges.ends])
        if work[-1] > budget:
            raise LimitError(f"enumeration would pass its limit of {MAX_PAIRINGS:,} pairings")
        sums, start = np.empty((2, len(work))), 0
        while start < len(work):
            check_interrupt()
            stop = int(work.searchsorted(work[start] + _PAIRINGS_PER_SLICE))
            pair_lists(
                self.first,
                self.values,
                self.masses,
                self.tails,
                far.first,
                far.values,
                far.tails,
                edges.origins,
                edges.ends,
                edges.terms,
                self._spans,
                *self._ties,
                start,
                stop,
                sums,
            )
            start = stop
        at_least, beyond = (sums * edges.probabilities).sum(axis=1).tolist()
        return at_least, beyond


def _extremes(crossings: Iterable[_Crossing]) -> list[tuple[Floats, Floats]]:
    """Return the least and the greatest sum from one end to each node, layer by layer."""
    extremes = [(np.zeros(1), np.zeros(1))]
    for edges in crossings:
        check_interrupt()
        least, most = np.full(edges.n_ends, np.inf), np.full(edges.n_ends, -np.inf)
        np.minimum.at(least, edges.ends, extremes[-1][0][edges.origins] + edges.terms)
        np.maximum.at(most, edges.ends, extremes[-1][1][edges.origins] + edges.terms)
        extremes.append((least, most))
    return extremes
