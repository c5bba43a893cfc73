"""The variable of `along`: the order of its numbers, dates, times or labels, and its bins."""

import re
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from algexact._common.errors import InputError
from algexact._common.text import counted
from algexact.data.internal import Basis, label_order
from algexact.dif._along import middle
from algexact.dif._wording import matching as wording

# Each value is a bin if there are few. More bins than these cost time, and gain no power.
_MOST_VALUES, _BINS = 60, 40
_FEWEST_TO_STAND_APART = 8  # different values; among fewer, as of doses, a wide gap is usual
_FAR_AMONG_FEW = 10  # times the range of the other values
_LEAST_GAP_IN_CENTURY = 10  # years without anyone, which show where two-digit years begin
_CLOCK = re.compile(
    r"(?:(-?\d+) days?,? \+?)?(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?(?: ?([ap])\.?m\.?)?", re.I
)
_MONTHS = "Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec"
_MONTH_NUMBERS = {name: str(number) for number, name in enumerate(_MONTHS.split("|"), start=1)}
_MONTH = f"(?:{_MONTHS})[a-z]*"
_FIELD = rf"(\d\d?|{_MONTH})"
# Perhaps a weekday, then the day and the month in either order, the year, and perhaps a time.
_SHORT_DATE = re.compile(rf"(?i)^(?:[a-z]+,? )??{_FIELD}[ ./-]{_FIELD},?[ ./-]'?(\d\d)((?: .*)?)$")


class Bins(NamedTuple):
    """The bins of an ordered variable, from the lowest."""

    variable: str
    firsts: tuple[str, ...]  # the lowest value in each, as it is written
    lasts: tuple[str, ...]
    middle: int  # the first bin of the higher half

    def span(self, start: int, stop: int) -> str:
        first, last = self.firsts[start], self.lasts[stop - 1]
        return first if first == last else f"{first} to {last}"


class OrderedVariable(NamedTuple):
    by_person: pd.Series  # their bin
    bins: Bins
    notes: list[str]
    cautions: list[str]


def read_ordered(given: pd.Series) -> OrderedVariable:
    """Put people in bins. Equal values share one, and only their order counts."""
    column, is_told_as_given = _in_order(given)
    codes, values = pd.factorize(column, sort=True)
    if len(values) < 2:
        raise InputError(
            f"Column {given.name!r} has {counted(len(values), 'value')}; along needs at least two."
        )
    people, bins = np.bincount(codes[codes >= 0]), np.arange(len(values))
    if len(values) > _MOST_VALUES:
        quantiles = (people.cumsum() - people / 2) * _BINS // people.sum()
        bins = np.unique(quantiles, return_inverse=True)[1]
    starts = np.flatnonzero(np.diff(bins, prepend=-1))
    ends = np.append(starts[1:], bins.size) - 1

    write = wording.time_labels if column.dtype.kind in "mM" else wording.value_labels
    told = values
    if is_told_as_given:
        told = pd.Index(given[codes >= 0].groupby(codes[codes >= 0]).first())
    firsts, lasts = write(told[starts], told[ends])
    notes = []
    if column.dtype == "category" and given.dtype != column.dtype:
        notes.append(wording.inferred_order(given.name, values.tolist()))
    elif is_told_as_given and column.dtype.kind == "M" and not column.dt.tz:
        notes.append(wording.inferred_century(given.name, firsts[0], lasts[-1]))
    extremes = (firsts[0], lasts[-1]) if column.dtype.kind == "M" else values
    return OrderedVariable(
        pd.Series(np.append(bins, np.nan)[codes], given.index, name=given.name),
        Bins(str(given.name), firsts, lasts, middle(np.add.reduceat(people, starts))),
        notes,
        [
            wording.possible_code(given.name, extremes[end], int(people[end]))
            for end in _far_ends(values)
            if people[end] > 1
        ],
    )


def _far_ends(values: pd.Index) -> list[int]:
    """Return 0 or -1 for a lowest or highest value that may be a code for "missing"."""
    if values.dtype.kind not in "iufM" or len(values) < 4:
        return []
    is_dated = values.dtype.kind == "M"
    numbers = np.asarray((values - values[0]).total_seconds() if is_dated else values, np.float64)
    far = []
    for end, others in ((0, numbers[1:]), (-1, numbers[:-1])):
        gap = np.abs(others - numbers[end]).min()
        if len(values) < _FEWEST_TO_STAND_APART:
            is_far = gap > _FAR_AMONG_FEW * np.ptp(others)
        else:
            is_far = gap > np.ptp(others[1:-1]) / 2
        is_lone_negative = numbers[end] < 0 <= others[0] and gap > 2 * np.median(np.diff(others))
        far += [end] * bool(is_far or is_lone_negative)
    return far


def _in_order(column: pd.Series) -> tuple[pd.Series, bool]:
    """Return the column as numbers, dates, times or ordered categories.

    Say too whether it is better told in its own text, which has its units, time zone or century.
    """
    if getattr(column.dtype, "ordered", False) or column.dtype.kind in "biufMm":
        return column, False
    values = column.astype(object).where(column.notna())
    numbers = pd.to_numeric(values, errors="coerce")
    if numbers.notna().sum() == values.notna().sum():
        return numbers, False
    texts = values.map(lambda value: str(value).strip(), na_action="ignore").astype(object)
    if texts.dropna().str.fullmatch(_CLOCK).all():
        return _lengths_of_time(texts), True
    readings, is_told_as_given = _date_readings(texts)
    readings = [dates for dates in readings if dates.isna().equals(texts.isna())]
    if readings and all(dates.rank().equals(readings[0].rank()) for dates in readings):
        return readings[0], is_told_as_given
    if readings:
        year = "" if readings[0].dt.tz else ", or the year"
        raise InputError(
            f"The dates in {column.name!r} could have the day or the month first{year}; write them "
            "as year-month-day, as in 2024-03-31."
        )
    return _ordered_labels(values), False


def _lengths_of_time(texts: pd.Series) -> pd.Series:
    """Read durations, or times of day. As hours or as minutes, "9:40" has the same order."""
    if texts.dropna().str.count(":").nunique() > 1:
        raise InputError(
            f"Some times in {texts.name!r} have two parts, and could be hours or minutes; write "
            "them all as hours:minutes:seconds."
        )
    fields = texts.str.extract(_CLOCK)
    half = fields.pop(4).astype(object)
    parts = fields.astype(np.float64).fillna(0).mask(texts.isna(), axis=0)
    parts[1] = parts[1].mask(half.notna(), parts[1] % 12 + 12 * half.isin(["p", "P"]))
    return pd.to_timedelta(parts @ [86_400, 3600, 60, 1], "s").dt.round("us").rename(texts.name)


def _date_readings(texts: pd.Series) -> tuple[list[pd.Series], bool]:
    """Return the ways to read dates, and whether they have a time zone or no century."""
    # SAS and Stata write 01JAN2023:09:30:00.
    texts = texts.str.replace(rf"(?i)^(\d\d?)({_MONTH})(\d+):?", r"\1 \2 \3 ", regex=True)
    texts = texts.str.replace(r"\s+", " ", regex=True).str.strip()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if texts.dropna().str.match(_SHORT_DATE).all():
            return _with_centuries(texts), True
        iso = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
        has_year = texts.dropna().str.contains(r"\b\d{4}\b")
        has_more = texts.dropna().str.contains(rf"(?i)\d\W.*\d|\b{_MONTH}")
        if iso.notna().any() or not (has_year & has_more).all():
            return [iso], True
        has_zone = texts.str.contains(r":\d\d ?[+-]\d").any()
        return _day_or_month_first(texts), bool(has_zone)


def _day_or_month_first(texts: pd.Series) -> list[pd.Series]:
    # Otherwise the format is taken from the first date, whose "May" would pass for a full name.
    form = "mixed" if texts.str.contains(rf"(?i)\b{_MONTH}").any() else None
    return [
        pd.to_datetime(texts, format=form, dayfirst=first, errors="coerce", utc=True)
        for first in (False, True)
    ]


def _with_centuries(texts: pd.Series) -> list[pd.Series]:
    """Read two-digit years as one run, which begins after the longest gap between them."""
    first, second, last, time = (field for _, field in texts.str.extract(_SHORT_DATE).items())
    orders = [(first, second, last), (second, first, last)]
    if first.dropna().str.isdigit().all() and first.nunique() < last.nunique():
        orders.append((last, second, first))
    readings = []
    for day, month, year in orders:
        years = np.unique(year.dropna().astype(int))
        gaps = np.diff(years, prepend=years[-1] - 100)
        start = years[gaps.argmax()]
        whole = (year.astype(float) - start) % 100 + start + (1900 if start else 2000)
        numbers = month.str[:3].str.title().map(_MONTH_NUMBERS).fillna(month)
        written = whole.map("{:.0f}".format) + "-" + numbers + "-" + day
        dates = pd.to_datetime(written, format="%Y-%m-%d", errors="coerce")
        if dates.isna().equals(texts.isna()) and gaps.max() < _LEAST_GAP_IN_CENTURY:
            raise InputError(
                f"The two-digit years in {texts.name!r} could begin anywhere in a century; write "
                "them with four digits."
            )
        clock = time.str.strip().replace("", np.nan)
        if clock.notna().any() and clock.dropna().str.fullmatch(_CLOCK).all():
            dates += _lengths_of_time(clock.rename(texts.name)).fillna(pd.Timedelta(0))
        readings.append(dates.rename(texts.name))
    return readings


def _ordered_labels(values: pd.Series) -> pd.Series:
    def ranked(labels: list[object]) -> list[object] | None:
        order = label_order(labels, None, declared=False)
        if order.ranks is None or order.basis is not Basis.MEANING:
            return None
        return [labels[position] for position in np.argsort(order.ranks)]

    labels = values.dropna().unique().tolist()
    if categories := ranked(labels):
        return values.astype(pd.CategoricalDtype(categories, ordered=True))
    may_be_odd = labels if 3 < len(labels) <= _MOST_VALUES else []
    odd = [label for label in may_be_odd if ranked([other for other in labels if other != label])]
    if len(odd) == 1:
        raise InputError(
            f"Column {values.name!r} has an order but for {odd[0]!r}; list that in `na_values`, or "
            "number the categories."
        )
    text = values[pd.to_numeric(values, errors="coerce").isna()].dropna().iloc[0]
    raise InputError(
        f"Column {values.name!r} holds text with no order, such as {text!r}; along takes numbers, "
        "dates such as 2024-03-31, or an ordered categorical. Number the categories, or use group."
    )
