"""The compiled steps of a chain.

Both kernels take `steps` steps from `table`, in place. They copy the table to the next row of
`kept` after `wait` steps and every `thin` steps from then on, and return how many steps moved.
"""

import math

import numpy as np
from numba import njit

from algexact._arrays import Ints

_TABULATED = 1024
_LOG_FACTORIALS = np.array([math.lgamma(n + 1.0) for n in range(_TABULATED)])


@njit(cache=True, nogil=True, error_model="numpy")
def _large_log_ratio(old: int, new: int) -> float:
    if old < 100 or new < 100:
        return math.lgamma(old + 1.0) - math.lgamma(new + 1.0)
    # Stirling's series, differenced by hand: two log-gammas of 1e9 would cancel ten digits.
    change = float(new - old)
    series = (1 / old - 1 / new) / 12 - (1 / old / old / old - 1 / new / new / new) / 360
    return series - (old + 0.5) * math.log1p(change / old) - change * (math.log(new) - 1.0)


@njit(cache=True, nogil=True)
def log_ratio(old: int, new: int) -> float:
    """Return log(old! / new!)."""
    if (old | new) < _TABULATED:
        return _LOG_FACTORIALS[np.uint64(old)] - _LOG_FACTORIALS[np.uint64(new)]
    return _large_log_ratio(old, new)


@njit(cache=True, nogil=True)
def metropolis_steps(
    table: Ints,
    spans: Ints,
    cells: Ints,
    changes: Ints,
    uniform: bool,
    rng: np.random.Generator,
    steps: int,
    thin: int,
    wait: int,
    kept: Ints,
) -> int:
    """Propose one move, with a random sign, and accept it by the Metropolis rule."""
    moved = row = 0
    choices = 2 * len(spans)
    for _ in range(steps):
        choice = int(rng.random() * choices)
        sign = 1 - 2 * (choice & 1)
        # Unsigned indices spare numba its test for negative ones.
        move = np.uint64(choice >> 1)
        first, end = np.uint64(spans[move, 0]), np.uint64(spans[move, 1])
        gain = 0.0
        for k in range(first, end):
            old = table[np.uint64(cells[k])]
            new = old + sign * changes[k]
            if new < 0:
                break
            gain += log_ratio(old, new)
        else:
            if uniform or gain + rng.standard_exponential() > 0:
                moved += 1
                for k in range(first, end):
                    table[np.uint64(cells[k])] += sign * changes[k]
        wait -= 1
        if wait == 0:
            for cell in range(len(table)):
                kept[row, cell] = table[cell]
            row += 1
            wait = thin
    return moved


@njit(cache=True, nogil=True)
def _line_gain(counts: Ints, changes: Ints, size: int, origin: int, target: int) -> float:
    """Return the log of the probability at `target` moves over that at `origin` moves."""
    gain = 0.0
    for k in range(size):
        gain += log_ratio(counts[k] + origin * changes[k], counts[k] + target * changes[k])
    return gain


@njit(cache=True, nogil=True, error_model="numpy")
def _draw_on_line(
    counts: Ints, changes: Ints, size: int, low: int, high: int, rng: np.random.Generator
) -> int:
    """Draw t in [low, high] from the hypergeometric law of counts + t * changes.

    The law is log-concave, so a flat top with two geometric tails bounds it, and rejection from
    that bound takes a few tries whatever the counts.
    """
    mode, ceiling = low, high
    guess = curvature = 0.0
    while mode < ceiling:  # Newton's method inside a bracket that shrinks every time
        point = min(max(int(guess), mode), ceiling - 1)
        slope = _line_gain(counts, changes, size, point, point + 1)
        curvature = 0.0
        for k in range(size):
            curvature += changes[k] * (changes[k] / (counts[k] + (point + 0.5) * changes[k] + 0.5))
        guess = point + slope / curvature
        if slope > 0:
            mode = point + 1
        else:
            ceiling = point

    # From two steps out the law is strictly below its mode, even when two points tie for it.
    width = 2 + int(1.1 / math.sqrt(curvature))
    left, right = max(mode - width + 1, low), min(mode + width - 1, high)
    left_rate = right_rate = left_mass = right_mass = 0.0
    if left > low:
        left_rate = -_line_gain(counts, changes, size, mode, mode - width) / width
        left_mass = math.exp(-left_rate * width) / -math.expm1(-left_rate)
    if right < high:
        right_rate = -_line_gain(counts, changes, size, mode, mode + width) / width
        right_mass = math.exp(-right_rate * width) / -math.expm1(-right_rate)
    flat_mass = right - left + 1
    while True:
        place = rng.random() * (flat_mass + left_mass + right_mass)
        if place < flat_mass:
            point, bound = left + int(place), 0.0
        else:
            side, rate = (-1, left_rate) if place < flat_mass + left_mass else (1, right_rate)
            distance = width + int(rng.standard_exponential() / rate)
            point, bound = mode + side * distance, -rate * distance
        if low <= point <= high:
            gain = _line_gain(counts, changes, size, mode, point)
            if gain - bound + rng.standard_exponential() > 0:
                return point


@njit(cache=True, nogil=True, error_model="numpy")
def gibbs_steps(
    table: Ints,
    spans: Ints,
    cells: Ints,
    changes: Ints,
    uniform: bool,
    rng: np.random.Generator,
    steps: int,
    thin: int,
    wait: int,
    kept: Ints,
) -> int:
    """Pick one move, and draw exactly from the law on the line through the table along it."""
    moved = row = 0
    counts, line = table.copy(), table.copy()  # the move's own cells, side by side
    for _ in range(steps):
        move = int(rng.random() * len(spans))
        first = spans[move, 0]
        size = spans[move, 1] - first
        low, high = -(2**62), 2**62
        for k in range(size):
            counts[k], line[k] = table[cells[first + k]], changes[first + k]
            room = counts[k] if abs(line[k]) == 1 else counts[k] // abs(line[k])
            if line[k] > 0:
                low = max(low, -room)
            else:
                high = min(high, room)
        if low < high:
            if uniform:
                times = low + int(rng.random() * (high - low + 1))
            else:
                times = _draw_on_line(counts, line, size, low, high, rng)
            moved += times != 0
            for k in range(size):
                table[cells[first + k]] += times * line[k]
        wait -= 1
        if wait == 0:
            for cell in range(len(table)):
                kept[row, cell] = table[cell]
            row += 1
            wait = thin
    return moved
