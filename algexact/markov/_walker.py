"""One chain: a table, its random stream and its present pool of moves."""

from collections.abc import Callable

import numpy as np

from algexact._arrays import Ints
from algexact._tasks import check_interrupt
from algexact.markov._moves import SparseMoves
from algexact.markov._proposals import Proposals

_SLICE = 2**17  # steps between two chances for Ctrl-C


class Walker:
    def __init__(
        self,
        start: Ints,
        proposals: Proposals,
        kernel: Callable[..., int],
        uniform: bool,
        rng: np.random.Generator,
    ) -> None:
        self.table = start.copy()
        self.moved = 0
        self._proposals, self._kernel, self._uniform, self._rng = proposals, kernel, uniform, rng
        self._pool: SparseMoves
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
            steps = min(total - done, self._pool_steps, _SLICE)
            row, past = divmod(done, thin)
            moves = (self._pool.spans, self._pool.cells, self._pool.changes)
            self.moved += self._kernel(
                self.table, *moves, self._uniform, self._rng, steps, thin, thin - past, kept[row:]
            )
            self._pool_steps -= steps
            done += steps

    def skip(self, steps: int) -> None:
        self.fill(np.empty((1, len(self.table)), dtype=np.int64), steps)
