"""Seeded rejection rates, and how far chance may move them."""

import numpy as np


def rate(model, pvalue, replications, seed=1):
    """Return the share of rejections at 5%; one for each, if `pvalue` gives several."""
    rng = np.random.default_rng(seed)
    return (np.array([pvalue(model(rng), rng) for _ in range(replications)]) <= 0.05).mean(axis=0)


def margin(expected, replications, published_from=np.inf):
    """Return three standard errors."""
    return 3 * np.sqrt(expected * (1 - expected) * (1 / replications + 1 / published_from))
