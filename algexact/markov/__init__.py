"""Markov bases, and the chains that walk a fiber with them."""

from algexact.markov._bases import graver_basis, groebner_basis, lattice_basis, markov_basis
from algexact.markov._diagnostics import ChainDiagnostics
from algexact.markov._fiber_graph import fiber_graph
from algexact.markov._format import read_matrix, write_matrix
from algexact.markov._ideal import toric_ideal

__all__ = [
    "ChainDiagnostics",
    "fiber_graph",
    "graver_basis",
    "groebner_basis",
    "lattice_basis",
    "markov_basis",
    "read_matrix",
    "toric_ideal",
    "write_matrix",
]
