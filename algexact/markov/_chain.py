"""Several Markov chains on one fiber."""

import numpy as np
from numpy.typing import ArrayLike

from algexact._arrays import Ints
from algexact._checks import check_choice, check_integer, integer_array
from algexact._errors import InputError
from algexact._seeds import stream
from algexact.markov._inputs import check_time_limit
from algexact.markov._moves import cell_ceilings, outside_kernel
from algexact.markov._pilot import run_pilot
from algexact.markov._proposals import Proposals, find_proposals, moves_at_hand
from algexact.markov._walker import Walker
from algexact.models import Model

__all__ = ["LAWS", "STEPS", "Chains", "moves_at_hand"]

LAWS = ("hypergeometric", "uniform")
STEPS = ("auto", "metropolis", "gibbs")

# Along a move that can be made this often, single steps cost more than one exact draw.
_GIBBS_REACH = {"hypergeometric": 400, "uniform": 12}
_CHAIN_STREAM, _PILOT_STREAM, _SETUP_STREAM = range(3)


class Chains:
    """Chains on the fiber of `counts`, burnt in and ready to `advance`.

    Attributes
    ----------
    steps : int
        Steps taken by all chains together, without the burn-in.
    burn_in, thin : int
        Steps that each chain discarded at first, and takes for each table that it returns.
    step : str
        "metropolis" or "gibbs".
    single_table : bool
        Whether the fiber is proved to hold no other table. Never so with given `moves`.
    settled : bool
        False if the automatic burn-in reached its cap before the chains agreed.
    notes : tuple of str
        What the user should be told.
    """

    def __init__(
        self,
        model: Model,
        counts: ArrayLike,
        *,
        seed: int,
        n_chains: int = 4,
        moves: ArrayLike | None = None,
        law: str = "hypergeometric",
        step: str = "auto",
        burn_in: int | None = None,
        thin: int | None = None,
        starts: ArrayLike | None = None,
        time_limit: float | None = None,
    ) -> None:
        self.n_chains = check_integer("n_chains", n_chains)
        check_choice("law", law, LAWS)
        check_choice("step", step, STEPS)
        burn_in = None if burn_in is None else check_integer("burn_in", burn_in, minimum=0)
        thin = None if thin is None else check_integer("thin", thin)
        flat = np.shape(counts) == model.structural_zeros.shape
        table = model.counts(np.reshape(counts, model.shape) if flat else counts)
        origins = _check_starts(starts, model, table, self.n_chains)
        ceilings = cell_ceilings(model.matrix, table)
        proposals = find_proposals(model, origins, ceilings, moves, check_time_limit(time_limit))

        setup = stream(seed, _SETUP_STREAM)
        self.step = _choose_step(proposals, ceilings, law, setup) if step == "auto" else step

        def walkers(key: int) -> list[Walker]:
            return [
                Walker(
                    origin,
                    proposals,
                    stream(seed, key, chain),
                    gibbs=self.step == "gibbs",
                    uniform=law == "uniform",
                    largest_count=int(ceilings.max()),
                )
                for chain, origin in enumerate(origins)
            ]

        self._walkers = walkers(_CHAIN_STREAM)
        self.single_table, self.notes = proposals.single_table, proposals.notes
        self.burn_in, self.thin, self.settled = burn_in or 0, thin or 1, True
        if proposals.draw is not None and (burn_in is None or thin is None):
            # The trial run serves as the burn-in, unless the user has set its length.
            trial = self._walkers if burn_in is None else walkers(_PILOT_STREAM)
            pilot = run_pilot(trial, ceilings, self.step, setup)
            self.thin = thin or pilot.thin
            if burn_in is None:
                self.burn_in, self.settled = pilot.steps, pilot.settled
        if not self.settled:
            self.notes += (
                f"The chains had not settled after {self.burn_in:,} steps each; set a longer "
                "burn_in, or use another method.",
            )
        for walker in self._walkers:
            walker.skip(burn_in or 0)
            walker.moved = 0
        self.steps = 0
        self.cells = len(table)

    @property
    def acceptance(self) -> float:
        """The share of `steps` that changed the table."""
        return sum(walker.moved for walker in self._walkers) / max(self.steps, 1)

    def advance(self, n: int) -> Ints:
        """Return the next `n` thinned tables of each chain, as (chains, n, cells)."""
        n = check_integer("n", n, minimum=0)
        tables = np.empty((self.n_chains, n, self.cells), dtype=np.int64)
        for walker, kept in zip(self._walkers, tables, strict=True):
            walker.fill(kept, self.thin)
        self.steps += self.n_chains * n * self.thin
        return tables


def _choose_step(proposals: Proposals, ceilings: Ints, law: str, rng: np.random.Generator) -> str:
    far = proposals.draw is not None and proposals.draw(rng).reach(ceilings) > _GIBBS_REACH[law]
    return "gibbs" if far else "metropolis"


def _check_starts(starts: ArrayLike | None, model: Model, table: Ints, n_chains: int) -> Ints:
    if starts is None:
        return np.tile(table, (n_chains, 1))
    origins = integer_array("starts", starts)
    if origins.shape not in ((n_chains, len(table)), (n_chains, *model.shape)):
        raise InputError(
            f"starts has shape {origins.shape}; give one table for each chain, "
            f"{(n_chains, *model.shape)}."
        )
    origins = origins.reshape(n_chains, -1)
    strangers = np.flatnonzero(outside_kernel(model.matrix, origins - table))
    if len(strangers):
        raise InputError(
            f"starts[{strangers[0]}] has other sufficient statistics than the table; give tables "
            "of the same fiber."
        )
    return origins
