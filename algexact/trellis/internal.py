"""What the neighbouring subpackages use of `algexact.trellis`. None of it is public."""

from algexact.trellis._count import count_paths
from algexact.trellis._direct import DirectSampler, batch_size
from algexact.trellis._enumerate import Enumeration
from algexact.trellis._fiber import Fiber, make_fiber
from algexact.trellis._graph import (
    Trellis,
    build_trellis,
    grow,
    log_unlike_tables,
    rough_edges,
    whole_route,
)
from algexact.trellis._layers import Graph
from algexact.trellis._layout import Part
from algexact.trellis._limits import MAX_DRAW_STEPS, MAX_EDGES
from algexact.trellis._poisson import (
    TINY_MEAN,
    half_deviance,
    ragged_ranges,
    sum_and_scale,
    surprisal,
)
from algexact.trellis._two_way import MOST_PEOPLE, two_way_network
from algexact.trellis._verdict import count_improbable
from algexact.trellis._walk import edge_sums, sample_sums

__all__ = [
    "MAX_DRAW_STEPS",
    "MAX_EDGES",
    "MOST_PEOPLE",
    "TINY_MEAN",
    "DirectSampler",
    "Enumeration",
    "Fiber",
    "Graph",
    "Part",
    "Trellis",
    "batch_size",
    "build_trellis",
    "count_improbable",
    "count_paths",
    "edge_sums",
    "grow",
    "half_deviance",
    "log_unlike_tables",
    "make_fiber",
    "ragged_ranges",
    "rough_edges",
    "sample_sums",
    "sum_and_scale",
    "surprisal",
    "two_way_network",
    "whole_route",
]
