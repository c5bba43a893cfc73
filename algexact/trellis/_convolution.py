"""Kernels for binomial strata with a score; `_scored` explains the method.

A stratum's count x runs from 0, over the range that has mass. It adds x to the count of its group
and x times its slope to the total score.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from algexact._common.arrays import Floats, Ints
from algexact._runtime.compiled import compiled
from algexact._runtime.splitmix import Position, fill_words, later, uniform_at

Int16s = NDArray[np.int16]

N_BINS = 2048  # of a guide table: about 1% of them hold the end of a count, and all stay in cache
_SPARE_BITS = 5  # of 16; they hold the residue
MOST_SPACING = 2**_SPARE_BITS
_PROPOSALS_AT_ONCE = 800  # enough to repay loading each table; a power of two crowds the cache


class Joint(NamedTuple):
    """The joint distribution of a count and a score, without its negligible tails.

    Row r is for the count ``first_count + r``. Its masses are ``masses[starts[r]:starts[r + 1]]``,
    for the scores from ``first_scores[r]`` on.
    """

    first_count: int
    first_scores: Ints
    starts: Ints
    masses: Floats
    norms: Floats  # of each row: its sum, the root of its sum of squares, and its maximum


class Proposal(NamedTuple):
    """The free strata, each with a guide table (Chen and Asau, 1974).

    The unit interval is cut into bins. The guide of a bin within one count is that count. That of
    any other is ``~x``, where x is the first count that it meets. The last stratum has a table for
    each residue of the remaining score, in which the count past all others stands for rejection.
    """

    guides: Int16s
    cumulative: Floats
    groups: Ints
    slopes: Ints
    totals: Ints  # what all strata must add to the count of each group, and to the score
    spacing: int  # of the conditioned strata's scores


@compiled
def convolve(
    before: Joint, masses: Floats, slope: int, floor: float, after: Joint, row: Floats
) -> float:
    """Add a stratum with these `masses` to `before`, and return the mass left out of `after`.

    `after` has room for all that can be reached, and `row` for any one row of it.
    """
    n_rows, dropped, end = len(before.first_scores), 0.0, 0
    for r in range(len(after.first_scores)):
        least, most = max(r - n_rows + 1, 0), min(r, len(masses) - 1)
        low = high = 0
        for x in range(least, most + 1):
            if masses[x] * before.norms[r - x, 0] >= floor:
                first = before.first_scores[r - x] + slope * x
                stop = first + before.starts[r - x + 1] - before.starts[r - x]
                low, high = (first, stop) if low == high else (min(low, first), max(high, stop))
        for i in range(high - low):
            row[i] = 0.0
        for x in range(least, most + 1):
            mass = masses[x]
            if mass * before.norms[r - x, 0] < floor:
                dropped += mass * before.norms[r - x, 0]
                continue
            source = np.uint64(before.starts[r - x])
            target = np.uint64(before.first_scores[r - x] + slope * x - low)
            for i in range(np.uint64(before.starts[r - x + 1]) - source):
                row[target + np.uint64(i)] += mass * before.masses[source + np.uint64(i)]
        begin, stop = 0, high - low
        while begin < stop and row[begin] < floor:
            dropped, begin = dropped + row[begin], begin + 1
        while begin < stop and row[stop - 1] < floor:
            dropped, stop = dropped + row[stop - 1], stop - 1
        total = squares = largest = 0.0
        for i in range(stop - begin):
            after.masses[np.uint64(end + i)] = mass = row[np.uint64(begin + i)]
            total, squares = total + mass, squares + mass * mass
            largest = max(largest, mass)
        end += stop - begin
        after.first_scores[r], after.starts[r + 1] = low + begin, end
        after.norms[r, 0], after.norms[r, 1], after.norms[r, 2] = total, np.sqrt(squares), largest
    return dropped


@compiled(no_cpython_wrapper=True)
def _draw_free(proposal: Proposal, position: Position, counts: Int16s, remainders: Ints) -> None:
    """Draw a column of `counts` for each proposal, and find what it leaves of the totals."""
    guides, cumulative, groups, slopes, totals, spacing = proposal
    words = np.empty(_PROPOSALS_AT_ONCE // 4, np.uint64)
    bins, score = words.view(np.uint16), remainders[2]
    for row in range(3):
        for p in range(_PROPOSALS_AT_ONCE):
            remainders[row, p] = totals[row]
    for k in range(len(counts)):
        fill_words(position, words)
        for p in range(_PROPOSALS_AT_ONCE):
            bins[p] >>= _SPARE_BITS
        for p in range(_PROPOSALS_AT_ONCE if k + 1 == len(counts) else 0):
            bins[p] += score[p] % spacing * N_BINS
        spot, drawn, own = position[0], counts[k], guides[k * N_BINS :]
        for p in range(_PROPOSALS_AT_ONCE):
            x = own[bins[p]]
            if x < 0:
                spot, x = later(spot, 1), ~x
                bar = (bins[p] % N_BINS + uniform_at(spot)) / N_BINS
                while cumulative[k + bins[p] // N_BINS, np.uint64(x)] <= bar:
                    x += 1
            drawn[p] = x
        position[0], count, slope = spot, remainders[groups[k]], np.int32(slopes[k])
        for p in range(_PROPOSALS_AT_ONCE):
            count[p] -= drawn[p]
            score[p] -= np.int64(drawn[p]) * slope


@compiled(vectorize=False, error_model="numpy")
def propose(
    proposal: Proposal,
    one: Joint,
    other: Joint,
    ceilings: tuple[Floats, Floats],
    peak: float,
    position: Position,
    counts: Int16s,
    ends: Ints,
    n_kept: int,
    most: int,
) -> tuple[int, int]:
    """Fill the columns of `counts`, from `n_kept` on, with accepted draws of the free strata.

    The conditioned strata of the two groups have the distributions `one` and `other`. Their chance
    to make up a remainder is at most the product of the `ceilings` of its counts, and so `peak`.
    `ends` gets for each group and draw the row and the place in `masses` that it must reach.
    Return the numbers of proposals made, which is about `most` at most, and of draws now kept.
    """
    spacing, rejected = proposal.spacing, proposal.cumulative.shape[1] - 1
    _, first_scores, starts, masses, _ = one
    _, other_first_scores, other_starts, other_masses, _ = other
    ceiling, other_ceiling = ceilings
    last, proposed = len(proposal.cumulative) - spacing, 0
    drawn = np.empty((last + 1, _PROPOSALS_AT_ONCE), np.int16)
    remainders = np.empty((3, _PROPOSALS_AT_ONCE), np.int64)
    bars, hopeful = np.empty(_PROPOSALS_AT_ONCE), np.empty(_PROPOSALS_AT_ONCE, np.uint32)
    while proposed < most:
        _draw_free(proposal, position, drawn, remainders)
        spot = position[0]
        position[0] = later(spot, _PROPOSALS_AT_ONCE)
        n_hopeful = 0
        for p in range(_PROPOSALS_AT_ONCE):  # this settles most, and seldom mispredicts
            r, s = remainders[0, p] - one.first_count, remainders[1, p] - other.first_count
            bar = np.inf if drawn[last, p] == rejected else uniform_at(later(spot, p + 1)) * peak
            bars[p], hopeful[np.uint64(n_hopeful)] = bar, p
            if 0 <= r < len(ceiling) and 0 <= s < len(other_ceiling):
                n_hopeful += bar < ceiling[np.uint64(r)] * other_ceiling[np.uint64(s)]
        for h in range(n_hopeful):
            p = hopeful[h]
            r, s = remainders[0, p] - one.first_count, remainders[1, p] - other.first_count
            # Two places in rows r and s make up the remaining score if they have this sum.
            both, bar = remainders[2, p] // spacing, bars[p]
            both += starts[r] - first_scores[r] + other_starts[s] - other_first_scores[s]
            begin = max(both - other_starts[s + 1] + 1, starts[r])
            for place in range(begin, min(both - other_starts[s] + 1, starts[r + 1])):
                bar -= masses[np.uint64(place)] * other_masses[np.uint64(both - place)]
                if bar < 0:
                    ends[0, n_kept, 0], ends[0, n_kept, 1] = r, place
                    ends[1, n_kept, 0], ends[1, n_kept, 1] = s, both - place
                    for k in range(last + 1):
                        counts[k, np.uint64(n_kept)] = drawn[k, p]
                    n_kept += 1
                    break
            if n_kept == counts.shape[1]:
                return proposed + int(p) + 1, n_kept
        proposed += _PROPOSALS_AT_ONCE
    return proposed, n_kept


@compiled(vectorize=False)
def step_back(
    before: Joint,
    masses: Floats,
    slope: int,
    after: Joint,
    order: Ints,
    position: Position,
    ends: Ints,
    counts: Int16s,
) -> None:
    """Draw the `counts` of the stratum that led from `before` to each of the `ends` in `after`.

    Those move to their places in `before`. Counts are tried in `order`, the likeliest first.
    """
    _, first_scores, starts, earlier, _ = before
    spot, n_rows = position[0], np.uint64(len(first_scores))
    position[0] = later(spot, len(ends))
    for draw in range(len(ends)):
        r, end = np.uint64(ends[draw, 0]), ends[draw, 1]
        count = ends[draw, 0] + after.first_count - before.first_count
        score = after.first_scores[r] + end - after.starts[r]
        bar, found = uniform_at(later(spot, draw + 1)) * after.masses[np.uint64(end)], 0
        for i in range(len(order)):
            x = order[i]
            source = np.uint64(count - x)
            if source < n_rows:
                start = starts[source]
                along = np.uint64(score - slope * x - first_scores[source])
                if along < np.uint64(starts[source + np.uint64(1)] - start):
                    flow = masses[np.uint64(x)] * earlier[np.uint64(start) + along]
                    # If rounding leaves some of the bar, the last count with any flow stands.
                    found, bar = x if flow > 0 else found, bar - flow
                    if bar < 0:
                        break
        source = np.uint64(count - found)
        counts[draw], ends[draw, 0] = found, source
        ends[draw, 1] = starts[source] + score - slope * found - first_scores[source]


@compiled(vectorize=False)
def add_terms(terms: Floats, counts: Int16s, sums: Floats) -> None:
    """Add to `sums` the terms of each column of `counts`."""
    for k in range(len(counts)):
        for draw in range(len(sums)):
            sums[draw] += terms[k, np.uint16(counts[k, draw])]
