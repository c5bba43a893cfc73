"""Which columns are items, when the user has not said.

A column is judged by the bulk of its values, so that one mistyped cell does not get it left out:
it is taken, and then refused for that cell.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import groupby
from statistics import median_low

import numpy as np

from algexact._errors import InputError
from algexact.data import _words
from algexact.data._labels import fold, shown
from algexact.data._limits import LIMITS
from algexact.data._records import Records
from algexact.data._stray import without_codes
from algexact.data._tally import Tally
from algexact.data._words import is_named

_LONGEST_USUAL_SCALE = 11
_LARGEST_USUAL_SCORE = 1000
_FEW_PEOPLE = 30
_ROWS_FOR_SUMS = 300
_PREFIX = re.compile(r"[^\W_]+[_.]")


class _Candidate:
    def __init__(self, tally: Tally) -> None:
        self.tally = tally
        self.name = tally.name
        name = fold(tally.name)
        parts = re.split(r"\d+", name, maxsplit=1)
        self.stem = re.sub(r"[\W_]+", "", parts[0]) if len(parts) > 1 else None
        self.pattern = re.sub(r"[\W_]+", "", re.sub(r"\d+", "0", name))
        self.prefix = found[0] if (found := _PREFIX.match(name)) else None
        numbers, words = tally.numbers, tally.words
        self.worded = words.total() > numbers.total()
        known = max(sum(words[w] for w in words if w in s) for s in _words.SCALES) if words else 0
        self.nominal = self.worded and 3 * known <= 2 * words.total() and not tally.column.ordered
        self.scale = [] if self.worded else without_codes(numbers)
        self.top = max(numbers, default=0)
        self.size = tally.size if self.worded or tally.countless else len(numbers)


Candidates = list[_Candidate]


def choose_items(
    tallies: Sequence[Tally], records: Records, *, raw_answers: bool
) -> tuple[list[Tally], dict[Hashable, str]]:
    """Return the items, and for each other column why it is none."""
    reasons: dict[Hashable, str] = {}

    def sift(candidates: Candidates, reason: Callable[[_Candidate], str | None]) -> Candidates:
        found = {c.name: why for c in candidates if (why := reason(c))}
        reasons.update(found)
        return [c for c in candidates if c.name not in found]

    _check_people_in_rows(records)
    everyone = [_Candidate(tally) for tally in tallies]
    stems = Counter(c.stem for c in everyone)
    rest = everyone
    if not records.nameless:
        rest = sift(rest, lambda c: _reason_in_name(c, c.stem is not None and stems[c.stem] > 2))
    # An array is given as people by items, so a column of fractions there is a mistake.
    if not records.is_array:
        rest = sift(rest, lambda c: _reason_in_values(c, len(records)))
    sums = _sums(rest)
    rest = sift(rest, lambda c: "sum of items" if c.name in sums else None)
    series = set() if records.nameless else _series(rest, everyone)
    if series:
        rest = sift(rest, lambda c: None if c.stem in series else "named unlike the items")
    elif prefix := _usual_prefix(rest):
        rest = sift(rest, lambda c: None if c.prefix == prefix else "named unlike the items")
    rest = sift(rest, _other_kind(rest, bool(series), raw_answers))
    if not raw_answers:
        rest = sift(rest, _other_scale(rest, bool(series), len(records)))
        if not records.is_array and len(records) >= _FEW_PEOPLE:
            rest = sift(rest, _binary_among_ratings(rest, bool(series)))
        _check_one_scale([c for c in rest if c.stem in series], records.subject)
    return [c.tally for c in rest], reasons


def _check_people_in_rows(records: Records) -> None:
    first = records.columns[0]
    named = fold(first.name) in ("item", "items", "question") and first.distinct == len(records)
    if named and len(records.columns) > len(records):
        raise InputError(
            f"{records.subject} seems to have a row for each item, since its first column is "
            f"{shown(first.name)}; turn it so that each row is a person, or give `items`."
        )


def _reason_in_name(candidate: _Candidate, in_series: bool) -> str | None:
    name = candidate.name
    if not candidate.tally.column.named:
        return "no name"
    if is_named(name, _words.TOTALS) or (not in_series and is_named(name, _words.SCORES)):
        return "score"
    if in_series:
        # S1WantShout and Q3_age are items; race_1 and Q3_time are not.
        timing = is_named(name, frozenset({"time", "rt", "latency", "duration", "seconds"}))
        if not (timing and candidate.size > _LONGEST_USUAL_SCALE) and (
            candidate.stem not in _words.BACKGROUND - {"language", "lang"}
            and not is_named(name, frozenset({"gender", "sex", "age", "id", "group"}))
        ):
            return None
        return "background"
    if is_named(name, _words.IDENTIFIERS):
        return "identifier"
    return "background" if is_named(name, _words.BACKGROUND | _words.BACKGROUND_ALONE) else None


def _reason_in_values(candidate: _Candidate, rows: int) -> str | None:
    tally = candidate.tally
    if candidate.size > LIMITS["categories"]:
        return "too many values"
    if candidate.nominal:
        varied = candidate.size > 5 and 2 * candidate.size > tally.words.total()
        return "text" if varied or candidate.size > 26 else None
    large = sum(n for value, n in tally.numbers.items() if value > _LARGEST_USUAL_SCORE)
    if large > 0.9 * tally.numbers.total() and len(tally.numbers) > 1:
        return "large numbers"
    fractions = [value for value in tally.numbers if not value.is_integer()]
    mostly = 2 * sum(tally.numbers[value] for value in fractions) > tally.numbers.total()
    return "fractions" if mostly and len(fractions) > min(3, rows // 2) else None


def _sums(candidates: Candidates) -> set[Hashable]:
    """Return the columns that equal the sum of a run of narrower ones."""
    scored = [c for c in candidates if c.scale]
    top = median_low(c.scale[-1] for c in scored) if scored else 0
    rows = len(scored[0].tally.column.codes) if scored else 0
    # Among few people a column may be the sum of two others by chance.
    wide = [c for c in scored if c.top > top + (rows < _FEW_PEOPLE) and c.size > 2 and rows > 5]
    values = {c: _some_values(c.tally) for c in scored} if wide else {}
    found: set[Hashable] = set()
    for highest, alike in groupby(sorted(wide, key=lambda c: c.top), key=lambda c: c.top):
        parts = [values[c] for c in scored if c.top < highest and c.name not in found]
        running = np.cumsum(np.nan_to_num([0 * values[wide[0]], *parts]), axis=0)
        for candidate in alike:
            given = ~np.isnan(values[candidate])
            starts = {row.tobytes() for row in (running + values[candidate])[:, given] + 0.0}
            if any(row.tobytes() in starts for row in running[:, given] + 0.0):
                found.add(candidate.name)
    return found


def _some_values(tally: Tally) -> np.ndarray:
    by_level = [value if isinstance(value, float) else np.nan for value in tally.values]
    codes = tally.column.codes
    return np.array([*by_level, np.nan])[codes[:: max(len(codes) // _ROWS_FOR_SUMS, 1)]]


def _series(candidates: Candidates, everyone: Candidates) -> set[str | None]:
    """Return the stems of the numbered names, such as Q in Q1 to Q20, if those are the items."""
    sizes = Counter(c.stem for c in candidates if c.stem is not None)
    written = Counter(c.stem for c in everyone)
    longest = max(sizes.values(), default=0)
    fewest = 3 if longest >= 8 else 2
    stems: set[str | None] = {stem for stem in sizes if written[stem] >= fewest}
    numbered = sum(sizes[stem] for stem in stems if stem is not None)
    rivals = sum(c.stem not in stems and not c.nominal for c in candidates)
    plain = not stems.isdisjoint(_words.ITEM_STEMS)
    if not (plain or (numbered > rivals and numbered > 2)):
        return set()
    # Among many short series, such as alg1, alg2, geo1, a series of one is no exception.
    return set(sizes) if longest < 4 and not plain else stems


def _usual_prefix(candidates: Candidates) -> str | None:
    """Return what nearly all names start with, such as anx_ in anx_tense and anx_worry."""
    uses = Counter(c.prefix for c in candidates if not c.nominal)
    prefix = max(uses, key=uses.__getitem__, default=None)
    others_once = all(n == 1 for other, n in uses.items() if other not in (prefix, None))
    return prefix if uses[prefix] >= max(5, 0.8 * uses.total()) and others_once else None


def _other_kind(
    candidates: Candidates, in_series: bool, raw_answers: bool
) -> Callable[[_Candidate], str | None]:
    """Items are all scores or all text, but for members of one series."""
    uses = Counter(word for c in candidates if c.nominal for word in c.tally.words)
    texts = [c for c in candidates if c.nominal and any(uses[w] > 1 for w in c.tally.words)]
    scored = [c for c in candidates if not c.nominal and c.size]
    if in_series:
        texts = texts if scored and not raw_answers else [c for c in candidates if c.nominal]
        by_text = bool(texts) and (raw_answers or len(scored) < 2 or len(texts) > 2 * len(scored))
        patterns = {c.pattern for c in (texts if by_text else scored)}
        stems = {c.stem for c in (texts if by_text else scored)}

        def reason(c: _Candidate) -> str | None:
            if c.nominal and c not in texts and len(scored) > 3 and c.size < 3:
                return "text"
            if c.pattern in patterns or not patterns or (not c.size and c.stem in stems):
                return None
            return "text" if c.nominal else "unlike the items"

        return reason
    if len(texts) > len(scored):
        return lambda c: None if c in texts or not c.size else "unlike the items"
    if not scored:
        return lambda _: None
    worded = [c for c in scored if c.worded]
    odd = min(worded, [c for c in scored if not c.worded], key=len)
    rare = 3 * len(odd) < len(scored)
    return lambda c: "text" if c.nominal else "unlike the items" if rare and c in odd else None


def _other_scale(
    candidates: Candidates, in_series: bool, rows: int
) -> Callable[[_Candidate], str | None]:
    scored = [c for c in candidates if len(c.scale) > 1]
    if not scored:
        return lambda _: None
    low = median_low(c.scale[0] for c in scored)
    high = median_low(c.scale[-1] for c in scored)
    size = median_low(c.size for c in scored)
    usual = sum((c.scale[0], c.scale[-1]) == (low, high) for c in scored)

    def reason(c: _Candidate) -> str | None:
        if c.size == rows > max(2 * size, 4) and not c.worded:
            return "identifier"
        if len(c.scale) < 2:
            return None
        if not in_series and c.size > max(2 * size, _LONGEST_USUAL_SCALE) and len(c.scale) > size:
            return "too many values"
        # Sharing one value with the usual scale, as 1/2 does with 0/1, is enough within a series.
        shared = min(c.scale[-1], high) - max(c.scale[0], low) + 1
        apart = shared < (1 if in_series else 2) and 2 * usual > len(scored)
        outside = sum(c.tally.numbers[value] for value in c.scale if not low <= value <= high)
        return "another scale" if apart and outside > 2 else None

    return reason


def _binary_among_ratings(
    candidates: Candidates, in_series: bool
) -> Callable[[_Candidate], str | None]:
    """A question such as "Do you smoke?" often follows the ratings of a questionnaire."""
    ratings = [c for c in candidates if c.size > 3]
    patterns = {c.pattern for c in ratings} if in_series else set()

    def reason(c: _Candidate) -> str | None:
        uses = c.tally.uses.values()
        binary = c.size == 2 and 10 * min(uses) >= sum(uses) and c.pattern not in patterns
        return "another scale" if binary and 4 * len(ratings) >= 3 * len(candidates) else None

    return reason


def _check_one_scale(candidates: Iterable[_Candidate], subject: str) -> None:
    """Refuse to add up what looks like two instruments, such as a test and a questionnaire."""
    series = defaultdict(list)
    for candidate in candidates:
        if candidate.scale:
            series[candidate.stem].append(candidate)
    spans = {
        members[0].name: (min(c.scale[0] for c in members), max(c.scale[-1] for c in members))
        for members in series.values()
        if len(members) > 2
    }
    first, (low, high) = next(iter(spans.items()), (None, (0, 0)))
    for other, (bottom, top) in spans.items():
        if (low == 0) != (bottom == 0) and high != top and bottom < top and low < high:
            raise InputError(
                f"{subject} seems to hold two instruments: columns like {shown(first)} run from "
                f"{low:g} to {high:g}, and those like {shown(other)} from {bottom:g} to {top:g}; "
                "say which to analyse with `items`."
            )
