"""One chain: a table, its random stream and its present pool of moves."""

import numpy as np

from algexact._arrays import Ints
from algexact._tasks import check_interrupt
from algexact.markov._moves import Indices, SparseMoves
from algexact.markov._proposals import Proposals
from algexact.markov._steps import line_steps, transfer_steps

_SLICE = 2**15  # steps between two chances for Ctrl-C


class Walker:
    def __init__(
        self,
        start: Ints,
        proposals: Proposals,
        rng: np.random.Generator,
        *,
        gibbs: bool,
        uniform: bool,
        largest_count: int,
    ) -> None:
        self.table = start.copy()
        self.moved = 0
        self._proposals, self._rng = proposals, rng
        self._gibbs, self._uniform, self._largest_count = gibbs, uniform, largest_count
        self._pool: SparseMoves
        self._transfers: tuple[Indices, Indices] | None = None
        self._pool_steps = 0

    def fill(self, kept: Ints, thin: int) -> None:
        """Write every `thin`-th table to `kept`. How a run is cut into calls changes nothing."""
        if self._proposals.draw is None:
            kept[:] = self.table
            return
        done, total = 0, len(kept) * thin
        while done < total:
            check_interrupt()
            if self._pool_steps == 0:
                self._pool = self._proposals.draw(self._rng)
                self._pool_steps = self._proposals.lifetime
                if not self._gibbs:
                    self._transfers = self._pool.as_transfers(self._largest_count)
            steps = min(total - done, self._pool_steps, _SLICE)
            row, past = divmod(done, thin)
            self._step(steps, thin, thin - past, kept[row:])
            self._pool_steps -= steps
            done += steps

    def skip(self, steps: int) -> None:
        self.fill(np.empty((1, len(self.table)), dtype=np.int64), steps)

    def _step(self, steps: int, thin: int, wait: int, kept: Ints) -> None:
        if self._transfers is not None:
            table, randoms = self.table.astype(np.float64), self._rng.random(steps)
            self.moved += transfer_steps(
                table, *self._transfers, self._uniform, randoms, thin, wait, kept
            )
            self.table[:] = table
        else:
            moves = (self._pool.spans, self._pool.cells, self._pool.changes)
            rule = (self._uniform, self._gibbs, self._rng)
            line = np.empty((len(self.table), 2), dtype=np.int64)
            self.moved += line_steps(self.table, *moves, *rule, line, steps, thin, wait, kept)
