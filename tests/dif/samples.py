"""Seeded data for the DIF tests."""

import numpy as np
import pandas as pd

from tests.markov import brute

ITEM_17 = brute.ITEM_17
FAIR = np.array([[[9, 3], [9, 3]], [[6, 6], [6, 6]], [[3, 9], [3, 9]]])
UNIFORM = np.array([[[15, 15], [27, 3]], [[8, 22], [22, 8]], [[3, 27], [15, 15]]])
CROSSING = np.array([[[17, 3], [3, 17]], [[10, 10], [10, 10]], [[3, 17], [17, 3]]])


def drawn_table(rng, levels, size, *, groups=2, responses=2, shift=0.0, tilt=0.0):
    """Draw from Bock's model, with `size` people at each level of each group."""
    ability = np.linspace(-1, 1, levels)[:, None, None]
    last = (np.arange(groups) == groups - 1)[:, None]
    weights = np.exp((0.6 * ability + last * (shift + tilt * ability)) * np.arange(responses))
    return rng.multinomial(size, weights / weights.sum(axis=2, keepdims=True))


def responses(seed=0, *, size=150, items=8, groups=("a", "b"), shifts=(), top=1):
    """Draw Rasch-like items Q1, Q2, ..., the first ones easier by `shifts` for the last group."""
    rng = np.random.default_rng(seed)
    group = np.repeat(groups, size)
    logits = rng.normal(size=(len(group), 1)) - np.linspace(-0.8, 0.8, items)
    logits[group == groups[-1], : len(shifts)] += shifts
    scores = rng.binomial(top, 1 / (1 + np.exp(-logits)))
    return pd.DataFrame(scores, columns=[f"Q{j + 1}" for j in range(items)]).assign(g=group)
