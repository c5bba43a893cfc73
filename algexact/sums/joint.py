"""The joint distribution of S = sum(X_k) and T = sum(s_k X_k), for independent whole numbers X_k.

Its characteristic function at (a, b) is the product of each X_k's own at a + s_k b. That is
inverted on a torus just large enough that no mass wraps round into the region asked about, and
over the frequencies at which it is not negligible. The absolute error of a mass is at most about
ten times what counts as negligible.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from algexact._common.arrays import Floats, Ints
from algexact._common.errors import LimitError
from algexact._runtime.tasks import check_interrupt
from algexact.sums.distribution import ROUNDING_NOISE, Distribution, moments

Complexes = NDArray[np.complex128]
Span = tuple[int, int]  # both ends included

# Chernoff's bound holds at any rate. These multiples of the best one for a normal sum also suit
# heavier and lighter tails.
_CHERNOFF_RATES = np.array([0.25, 0.5, 1.0, 2.0])
_OVERSAMPLING = 4  # of a characteristic function, so that no peak hides between the points
_FEW_FREQUENCIES = 100  # a closer bound would cost more than it could save
_HARMONICS = 8  # in that bound; more make it hardly any closer
_LOG_FLOOR = -4.0  # so few cosines could not follow a log modulus further down
_BLOCK_POINTS = 60_000  # keeps a block of factors in the processor's cache
_POINTS_PER_COEFFICIENT = 3  # a longer polynomial is quicker to multiply by its values
_MOST_FREQUENCIES = 10_000_000  # 160 MB


class JointDistribution:
    """The distribution of (S, T), for use within the spans `sums` of S and `weighted` of T.

    `terms` are the X_k, and `weights` the s_k. Raises `LimitError` if too many frequencies matter.
    """

    def __init__(
        self,
        terms: Sequence[Distribution],
        weights: Ints,
        sums: Span,
        weighted: Span,
        negligible: float = ROUNDING_NOISE,
    ) -> None:
        self._negligible, self._depth = negligible, -math.log(negligible)
        self._weights, self._least = weights, np.array([term.least for term in terms])
        self._widths = np.array([term.mass.size for term in terms])
        self._mass = np.zeros((len(terms), self._widths.max()))
        is_held = np.arange(self._widths.max()) < self._widths[:, None]
        self._mass[is_held] = np.concatenate([term.mass for term in terms])
        self._means, self._variances = moments(terms)
        k, offsets = self._mass.nonzero()
        deviations = offsets + (self._least - self._means)[k]
        self._points = k, self._mass[k, offsets], deviations, np.flatnonzero(offsets == 0)
        sums, s_period = self._clip(sums, np.ones_like(weights))
        self._weighted, t_period = self._clip(weighted, weights)
        unit = 1 << max(t_period.bit_length() - 4, 1)  # an even period with small factors
        self._period = -(-t_period // unit) * unit
        _check_size(self._period)
        self.sums = np.arange(sums[0], sums[1] + 1)
        self._s_roots, self._t_roots = _roots(s_period), _roots(self._period)

        a, b = self._frequencies()
        b, spectrum = self._spectrum(a, b)
        # A row for each value of S: its mass, and then the rest of its transform in T.
        transform = _powers(self._s_roots, self._least.sum() - self.sums, a) @ spectrum.T / s_period
        self.sum_mass, self._b = transform[:, 0].real, b[1:]
        # Summed over a run of T, each frequency gives a geometric series, as does its negative.
        copies = np.where(2 * self._b == self._period, 1, 2)
        self._series = transform[:, 1:] * (copies / np.expm1(-2j * np.pi * self._b / self._period))

    def mass_between(self, rows: Ints, low: Ints, high: Ints) -> Floats:
        """Return P(S = sums[row], low <= T <= high) for each entry of the three arrays."""
        start = np.minimum(np.maximum(low, self._weighted[0]), self._weighted[1] + 1)
        stop = np.minimum(np.maximum(high + 1, start), self._weighted[1] + 1)
        ends = self._weights @ self._least - np.array([start, stop])
        used = slice(rows.min(), rows.max() + 1)
        if rows.size * self._b.size > len(self.sums[used]) * self._period:  # then all T are cheaper
            whole = np.zeros((len(self.sums[used]), self._period // 2 + 1), dtype=np.complex128)
            whole[:, self._b] = self._series[used]
            whole[:, :-1] /= 2
            series = np.fft.irfft(whole, norm="forward")[rows - used.start, ends % self._period]
        else:
            series, at_once = np.empty(ends.shape), _BLOCK_POINTS // (2 * self._b.size + 1) + 1
            for first in range(0, rows.size, at_once):
                part = slice(first, first + at_once)
                powers = _powers(self._t_roots, ends[:, part], self._b)
                series[:, part] = np.einsum("eib,ib->ei", powers, self._series[rows[part]]).real
        return (self.sum_mass[rows] * (stop - start) + series[1] - series[0]) / self._period

    def _clip(self, asked: Span, weights: Ints) -> tuple[Span, int]:
        """Return the part of `asked` in which sum(weights X) lies, and a period for it."""
        ends = weights * np.array([self._least, self._least + self._widths - 1])
        least, most = int(ends.min(axis=0).sum()), int(ends.max(axis=0).sum())
        mean, variance = float(weights @ self._means), float(weights**2 @ self._variances)
        if 0 < 8 * self._depth * variance < (most - least) ** 2:  # wider than a normal sum
            rates = math.sqrt(2 * self._depth / variance) * _CHERNOFF_RATES
            k, masses, deviations, firsts = self._points
            with np.errstate(over="ignore"):  # an infinite bound is none
                parts = np.exp(np.multiply.outer([-rates, rates], weights[k] * deviations))
                mgfs = np.add.reduceat(parts * masses, firsts, 2)
            below, above = ((np.log(mgfs).sum(axis=2) + self._depth) / rates).min(axis=1)
            least, most = math.floor(max(least, mean - below)), math.ceil(min(most, mean + above))
        low, high = (min(max(end, least), most) for end in asked)
        return (low, high), max(most - low, high - least) + 1

    def _frequencies(self) -> tuple[Ints, Ints]:
        """Return the a and the b >= 0 at which a bound on the modulus is not negligible."""
        a, b = np.arange(self._s_roots.size), np.arange(self._period // 2 + 1)
        rates = self._decay_rates() if self._variances.sum() > self._depth else np.zeros(1)
        # The log modulus is at most -sum(c_k) + Re(exp(ia) sum(c_k exp(i s_k b))).
        needed = rates.sum() - self._depth
        if needed > 0:
            resultants = np.fft.rfft(np.bincount(self._weights % self._period, rates, self._period))
            b = b[np.abs(resultants) > needed]
        _check_size(a.size * b.size)
        if needed > 0:
            a = a[(np.outer(self._s_roots, resultants[b].conj()).real > needed).any(axis=1)]
        if b.size > _FEW_FREQUENCIES:
            b = b[self._largest_log_modulus(a, b) > -self._depth]
        return a, b

    def _largest_log_modulus(self, a: Ints, b: Ints) -> Floats:
        """Bound the log modulus at each b, over all a, more closely than `_decay_rates` does.

        A term's is at most a short sum of cosines of m (a + s_k b). For each m, one Fourier
        transform adds those over the terms.
        """
        harmonics = np.arange(_HARMONICS)
        points = _OVERSAMPLING * max(4 * _HARMONICS, int(self._widths.max()))
        logs = np.log(np.maximum(np.abs(np.fft.rfft(self._mass, points)), ROUNDING_NOISE))
        smooth = np.fft.irfft(np.logaddexp(logs, _LOG_FLOOR), points)[:, :_HARMONICS]
        smooth[:, 1:] *= 2
        cosines = np.cos(np.outer(harmonics, np.linspace(0, np.pi, logs.shape[1])))
        smooth[:, 0] += (logs - smooth @ cosines).max(axis=1)
        places = np.outer(self._weights, harmonics) % self._period + harmonics * self._period
        by_place = np.bincount(places.ravel(), smooth.ravel(), _HARMONICS * self._period)
        along_b = np.fft.rfft(by_place.reshape(_HARMONICS, -1))[:, b]
        along_a = _powers(self._s_roots, a, harmonics)
        return (along_a.real @ along_b.real + along_a.imag @ along_b.imag).max(axis=0)

    def _decay_rates(self) -> Floats:
        """Return c_k such that the modulus of X_k's characteristic function is negligible or at
        most exp(-c_k (1 - cos theta)). For a count of 0/1 responses, c_k is the variance."""
        points = _OVERSAMPLING << int(self._widths.max() - 1).bit_length()
        moduli = np.abs(np.fft.rfft(self._mass, points)[:, 1:])
        angles = np.linspace(0, np.pi, moduli.shape[1] + 1)[1:]
        rates = -np.log(np.maximum(moduli, ROUNDING_NOISE)) / (1 - np.cos(angles))
        rates[moduli < 10 * ROUNDING_NOISE] = np.inf
        return np.clip(rates.min(axis=1), 0, self._variances)

    def _spectrum(self, a: Ints, b: Ints) -> tuple[Ints, Complexes]:
        """Return the b that matter and the characteristic function, b by a, from the least X_k.

        The widest terms come first, since they soon show at which further b it is negligible.
        """
        longest = a.size // _POINTS_PER_COEFFICIENT
        offsets = np.arange(max(self._mass.shape[1], longest))
        along_a = _powers(self._s_roots, offsets, a)
        spectrum = np.ones((b.size, a.size), dtype=np.complex128)
        waiting = np.argsort(-self._widths, kind="stable")
        while waiting.size:
            check_interrupt()
            width = int(self._widths[waiting[0]])
            merged = 1 << max((longest // width).bit_length() - 1, 0)
            at_once = merged * max(_BLOCK_POINTS // (b.size * max(a.size, width)), 1)
            block, waiting = waiting[:at_once], waiting[at_once:]
            # At each b a term is a polynomial in exp(ia). Short ones are multiplied as such.
            along_b = _powers(self._t_roots, np.outer(offsets[:width], self._weights[block]), b)
            along_b *= self._mass[block, :width].T[..., None]
            while along_b.shape[1] % 2 == 0 and 2 * len(along_b) <= longest:
                along_b = _multiply_polynomials(*np.split(along_b, 2, axis=1))
            factors = along_b.reshape(len(along_b), -1).T @ along_a[: len(along_b)]
            for factor in factors.reshape(-1, *spectrum.shape):
                spectrum *= factor
            matters = np.vecdot(spectrum, spectrum).real > self._negligible**2
            if not matters.all():
                b, spectrum = b[matters], spectrum[matters]
        return b, spectrum


def _multiply_polynomials(first: Complexes, second: Complexes) -> Complexes:
    """Multiply stacks of polynomials whose coefficients lie along the first axis."""
    product = np.zeros((2 * len(first) - 1, *first.shape[1:]), dtype=first.dtype)
    for power, coefficients in enumerate(first):
        product[power : power + len(second)] += coefficients * second
    return product


def _roots(period: int) -> Complexes:
    """Return the roots of unity, as products of two short lists, which is quicker than `exp`."""
    side = np.arange(math.isqrt(period // 2) + 1)
    coarse, fine = np.exp(2j * np.pi / period * np.array([side * side.size, side]))
    upper = np.outer(coarse, fine).ravel()[: period // 2 + 1]
    return np.concatenate([upper, upper[(period - 1) // 2 : 0 : -1].conj()])


def _powers(roots: Complexes, first: Ints, second: Ints) -> Complexes:
    """Return the root of unity for each product of a number of `first` and one of `second`."""
    products = np.multiply.outer(first, second)
    products -= products // roots.size * roots.size  # NumPy vectorises this, but not a remainder
    return roots.take(products)


def _check_size(frequencies: int) -> None:
    if frequencies > _MOST_FREQUENCIES:
        raise LimitError("The scores take too many values to sum their joint distribution.")
