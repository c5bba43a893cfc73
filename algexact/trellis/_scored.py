"""Exact draws of many binomial strata, given their total score and the counts of one or two groups.

This is rejection as in `_plan`, with far more conditioned: every stratum whose score lies on a
lattice, such as every fifth. In each group their count and score have a small joint distribution,
which is found by convolution and needs no edges. One free stratum is drawn last, among the counts
that leave a remainder on the lattice, and acceptance is also in proportion to their mass.
"""

import math
from collections.abc import Iterator

import numpy as np

from algexact._common.arrays import Floats, Ints
from algexact._common.errors import LimitError
from algexact._runtime.splitmix import random_position
from algexact._runtime.tasks import check_interrupt, end_turn
from algexact.trellis._convolution import (
    N_BINS,
    Int16s,
    Joint,
    Proposal,
    add_terms,
    convolve,
    propose,
    step_back,
)
from algexact.trellis._coupling import DIGITS
from algexact.trellis._fiber import Fiber
from algexact.trellis._layout import Part
from algexact.trellis._rejection import PRUNING, STEPS_PER_SLICE, CellTerms, Tally
from algexact.trellis._strata import Lattice, Strata, best_lattice, plain_proposals, strata_of

# Where rejection with nothing conditioned takes fewer steps than this, the plan of `_plan` is as
# quick. Draws past the usual number do not count, so that small data never compile these kernels.
_LEAST_PLAIN_STEPS, _USUAL_DRAWS = 2e9, 10_000
_MOST_STRATA = 500  # with more, their guide tables outgrow the cache
_MOST_COUNTS = 4000  # of one stratum; a convolution takes time in proportion
_MOST_ROOM = 20_000_000  # entries set aside for a distribution, of which most are never touched
_DRAWS_AT_ONCE = 10_000
_NO_STRATA = Joint(0, np.zeros(1, np.int64), np.arange(2), np.ones(1), np.ones((1, 3)))


def scored_sampler(
    fiber: Fiber, part: Part, n_draws: int, max_steps: float
) -> "ScoredSampler | None":
    """Return a sampler for `part` if it is of this kind and large. It may raise LimitError."""
    strata = strata_of(fiber.model, part)
    if strata is None or fiber.means is None:
        return None
    varies = fiber.varies[strata.cells].all(axis=1)
    strata = Strata(*(column[varies] for column in strata))
    means = fiber.means[strata.cells]
    variances = (means.prod(axis=1) / means.sum(axis=1)).round(DIGITS)
    plain_steps = (
        min(n_draws, _USUAL_DRAWS) * len(means) * plain_proposals(strata.scores, variances)
    )
    if plain_steps <= _LEAST_PLAIN_STEPS or len(means) > _MOST_STRATA:
        return None
    lattice = best_lattice(strata, variances, n_draws)
    if lattice.steps > max_steps or math.isinf(lattice.steps):
        return None
    end_turn()
    # The free strata come first, and the conditioned ones from the smallest up.
    ranks = np.where(lattice.conditioned, 2 + variances, np.arange(len(means)) == lattice.last)
    order = np.argsort(ranks, kind="stable")
    strata = Strata(*(column[order] for column in strata))
    return ScoredSampler(fiber, strata, lattice, n_draws, max_steps)


class ScoredSampler:
    """Draws `strata`, whose last are those that `lattice` conditions."""

    def __init__(
        self, fiber: Fiber, strata: Strata, lattice: Lattice, n_draws: int, max_steps: float
    ) -> None:
        assert fiber.means is not None
        cells, groups, scores = strata
        slopes, spacing = scores - lattice.origin, lattice.spacing
        last, floor = int((~lattice.conditioned).sum()) - 1, PRUNING * lattice.hit_chance
        self._cells, self._sizes = cells, fiber.counts[cells].sum(axis=1)
        self._low, masses, pruned = _binomials(self._sizes, fiber.means[cells], floor)
        self._width = masses.shape[1]
        self._terms: tuple[CellTerms, Floats] | None = None

        joints, self._layers = [_NO_STRATA, _NO_STRATA], []
        for k in range(last + 1, len(cells)):
            check_interrupt()
            before, own = joints[groups[k]], masses[k, : np.count_nonzero(masses[k])]
            slope = int(slopes[k]) // spacing
            after, dropped = _convolved(before, own, slope, floor)
            order = np.argsort(-np.log(own).round(DIGITS), kind="stable")
            self._layers.append((k, groups[k], (before, own, slope, after, order)))
            joints[groups[k]], pruned = after, pruned + dropped
        # Hölder's inequality bounds the sum of products of two rows, in any of three ways.
        one, other = joints[0].norms, joints[1].norms[:, ::-1]
        peaks = one.max(axis=0) * other.max(axis=0)
        way = np.log(peaks).round(DIGITS).argmin()
        self._completion = (*joints, (one[:, way].copy(), other[:, way].copy()), peaks[way])

        observed = fiber.counts[cells[:, 1]] - self._low
        residues = slopes[last] * np.arange(self._width) % spacing
        classes = masses[last] * (residues == np.arange(spacing)[:, None])
        in_class = classes.sum(axis=1)
        heaviest = in_class.max()
        rejected = np.append(np.zeros(last), heaviest - in_class)
        tables = _guide_tables(np.column_stack([np.vstack([masses[:last], classes]), rejected]))
        totals = np.stack([groups == 0, groups == 1, slopes]) @ observed
        self._proposal = Proposal(*tables, groups, slopes, totals, spacing)
        peak, n_steps = float(peaks[way] * heaviest), lattice.steps_per_proposal
        acceptance = min(lattice.hit_chance / peak, 1)
        if n_draws * n_steps > max_steps * acceptance:
            raise LimitError("the conditioned strata reach too few scores")
        self._tally = Tally(n_draws, n_steps, max_steps, acceptance, peak, pruned)

    @property
    def dropped_mass(self) -> float:
        return self._tally.dropped_mass

    def fill(self, tables: Ints, rng: np.random.Generator) -> None:
        """Overwrite the strata's cells in each column of `tables` with a fresh draw."""
        for draws, counts in self._batches(tables.shape[1], rng):
            second = counts + self._low[:, None]
            tables[self._cells[:, 0], draws] = self._sizes[:, None] - second
            tables[self._cells[:, 1], draws] = second

    def changes(
        self, terms: CellTerms, observed: Floats, size: int, rng: np.random.Generator
    ) -> Floats:
        """Return what each of `size` draws changes in the sum of `terms`, as `PathSampler` does."""
        if self._terms is None or self._terms[0] != terms:
            sizes = np.repeat(self._sizes, self._width)
            second = np.minimum((self._low[:, None] + np.arange(self._width)).ravel(), sizes)
            cells = np.repeat(self._cells.T, self._width, axis=1).ravel()
            changes = terms(np.concatenate([sizes - second, second]), cells) - observed[cells]
            self._terms = (terms, changes.reshape(2, -1, self._width).sum(axis=0))
        sums = np.zeros(size)
        for draws, counts in self._batches(size, rng):
            add_terms(self._terms[1], counts, sums[draws])
        return sums

    def _batches(self, size: int, rng: np.random.Generator) -> Iterator[tuple[slice, Int16s]]:
        """Yield which draws come next, and their counts above the least, with a column for each."""
        position, most = random_position(rng), int(STEPS_PER_SLICE / self._tally.steps_per_proposal)
        for done in range(0, size, _DRAWS_AT_ONCE):
            batch, n_kept = min(_DRAWS_AT_ONCE, size - done), 0
            counts = np.empty((len(self._low), batch), np.int16)
            ends = np.empty((2, batch, 2), np.int64)
            while n_kept < batch:
                check_interrupt()
                proposed, now_kept = propose(
                    self._proposal, *self._completion, position, counts, ends, n_kept, most
                )
                self._tally.add(proposed, now_kept - n_kept)
                n_kept = now_kept
            for k, group, layer in reversed(self._layers):
                step_back(*layer, position, ends[group], counts[k])
            yield slice(done, done + batch), counts


def _binomials(sizes: Ints, means: Floats, floor: float) -> tuple[Ints, Floats, float]:
    """Return each stratum's least count, its masses from there on, and the mass left out."""
    exponent = -math.log(floor) + 10  # so that Bernstein's bound on the rest is far below the floor
    reach = np.sqrt(2 * exponent * means.prod(axis=1) / means.sum(axis=1)) + exponent
    centres = sizes * means[:, 1] / means.sum(axis=1)
    low = np.maximum(centres - reach, 0).astype(np.int64)
    width = int((np.minimum(centres + reach + 1, sizes) - low).max()) + 1
    if width > _MOST_COUNTS:
        raise LimitError("a stratum is too large")
    counts = low[:, None] + np.arange(width - 1)
    ratios = np.maximum(sizes[:, None] - counts, 0) / (counts + 1) * (means[:, 1:] / means[:, :1])
    logs = np.zeros((len(sizes), width))
    with np.errstate(divide="ignore"):
        logs[:, 1:] = np.log(ratios).cumsum(axis=1)
    masses = np.exp(logs - logs.max(axis=1, keepdims=True))
    masses /= masses.sum(axis=1, keepdims=True)
    kept = masses >= floor
    first = kept.argmax(axis=1)
    trimmed = np.zeros((len(sizes), kept.sum(axis=1).max()))
    strata, places = np.nonzero(kept)
    trimmed[strata, places - first[strata]] = masses[kept]
    return low + first, trimmed, float(masses[~kept].sum())


def _guide_tables(masses: Floats) -> tuple[Int16s, Floats]:
    """Return the `guides` and `cumulative` of a `Proposal`."""
    cumulative = masses.cumsum(axis=1)
    cumulative /= cumulative[:, -1:]
    ends = (cumulative * N_BINS).astype(np.int64)
    lengths = np.diff(ends, axis=1, prepend=0)
    counts = np.indices(masses.shape, np.int16)[1]
    guides = np.repeat(counts.ravel(), lengths.ravel()).reshape(-1, N_BINS)
    is_first_cut = ((lengths > 0) | (counts == 0)) & (ends < N_BINS)
    guides[np.nonzero(is_first_cut)[0], ends[is_first_cut]] = ~counts[is_first_cut]
    cumulative[cumulative == 1] = np.inf  # a number in the last bin may be rounded up to 1
    return guides.ravel(), cumulative


def _convolved(before: Joint, masses: Floats, slope: int, floor: float) -> tuple[Joint, float]:
    """Return `before` with one more stratum, and the mass that was dropped."""
    lengths = np.diff(before.starts)
    firsts = before.first_scores[lengths > 0]
    span = (firsts + lengths[lengths > 0]).max() - firsts.min() + abs(slope) * len(masses)
    n_rows = len(lengths) + len(masses) - 1
    if n_rows * span > _MOST_ROOM:
        raise LimitError("the scores are too far apart")
    starts, norms = np.zeros(n_rows + 1, np.int64), np.empty((n_rows, 3))
    after = Joint(0, np.empty(n_rows, np.int64), starts, np.empty(n_rows * span), norms)
    dropped = convolve(before, masses, slope, floor, after, np.empty(span))
    first, last = np.flatnonzero(norms[:, 0])[[0, -1]].tolist()
    rows = slice(first, last + 1)
    kept = (after.first_scores[rows], starts[first : last + 2], after.masses[: starts[-1]])
    return Joint(before.first_count + first, *kept, norms[rows]), dropped
