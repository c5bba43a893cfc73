"""A normal approximation to the coupling sums, used only to plan a rejection sampler."""

import math

import numpy as np
from scipy.linalg.lapack import dpstrf

from algexact._arrays import Floats, Ints

_RIDGE = 1e-9
_BLOCKS_CHOSEN_SINGLY = 10
_DIGITS = 5  # of what decides, so that rounding on another machine does not decide otherwise


def rank_blocks(local: Ints, coupling: Ints, blocks: Ints, means: Floats) -> tuple[Ints, float]:
    """Order the cells so that the first blocks spread the coupling sums most widely.

    Also return the approximate chance that blocks drawn freely hit the observed sums.
    """
    spread = _unexplained(coupling * np.sqrt(means), local * np.sqrt(means))
    # A sum that varies by less than this is hit about as often as not, and needs no help.
    factor, pivots, rank, _ = dpstrf(2 * np.pi * spread @ spread.T, tol=0.25)
    deviations = np.maximum(np.diag(factor)[:rank], 1.0)
    chance = float(f"{math.exp(-np.log(deviations).sum()):.{_DIGITS}g}")
    if rank == 0:
        return np.arange(len(blocks)), chance
    whitened = np.linalg.solve(np.triu(factor[:rank, :rank]).T, spread[pivots[:rank] - 1])

    _, blocks = np.unique(blocks, return_inverse=True)
    turn = np.full(blocks.max() + 1, np.inf)
    covered = np.eye(rank) / (2 * np.pi * 20 * len(turn))
    for count in range(min(_BLOCKS_CHOSEN_SINGLY, len(turn))):
        leverage = np.bincount(blocks, (whitened * np.linalg.solve(covered, whitened)).sum(axis=0))
        leverage = np.where(np.isinf(turn), leverage.round(_DIGITS), -1)
        best = leverage.argmax()
        turn[best] = count
        chosen = whitened[:, blocks == best]
        covered += chosen @ chosen.T
    return np.lexsort((blocks, -leverage[blocks], turn[blocks])), chance


def _unexplained(rows: Floats, given: Floats) -> Floats:
    """Return what is left of `rows` after regression on the rows of `given`."""
    gram = given @ given.T
    gram.flat[:: len(gram) + 1] += _RIDGE * (gram.diagonal() + _RIDGE)
    return rows - np.linalg.solve(gram, given @ rows.T).T @ given
