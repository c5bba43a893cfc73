"""Statistics of many tables at once, against their formulas."""

import numpy as np
import pytest
from scipy import stats

from algexact.inference._statistics import CellSum

MEANS = np.array([0.3, 4.0, 70.0, 2040.0, 1e4])
FORMULAS = {
    "probability": lambda v, m: -stats.poisson.logpmf(v, m),
    "x2": lambda v, m: (v - m) ** 2 / m,
}


@pytest.mark.parametrize("name", FORMULAS)
def test_batches_that_reach_ever_further_get_their_own_terms(name):
    rng = np.random.default_rng(1)
    statistic = CellSum(name, rng.poisson(MEANS), MEANS)
    for size, stretch in [(1, 1), (3, 1), (50, 1), (50, 1.3), (5, 0.5), (500, 1), (2, 3), (50, 1)]:
        tables = rng.poisson(MEANS[:, None] * stretch, (len(MEANS), size))
        expected = FORMULAS[name](tables, MEANS[:, None]).sum(axis=0)
        assert statistic.values(tables) == pytest.approx(expected, rel=1e-8)
