"""The whole trellis of a fiber: its paths are the fiber's tables."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from algexact._arrays import Floats, Ints
from algexact._errors import LimitError
from algexact.trellis._fiber import Fiber
from algexact.trellis._layers import Frontier, Layer, Step
from algexact.trellis._layout import Part
from algexact.trellis._limits import MAX_EDGES, UNDERFLOW
from algexact.trellis._route import Route, plan_route


@dataclass(frozen=True)
class Trellis:
    route: Route
    layers: list[Layer]
    end_masses: Floats  # one end, or one for each value of the tracked rows

    @property
    def is_one_path(self) -> bool:
        on_a_path = np.ones(len(self.end_masses), dtype=bool)
        for layer in reversed(self.layers):
            sources = layer.sources[on_a_path[layer.targets]]
            if len(sources) > 1:
                return False
            on_a_path = np.arange(layer.n_sources) == sources[0]
        return True

    def tables_by_end(self, counts: Ints, batch: int) -> Iterator[Ints]:
        """Yield one table for each end, in order, as the columns of `batch`-wide arrays."""
        ways_in = []
        for layer in self.layers:
            ways_in.append(np.empty(layer.n_targets, dtype=np.int32))
            ways_in[-1][layer.targets] = np.arange(len(layer.targets))
        for first in range(0, len(self.end_masses), batch):
            nodes: np.ndarray = np.arange(first, min(first + batch, len(self.end_masses)))
            tables = np.repeat(counts[:, None], len(nodes), axis=1)
            for layer, way_in in zip(reversed(self.layers), reversed(ways_in), strict=True):
                tables[layer.cells] = self.route.slot_counts[layer.slots[:, way_in[nodes]]]
                nodes = layer.sources[way_in[nodes]]
            yield tables


def whole_route(fiber: Fiber, parts: Sequence[Part], tracked: Ints | None = None) -> Route:
    cells = np.concatenate([part.cells for part in parts])
    rows = np.concatenate([part.rows for part in parts])
    return plan_route(fiber, cells[fiber.varies[cells]], rows, tracked=tracked)


def rough_edges(fiber: Fiber) -> float:
    """Guess low at the edges of a regression's trellis, without planning it; else return 0.

    A layer holds about ten states for each unit of variance, as two sums are open at least.
    """
    edges = 0.0
    if fiber.means is not None and fiber.model.matrix.max() > 1:
        for part in fiber.parts:
            means = fiber.means[part.cells] + UNDERFLOW
            shares = means / np.bincount(part.blocks, means)[part.blocks]
            variance = max(float(means @ (1 - shares)) / 2, 0.0)
            n_blocks = part.blocks.max() + 1
            edges += max(n_blocks - 4, 0) * 10 * variance * 6 * np.sqrt(variance / n_blocks)
    return edges


def grow(route: Route, max_edges: int) -> Iterator[tuple[Layer, Frontier]]:
    """Yield the layers of `route`, and refuse as soon as they look set to pass `max_edges`."""
    frontier, spent = Frontier.before(0, route.n_tracked), 0
    for to_go in reversed(range(route.n_steps)):
        step = Step(route, frontier)
        spent += step.n_edges
        # Layers widen towards the middle, so those up to this one's mirror image are no smaller.
        ahead = max(to_go - frontier.step, 0) * step.n_edges // 2 * (len(frontier.masses) > 1)
        if spent + ahead > max_edges or step.n_edges > MAX_EDGES:
            limit = MAX_EDGES if step.n_edges > MAX_EDGES else max_edges
            raise LimitError(f"the trellis would pass its limit of {limit:,} edges")
        layer, frontier = step.take()
        yield layer, frontier


def build_trellis(route: Route, max_edges: int = MAX_EDGES) -> Trellis:
    layers = []
    for layer, frontier in grow(route, min(max_edges, MAX_EDGES)):
        if not route.floor and frontier.masses.min() < UNDERFLOW:
            raise LimitError("the numbers of paths differ too much for floating point")
        layers.append(layer)
    return Trellis(route, layers, frontier.masses)
