"""The exact test of a `QuadraticForm` under no DIF, for any number of groups and responses.

Given its margins each stratum is a two-way table of its own. Only the form's sums are kept of those
that are drawn, so no table is too large.
"""

from collections.abc import Callable

import numpy as np

from algexact._common.arrays import Floats, Ints
from algexact._common.errors import LimitError
from algexact._pvalues.sequential import DEFAULT_DRAWS
from algexact._runtime.splitmix import Position, random_position
from algexact._runtime.tasks import map_threads, workers_of_task
from algexact.dif._outcome import TestOptions
from algexact.dif._quadratic_form import QuadraticForm
from algexact.dif._urn import Urns
from algexact.inference.internal import Draw, ExactTest, StagedDraws, TableFunction
from algexact.models import dif_model

# Up to here, listing a fiber costs about as much as drawing from it.
_MOST_LISTED_TABLES = 100_000
# An urn's time grows with the people, and the trellis's with the cells.
_PICKS_FOR_A_CELL, _MOST_CELLS_IN_TRELLIS = 100, 2000
_MOST_PICKS = 5e9  # in a further stage of draws: five to ten seconds
_PREVIEW = 1024  # draws, which tell most items' verdicts
_SUMS_AT_ONCE = 120_000  # so many stay in the cache
# Sums of hundreds of terms go through a whitening matrix, which magnifies their rounding.
_CANCELLATION = 1000


def no_dif_test(
    form: QuadraticForm, request: TestOptions, name: str, *, previews: bool = False
) -> ExactTest:
    """Test no DIF by `form`. Every stratum of its table must be informative.

    A test that `previews` has few draws until it is settled, as an analysis may never need more.
    """
    counts, scale = form.table.ravel(), _CANCELLATION * form.df
    statistic = TableFunction(form.__name__, lambda tables: form(tables.T), counts, scale=scale)
    is_small = _log_most_tables(form.table) <= np.log(_MOST_LISTED_TABLES)
    if request.method == "direct" or (request.method == "auto" and not is_small):
        request = request._replace(method="direct")
        values = form.weights[:, None, :, None] * form.coding[:, None]
        urns = Urns(form.table, values.reshape(*values.shape[:2], -1))
        if urns.picks <= _PICKS_FOR_A_CELL * counts.size or counts.size > _MOST_CELLS_IN_TRELLIS:
            shape = (-1, form.table.shape[1], *values.shape[2:])
            draws = UrnDraws(
                urns, lambda sums: form.of_sums(sums.reshape(shape)), statistic, request
            )
            draws.draw(request.n_resamples or (_PREVIEW if previews else DEFAULT_DRAWS))
            return ExactTest(name, statistic, request.for_engine(), draws, is_preview=previews)
    model = dif_model(form.table.shape, "loglinear", "no_dif")
    return ExactTest.of_fit(model, counts, request.for_engine(), statistic, name)


class UrnDraws(StagedDraws):
    """Draws of a statistic that is `of_sums` of the groups' sums: at least `fewest` in the end."""

    def __init__(
        self,
        urns: Urns,
        of_sums: Callable[[Floats], Floats],
        statistic: TableFunction,
        request: TestOptions,
        fewest: int = DEFAULT_DRAWS,
    ) -> None:
        super().__init__(statistic, request.for_engine())
        self._urns, self._of_sums, self._fewest = urns, of_sums, fewest

    def draw_more(self) -> bool:
        if self.n_draws >= self._fewest:
            return super().draw_more()
        self.draw(self._fewest - self.n_draws)
        return True

    def _plan(self, size: int, max_steps: float) -> Draw:
        if self.n_draws >= self._fewest and size * self._urns.picks > _MOST_PICKS:
            raise LimitError("more draws would take too long")
        at_once = self._urns.batch_size(_SUMS_AT_ONCE)

        def batch(task: tuple[int, Position]) -> Floats:
            return self._of_sums(self._urns.sums(*task))

        def draw(n: int, rng: np.random.Generator) -> Floats:
            sizes = np.diff([*range(0, n, at_once), n]).tolist()
            batches = [(tables, random_position(rng)) for tables in sizes]
            return np.concatenate(map_threads(batch, batches, workers=workers_of_task()))

        return draw


def _log_most_tables(table: Ints) -> float:
    """Bound the size of the fiber, by the range of each cell that the margins leave free."""
    by_group, by_response = np.sort(table.sum(axis=2)), np.sort(table.sum(axis=1))
    return float(np.log1p(np.minimum(by_group[:, :-1, None], by_response[:, None, :-1])).sum())
