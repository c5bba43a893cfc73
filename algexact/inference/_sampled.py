"""Null distributions estimated from direct draws or from Markov chains."""

import warnings
from collections.abc import Iterator

import numpy as np

from algexact._arrays import Floats, Ints
from algexact._errors import LimitError, MixingWarning
from algexact._seeds import stream
from algexact._tails import count_tail, monte_carlo_tail
from algexact._tasks import end_turn
from algexact.inference._null import Null
from algexact.inference._statistics import Statistic
from algexact.markov._chain import Chains
from algexact.markov._diagnostics import diagnose
from algexact.trellis._direct import DirectSampler, batch_size
from algexact.trellis._fiber import Fiber
from algexact.trellis._graph import Trellis

DEFAULT_DRAWS = 10_000
MOST_DRAWS = 640_000

_GROWTH = 4
_MOST_CHAIN_STEPS = 2_000_000_000  # to settle an undecided p-value


def direct_null(
    fiber: Fiber,
    trellis: Trellis | None,
    statistic: Statistic,
    *,
    n_draws: int,
    settle_at: float | None,
    max_steps: int,
    seed: int,
) -> Null:
    """Draw `n_draws` tables, and then more while the p-value is undecided at `settle_at`."""
    values, dropped, wanted = np.empty(0), 0.0, n_draws
    while True:
        try:
            # Planned anew each time, since more draws repay a larger anchor.
            sampler = DirectSampler(fiber, wanted, max_steps, trellis)
            end_turn()
            batches = sampler.batches(wanted, stream(seed, len(values)))
            values = np.concatenate([values, *map(statistic.values, batches)])
        except LimitError:
            if not len(values):
                raise
            break
        dropped = max(dropped, sampler.dropped_mass)
        beyond, tied = count_tail(values, statistic.observed, statistic.tolerance(values))
        tail = monte_carlo_tail(beyond, tied, len(values))
        wanted = _further_draws(len(values))
        if settle_at is None or not tail.undecided(settle_at) or not wanted:
            break
    return Null("direct", tail, values, n_resamples=len(values), dropped_mass=dropped)


def chain_null(chains: Chains, statistic: Statistic, n_draws: int, settle_at: float | None) -> Null:
    """Run `chains` likewise, and with `settle_at` also run on while they have not mixed."""
    end_turn()
    values, wanted = np.empty((chains.n_chains, 0)), n_draws
    while True:
        parts = [_chain_values(statistic, tables) for tables in chain_batches(chains, wanted)]
        values = np.hstack([values, *parts])
        tolerance = statistic.tolerance(values)
        in_tail = values >= statistic.observed - tolerance
        diagnostics = diagnose(chains, values + statistic.offset, in_tail)
        beyond, tied = count_tail(values, statistic.observed, tolerance)
        tail = monte_carlo_tail(beyond, tied, values.size, diagnostics.effective_size)
        wanted = _further_draws(values.size)
        if settle_at is None or (diagnostics.mixed and not tail.undecided(settle_at)):
            break
        if not wanted or chains.steps * _GROWTH > _MOST_CHAIN_STEPS:
            break
    notes = chains.notes
    if not diagnostics.mixed:
        notes += (
            f"The chains have not mixed (effective size {diagnostics.effective_size:.0f}, R-hat "
            f"{diagnostics.r_hat:.3f}); raise n_resamples or thin, or use method='direct'.",
        )
        warnings.warn(notes[-1], MixingWarning, stacklevel=8)
    return Null(
        "mcmc", tail, values.ravel(), n_resamples=values.size, chain=diagnostics, notes=notes
    )


def chain_batches(chains: Chains, size: int) -> Iterator[Ints]:
    """Yield at least `size` tables in all, as arrays (chains, draws, cells) of bounded size."""
    each, batch = -(-size // chains.n_chains), -(-batch_size(chains.cells) // chains.n_chains)
    for done in range(0, each, batch):
        yield chains.advance(min(batch, each - done))


def _chain_values(statistic: Statistic, tables: Ints) -> Floats:
    columns = np.ascontiguousarray(tables.reshape(-1, tables.shape[2]).T)
    return statistic.values(columns).reshape(len(tables), -1)


def _further_draws(drawn: int) -> int:
    return max(min(drawn * _GROWTH, MOST_DRAWS) - drawn, 0)
