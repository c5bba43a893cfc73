"""Random walks back through layers, one edge in constant time by Walker's alias method."""

from collections.abc import Sequence

import numpy as np
from numba import njit

from algexact._arrays import Floats, Ints
from algexact._tasks import check_interrupt
from algexact.trellis._expand import Hashes, Indices
from algexact.trellis._layers import Layer, edges_by_node
from algexact.trellis._route import Route

_NO_KEYS = np.empty(0, dtype=np.uint64)


class Walk:
    """Draws paths through consecutive `layers` of `route`, from their end to their start."""

    def __init__(self, route: Route, layers: Sequence[Layer]) -> None:
        self._slot_counts = route.slot_counts
        self.layers = layers[::-1]
        self._aliases = [_alias_table(layer) for layer in self.layers]

    def paths(
        self,
        nodes: Indices,
        rng: np.random.Generator,
        edge_keys: Sequence[Hashes] = (),
        keys: Hashes = _NO_KEYS,
    ) -> Indices:
        """Return the edges of a path back from each of `nodes`, a row for each layer.

        `nodes` is overwritten. If given, `edge_keys` along each path are taken from its key.
        """
        edges = np.empty((len(self.layers), len(nodes)), dtype=np.int32)
        uniforms = np.empty(len(nodes))
        for k, (layer, aliases) in enumerate(zip(self.layers, self._aliases, strict=True)):
            rng.random(out=uniforms)
            lost = edge_keys[k] if edge_keys else _NO_KEYS
            _step_back(*aliases, layer.sources, lost, uniforms, nodes, edges[k], keys)
        return edges

    def write(self, edges: Indices, tables: Ints) -> None:
        """Put the counts along each path into its column of `tables`."""
        for layer, chosen in zip(self.layers, edges, strict=True):
            _write_counts(layer.cells, layer.slots, self._slot_counts, chosen, tables)

    def fill(self, tables: Ints, rng: np.random.Generator) -> None:
        """Draw a path from the only end for each column of `tables`."""
        self.write(self.paths(np.zeros(tables.shape[1], dtype=np.int32), rng), tables)


def _alias_table(layer: Layer) -> tuple[Ints, Floats, Indices]:
    check_interrupt()
    first, order = edges_by_node(layer.targets, layer.n_targets)
    shares, choices = np.empty(len(order)), np.empty(2 * len(order), dtype=np.int32)
    _pair_up(first, order, layer.probabilities, shares, choices)
    return first, shares, choices


@njit(cache=True, nogil=True)
def _pair_up(
    first: Ints, order: Indices, probabilities: Floats, shares: Floats, choices: Indices
) -> None:
    """Give each bin of each node its own edge with chance `shares`, and another edge otherwise."""
    for node in range(len(first) - 1):
        begin, end = first[node], first[node + 1]
        for place in range(begin, end):
            shares[place] = probabilities[order[place]] * (end - begin)
            choices[2 * place] = choices[2 * place + 1] = order[place]
        donor = begin
        for place in range(begin, end):
            needy = place
            while shares[needy] < 1:
                while donor < end and shares[donor] < 1:
                    donor += 1
                if donor == end:
                    break
                choices[2 * needy + 1] = order[donor]
                shares[donor] -= 1 - shares[needy]
                if donor > place:
                    break
                needy = donor  # the scan has passed it, so it is topped up now if it needs to be


@njit(cache=True, nogil=True)
def _step_back(
    first: Ints,
    shares: Floats,
    choices: Indices,
    sources: Indices,
    edge_keys: Hashes,
    uniforms: Floats,
    nodes: Indices,
    edges: Indices,
    keys: Hashes,
) -> None:
    # Unsigned indices spare numba its test for negative ones, a third of this loop's time.
    for path in range(len(nodes)):
        node = np.uint32(nodes[path])
        spot = uniforms[path] * (first[node + np.uint32(1)] - first[node])
        whole = int(spot)
        place = first[node] + whole
        edge = np.uint32(choices[np.uint64(2 * place + (spot - whole >= shares[np.uint64(place)]))])
        edges[path], nodes[path] = edge, sources[edge]
        if len(edge_keys):
            keys[path] -= edge_keys[edge]


@njit(cache=True, nogil=True)
def _write_counts(
    cells: Ints, slots: Indices, slot_counts: Ints, edges: Indices, tables: Ints
) -> None:
    for i in range(len(cells)):
        counts, slot_of = tables[cells[i]], slots[i]
        for path in range(len(edges)):
            counts[path] = slot_counts[np.uint32(slot_of[np.uint32(edges[path])])]
