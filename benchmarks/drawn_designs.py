"""Tests drawn at random over what users bring, for the error rates of the screen."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import softmax

from algexact._common.arrays import Bools, Floats, Ints

MODELS = ("rasch", "slopes", "guessing")
_GUESS = 0.2


@dataclass(frozen=True)
class Family:
    """What all designs of one row of a table share. The rest is drawn for each sample."""

    model: str | None = None  # by default, any of `MODELS`
    people: tuple[int, int] = (200, 5000)  # in the largest group, log-uniformly
    ordered: bool = False  # three to six responses
    groups: int = 2
    booklets: bool = False  # each person is given two of three blocks of items
    skewed: bool = False
    unequal_spread: bool = False
    crossing: bool = False  # biased items differ in slope, and not in difficulty


@dataclass
class Items:
    """Generalized partial credit items. Arrays by item may also be by person, on a first axis."""

    slopes: Floats
    thresholds: Floats  # item x step
    guess: float

    def chances(
        self, ability: Floats, harder: Floats | float = 0.0, steeper: Floats | float = 1.0
    ) -> Floats:
        """Return the chance of each response, as (person, item, response)."""
        steps = (self.slopes * steeper)[..., None] * (ability[:, None, None] - self.thresholds)
        steps -= np.asarray(harder)[..., None]
        chances = softmax(np.pad(steps.cumsum(axis=2), ((0, 0), (0, 0), (1, 0))), axis=2)
        chances *= 1 - self.guess
        chances[..., -1] += self.guess
        return chances


def draw_items(rng: np.random.Generator, model: str | None, ordered: bool = False) -> Items:
    model = model or rng.choice(MODELS[: 2 if ordered else 3])
    count, steps = rng.choice([8, 12, 20, 30, 40]), rng.integers(2, 6) if ordered else 1
    slopes = rng.lognormal(0.15, 0.35, count)
    if model == "rasch":
        slopes[:] = rng.uniform(0.9, 1.6)
    difficulties = rng.normal(rng.uniform(-0.7, 0.3), 0.9, (count, 1))
    spread = np.linspace(-1, 1, steps) * (steps > 1) * rng.uniform(0.5, 1.5, (count, 1))
    return Items(slopes, difficulties + spread, _GUESS * (model == "guessing"))


def draw_responses(rng: np.random.Generator, chances: Floats) -> Ints:
    return (rng.random((*chances.shape[:2], 1)) > chances.cumsum(axis=2)[..., :-1]).sum(axis=2)


def draw_biased(rng: np.random.Generator, count: int, share: float) -> Bools:
    return rng.permutation(count) < round(share * count)


def as_frame(scores: Ints | Floats, **columns: object) -> pd.DataFrame:
    names = [f"Q{j + 1}" for j in range(scores.shape[1])]
    return pd.DataFrame(scores, columns=names).assign(**columns)


@dataclass(frozen=True)
class Drawn:
    frame: pd.DataFrame  # the items Q1, Q2, ... and `group`
    biased: Bools  # by item
    costs: Floats  # group x item: the points that the group gains by the item's DIF


def draw_sample(
    rng: np.random.Generator, family: Family, share: float, logits: tuple[float, float] = (0.4, 1.0)
) -> Drawn:
    """Draw a design and its data. Each biased item is harder, for one group, by so many `logits`.

    For ordered items that is the sum over the steps, times the root of their number, which gives
    about the same effect size. Group 1 gets half of them, and the rest go to any focal group.
    """
    items = draw_items(rng, family.model, family.ordered)
    count, steps = items.thresholds.shape
    biased = draw_biased(rng, count, share)
    victim = np.where(rng.random(count) < 0.5, rng.integers(1, family.groups, count), 1)
    amounts = rng.uniform(*logits, count) / np.sqrt(steps)
    largest = np.exp(rng.uniform(*np.log(family.people)))
    sizes = np.rint(largest * np.append(1, rng.uniform(0.3, 1, family.groups - 1))).astype(int)
    gaps = rng.choice([-1, 1]) * rng.uniform(0, 1, family.groups)
    shape, side = rng.uniform(2, 8), rng.choice([-1, 1])  # a skewness of 0.7 to 1.4
    parts, costs = [], []
    for group, size in enumerate(sizes):
        ability = rng.normal(size=size)
        if family.skewed:
            ability = side * (rng.gamma(shape, size=size) - shape) / np.sqrt(shape)
        if group:
            spread = np.exp(rng.uniform(-0.5, 0.5)) if family.unequal_spread else 1
            ability = spread * ability + gaps[group]
        dif = biased * (victim == group) * amounts
        chances = items.chances(ability, *((0.0, np.exp(-dif)) if family.crossing else (dif,)))
        parts.append(draw_responses(rng, chances))
        fair = items.chances(ability) if dif.any() else chances
        costs.append((chances - fair).mean(axis=0) @ np.arange(steps + 1))
    scores: Ints | Floats = np.vstack(parts)
    if family.booklets:
        skipped = rng.integers(3, size=(len(scores), 1))
        scores = np.where(3 * np.arange(count) // count == skipped, np.nan, scores)
    frame = as_frame(scores, group=np.repeat(np.arange(family.groups), sizes))
    return Drawn(frame, biased, np.array(costs))


def draw_along(
    rng: np.random.Generator, people: tuple[int, int] = (200, 5000), *, forms: bool = False
) -> pd.DataFrame:
    """Draw a fair test, in which ability and its spread change with the column `age`.

    With `forms`, the younger take the first items and the older the last. Some may be shared.
    """
    items = draw_items(rng, None, ordered=rng.random() < 0.3)
    size = round(np.exp(rng.uniform(*np.log(people))))
    kinds = (rng.integers(18, 70, size), rng.lognormal(size=size), rng.binomial(5, 0.3, size))
    age = kinds[rng.integers(3)]
    place = 2 * pd.Series(age).rank(pct=True).to_numpy() - 1
    course = (place, np.sign(place - rng.uniform(-0.7, 0.7)) / 2, place**2)[rng.integers(3)]
    spread = np.exp(rng.uniform(-0.3, 0.3) * place)
    ability = rng.uniform(-1, 1) * course + spread * rng.normal(size=size)
    scores: Ints | Floats = draw_responses(rng, items.chances(ability))
    if forms:
        in_test, shared = np.linspace(-1, 1, scores.shape[1]), rng.uniform(0, 1 / 3)
        is_older = place[:, None] > rng.uniform(-0.5, 0.5)
        scores = np.where(np.where(is_older, -in_test, in_test) > shared, np.nan, scores)
    return as_frame(scores, age=age)


def draw_by_age(rng: np.random.Generator, shape: str) -> pd.DataFrame:
    """Draw 600 people of 18 to 69 on 15 Rasch items, of which the first gets harder with age."""
    items = Items(np.ones(15), np.append(0, np.linspace(-1.5, 1.5, 14))[:, None], 0.0)
    age = rng.integers(18, 70, 600)
    steady = 0.4 * (age - age.mean()) / age.std()
    logits = {"none": 0 * steady, "steady": steady, "step": 1.1 * (age >= 58)}[shape]
    chances = items.chances(rng.normal(size=600), np.outer(logits, np.arange(15) == 0))
    return as_frame(draw_responses(rng, chances), age=age)


def draw_schools(
    rng: np.random.Generator,
    *,
    between: bool,
    schools: tuple[int, int] = (30, 200),
    logits: float = 0.0,
) -> pd.DataFrame:
    """Draw pupils in schools of unequal sizes, each with effects of its own on every item.

    The group is the school's if `between`. If not, its share and its effect differ by school. The
    first item is harder for group 1 by `logits`, on average. `weight` is a sampling weight.
    """
    items = draw_items(rng, None, ordered=rng.random() < 0.3)
    count = round(np.exp(rng.uniform(*np.log(schools))))
    sizes = np.ceil(rng.uniform(8, 25) * rng.lognormal(0, rng.uniform(0.2, 0.7), count))
    school = np.repeat(np.arange(count), sizes.astype(int))
    effects = rng.normal(0, rng.uniform(0, 0.6), (2, count, items.slopes.size))[:, school]
    if between:
        group = (rng.permutation(count) < rng.uniform(0.3, 0.5) * count)[school]
    else:
        group = rng.random(school.size) < rng.beta(4, 4, count)[school]
        effects[0] += (group[:, None] - 0.5) * effects[1] / 2
    effects[0, :, 0] += logits * group
    ability = rng.normal(0, 0.45, count)[school] + rng.normal(0, 0.9, school.size)
    ability -= rng.uniform(0, 1) * group
    weight = rng.lognormal(0, 0.4, count)[school] * rng.lognormal(0, 0.2, school.size)
    scores = draw_responses(rng, items.chances(ability, effects[0]))
    return as_frame(scores, group=group.astype(int), school=school, weight=weight)
