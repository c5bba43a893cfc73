"""A fiber, with the cells that plainly cannot change set aside."""

from dataclasses import dataclass

import numpy as np

from algexact._arrays import Bools, Floats, Ints
from algexact.models import Model
from algexact.models._fit import outside_empty_margins
from algexact.trellis._layout import Part, parts_of


@dataclass(frozen=True)
class Fiber:
    """The tables with the sufficient statistics of `counts`, and their law.

    With `means`, a table's weight is the product of its cells' Poisson probabilities. Since the
    log-means lie in the row space, that is the hypergeometric law, scaled to avoid underflow.
    Without `means` the law is uniform.
    """

    model: Model
    counts: Ints
    means: Floats | None
    varies: Bools  # False for a cell known to be the same in every table
    upper: Ints

    @property
    def parts(self) -> list[Part]:
        return [part for part in parts_of(self.model) if self.varies[part.cells].any()]


def make_fiber(model: Model, counts: Ints, means: Floats | None = None) -> Fiber:
    varies = outside_empty_margins(model, counts[None])[0] if means is None else means > 0
    rows, cells = np.nonzero(model.matrix)
    entries = model.matrix[rows, cells]
    while True:
        open_cells = np.bincount(rows, varies[cells], len(model.matrix))
        totals = model.matrix @ (counts * varies)
        settled = varies[cells] & ((open_cells == 1) | (totals == 0))[rows]
        if not settled.any():
            break
        varies[cells[settled]] = False
    upper = np.full(len(counts), np.iinfo(np.int64).max)
    np.minimum.at(upper, cells, totals[rows] // entries)
    return Fiber(model, counts, means, varies, upper)
