"""The generalized partial credit model by marginal likelihood, to learn the items' slopes.

Each item has intercepts of its own in each group, so that uniform DIF cannot leak into its slope.
Each group has a free distribution of ability on a grid (Bock and Aitkin, 1981, Psychometrika 46,
443-459), so that neither can skew or unequal spread. No p-value of an item rests on this fit.
"""

import functools

import numpy as np
from scipy.special import softmax

from algexact._common.arrays import Floats, Ints
from algexact._runtime.tasks import check_interrupt
from algexact.dif._sample import Sample

_ABILITIES = np.linspace(-4, 4, 21)
_NORMAL = softmax(-(_ABILITIES**2) / 2)
_PRIOR_PEOPLE = 10  # of a normal distribution, which keep a small group's from being ragged
_RIDGE = 0.01  # keeps an intercept finite where a group never gave a response
_STEEPEST = 5.0  # an item that repeats another would have no finite slope
_LONGEST_STEP = 2.0  # of Newton's method, in logits
_LOADINGS = (0.1, 0.85)  # the range of the correlations from which the slopes start
_MOST_ROUNDS = 60
_SETTLED = 0.02  # the largest change of a relative slope in a round, in standard errors


class ItemResponseFit:
    """The fit to the ordered items. Arrays have the axes (item, group, ability, response).

    `slopes` is negative for an item that runs against the rest, and 0 for one with no order.
    """

    def __init__(self, sample: Sample, turned: list[int]) -> None:
        weights = sample.weights
        self._groups = [_Group(sample, g, weights) for g in range(len(sample.groups))]
        width = max(answers.categories.size for answers in sample.answers)
        self._points = np.zeros((len(sample.items), 1, 1, width))
        self._counts = np.zeros((len(sample.items), len(sample.groups), width))
        for item in np.flatnonzero(sample.ordered):
            categories, codes = sample.answers[item]
            self._points[item, ..., : categories.size] = categories - sample.lowest[item]
            shape = len(sample.groups), categories.size + 1
            cells = np.bincount(sample.group * shape[1] + codes, weights, shape[0] * shape[1])
            self._counts[item, :, : categories.size] = cells.reshape(shape)[:, :-1]
        is_response = self._counts.sum(axis=1, keepdims=True) > 0
        is_response[..., 0] = True
        self._impossible = np.where(is_response, 0.0, -np.inf)
        self._masses = np.tile(_NORMAL, (len(sample.groups), 1))
        self._start(turned)
        for _ in range(_MOST_ROUNDS):
            check_interrupt()
            before = _relative(self.slopes)
            logits = self._logits()
            normalizers = functools.reduce(np.logaddexp, np.moveaxis(logits, 3, 0))
            self._maximize(np.exp(logits - normalizers[..., None]), *self._expect(normalizers))
            change = np.abs(_relative(self.slopes) - before) * np.abs(self.slopes).mean()
            if (change <= _SETTLED * self.errors).all():
                break

    def gain(self, item: int, group: int, log_odds: float) -> tuple[float, float]:
        """Return how many points on `item` the group owes to DIF of this size, and how fast that
        grows with it. The DIF is a log odds ratio of each response against the one a point lower.
        """
        logits, points = self._logits(item)[group], self._points[item, 0, 0]
        fair = softmax(logits - log_odds * points, axis=1)
        difference = (softmax(logits, axis=1) - fair) @ points
        variance = fair @ points**2 - (fair @ points) ** 2
        return float(self._masses[group] @ difference), float(self._masses[group] @ variance)

    def unreliability(self, items: Ints) -> float:
        """Return about what share of the variance of ability a score on `items` leaves open."""
        information = (self.slopes / self.errors) ** 2
        share = information[items].sum() / (information.sum() or 1)
        return float(1 - self._reliability) / (1 - self._reliability * (1 - share))

    def _start(self, turned: list[int]) -> None:
        """Start from each item's correlation with the mean of the standardized items."""
        signs = np.where(np.isin(np.arange(len(self._counts)), turned), -1.0, 1.0)
        people, points = self._counts.sum(axis=2), self._points[:, 0]
        means = (self._counts * points).sum(axis=2) / np.maximum(people, 1)
        squares = (self._counts * (points - means[..., None]) ** 2).sum(axis=(1, 2))
        spreads = np.sqrt(squares / np.maximum(people.sum(axis=1), 1))
        scales = np.divide(signs, spreads, out=np.zeros_like(signs), where=spreads > 0)
        products = np.zeros_like(signs)
        for g, group in enumerate(self._groups):
            totals = scales @ group.points - group.over_answered((scales * means[:, g])[:, None])[0]
            totals = group.weights * (totals - totals.mean()) / (totals.std() or 1)
            products += group.points @ totals - means[:, g] * group.by_item(totals[None])[:, 0]
        loadings = np.clip(scales * products / np.maximum(people.sum(axis=1), 1), *_LOADINGS)
        self.slopes = scales * loadings / (1 - loadings**2)
        # As for a normal response, whose variance given ability is less by the loading.
        distances = (points - means[..., None]) * scales[:, None, None]
        narrowing = (loadings**2 / (1 - loadings**2))[:, None, None] * distances**2 / 2
        self._intercepts = np.log(self._counts + 0.5) - narrowing * (self._counts > 0)
        self._intercepts -= self._intercepts.max(axis=2, keepdims=True)

    def _logits(self, items: int | slice = slice(None)) -> Floats:
        trend = self.slopes[items, None, None, None] * _ABILITIES[:, None] * self._points[items]
        return (self._intercepts[items] + self._impossible[items])[..., None, :] + trend

    def _expect(self, normalizers: Floats) -> tuple[Floats, Floats]:
        """Return the people expected at each ability, and each item's sum of ability x points."""
        people, moments = np.zeros_like(normalizers), np.zeros_like(self.slopes)
        explained = spread = 0.0
        for g, group in enumerate(self._groups):
            posterior = _ABILITIES[:, None] * (self.slopes @ group.points)
            posterior += np.log(self._masses[g])[:, None] - group.over_answered(normalizers[:, g])
            posterior -= posterior.max(axis=0)
            np.exp(posterior, out=posterior)
            posterior *= group.weights / posterior.sum(axis=0)
            abilities, expected = _ABILITIES @ posterior, posterior.sum(axis=1)
            people[:, g] = group.by_item(posterior)
            moments += group.points @ abilities
            size = expected.sum()
            mean = abilities.sum() / size
            explained += abilities**2 @ (1 / group.weights) - size * mean**2
            spread += expected @ (_ABILITIES - mean) ** 2
            self._masses[g] = (expected + _PRIOR_PEOPLE * _NORMAL) / (size + _PRIOR_PEOPLE)
        self._reliability = explained / spread
        return people, moments

    def _maximize(self, chances: Floats, people: Floats, moments: Floats) -> None:
        """Take one Newton step for every item, with its intercepts solved out of its slope."""
        expected = people[..., None] * chances
        deviations = self._points - chances @ self._points.swapaxes(2, 3)
        deviations *= _ABILITIES[:, None]
        slope_score = moments - (expected * self._points).sum(axis=(1, 3)) @ _ABILITIES
        totals = expected.sum(axis=2)
        score = self._counts - totals - _RIDGE * self._intercepts
        information = (totals + _RIDGE)[..., None] * np.eye(totals.shape[2])
        information -= expected.swapaxes(2, 3) @ chances
        cross = (expected * deviations).sum(axis=2)
        step, drift = np.moveaxis(np.linalg.solve(information, np.stack([score, cross], 3)), 3, 0)
        precision = (expected * deviations**2).sum(axis=(1, 2, 3)) - (cross * drift).sum(
            axis=(1, 2)
        )
        change = (slope_score - (cross * step).sum(axis=(1, 2))) / (precision + _RIDGE)
        change = np.clip(self.slopes + change, -_STEEPEST, _STEEPEST) - self.slopes
        step -= drift * change[:, None, None]
        longest = np.maximum(np.abs(step).max(axis=(1, 2)), np.abs(change))
        share = _LONGEST_STEP / np.maximum(longest, _LONGEST_STEP)
        self.slopes = self.slopes + share * change
        self._intercepts += share[:, None, None] * step
        # Ability is known only as well as the test measures it.
        self.errors = 1 / np.sqrt(np.maximum(precision, 0) * self._reliability + _RIDGE)


class _Group:
    """One group's points above each item's lowest, as (item, person), with 0 for a gap."""

    def __init__(self, sample: Sample, group: int, weights: Floats) -> None:
        self.weights = weights[sample.group == group]
        self.points = np.compress(sample.group == group, sample.scores, axis=1)
        self.points -= sample.lowest[:, None]
        absent = np.isnan(self.points)
        self._answered = (~absent).astype(np.float64) if absent.any() else None
        self.points[absent | ~sample.ordered[:, None]] = 0

    def over_answered(self, by_item: Floats) -> Floats:
        """Sum the rows of `by_item` over the items that each person answered, into columns."""
        if self._answered is None:
            return by_item.sum(axis=0)[:, None]
        return by_item.T @ self._answered

    def by_item(self, by_person: Floats) -> Floats:
        """Sum the columns of `by_person` over the people who answered each item, into rows."""
        if self._answered is None:
            return by_person.sum(axis=1)[None]
        return self._answered @ by_person.T


def _relative(slopes: Floats) -> Floats:
    return slopes / (np.abs(slopes).mean() or 1)
