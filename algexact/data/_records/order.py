"""The order that labels have by their meaning, and which of two is the event."""

import enum
import re
from collections.abc import Hashable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from algexact.data._records.cells import fold, unaccented
from algexact.data._records.vocabulary import BASELINES, EVENTS, TRUTH_WORDS
from algexact.data._scoring.scales import UNIT, familiar_scale

_NEGATION = r"(not?|non|un|in|without|nicht|keine?|ohne|sans|sin)"
_AMOUNT = re.compile(r"(?:(?<![\w)%] )(?<![\w)%])-)?(?:\d+(?:,\d{3}(?!\d))*(?:[.,]\d+)?|\.\d+)")
_BELOW = r"[<\u2264]|\b(under|below|less|fewer|younger|up to|at most|unter|bis)\b"
_ABOVE = r"[>\u2265+]|\b(over|above|more|greater|older|plus|at least|ab)\b"
_NO_UNIT = re.compile(rf"{_BELOW}|{_ABOVE}|\b(to|than|or|and|inf)\b|s\b|[\W\d_]")
_YEARS = range(1800, 2200)
_ROMAN = ("0", "i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x", "xi", "xii")


class Basis(enum.Enum):
    MEANING = enum.auto()  # declared, or evident from the labels
    GUESS = enum.auto()  # only the file's listing or the alphabet speaks for it


class Order(NamedTuple):
    ranks: tuple[int, ...] | None  # each label's place from low to high, from 1
    basis: Basis
    listing: tuple[int, ...] | None  # the labels' positions, if the file lists them in turn


def label_order(
    labels: Sequence[Hashable], listing: tuple[int, ...] | None, *, declared: bool
) -> Order:
    words = [unaccented(fold(label)) for label in labels]
    as_given = _ranks(range(len(labels)))
    if declared or len(labels) < 2:
        return Order(as_given, Basis.MEANING, listing)
    for rule in (_by_event, _by_numbers, _by_numerals, _by_scale):
        keys = rule(words)
        if keys is not None and len(set(keys)) == len(keys):
            return Order(_ranks(keys), Basis.MEANING, listing)
    if len(labels) == 2:  # which comes first only decides the sign
        return Order(as_given, Basis.GUESS, listing)
    if listing is None:
        return Order(None, Basis.GUESS, None)
    places = _ranks([listing.index(position) for position in range(len(labels))])
    return Order(places, Basis.GUESS, listing)


def event_signs(labels: Sequence[object]) -> list[int]:
    """Return 1 for a label that names an event, -1 for one that denies it, and 0 for any other."""
    words = [unaccented(fold(label)) for label in labels]

    def sign(word: str) -> int:
        denied = (re.fullmatch(rf"{_NEGATION}[ _-]?{re.escape(other)}", word) for other in words)
        if any(denied) or re.match(r"(not?|non|none|without)\b", word):
            return -1
        return 2 * EVENTS[word] - 1 if word in EVENTS else 0

    signs = list(map(sign, words))
    # F may be female, and "right" the opposite of "left". Beside a 2, a 1 is only a number.
    is_lone = any(w in TRUTH_WORDS and w not in ("yes", "no") for w in words)
    are_amounts = all(re.match(r"\W*\d", word) for word in words)
    return [0] * len(signs) if 0 in signs and (is_lone or are_amounts) else signs


def are_yes_and_no(labels: Sequence[object]) -> bool:
    truths = TRUTH_WORDS | {"0": 0, "1": 1}
    return {truths.get(unaccented(fold(label))) for label in labels} == {0, 1}


def _ranks(keys: Sequence[Any]) -> tuple[int, ...]:
    places = {key: place for place, key in enumerate(sorted(keys), 1)}
    return tuple(places[key] for key in keys)


def _by_event(words: list[str]) -> list[Any] | None:
    return event_signs(words) if len(words) == 2 else None


def _by_numbers(words: list[str]) -> list[Any] | None:
    """Order labels such as "<40", "0.05 mg" and "(10,20]". A placebo or the like comes first."""
    keys: list[Any] = []
    before, after, named = set(), set(), set()
    for word in words:
        text = word.replace(",", " , ") if re.fullmatch(r"[(\[].*[)\]]", word) else word
        text = re.sub(r"\d(\.\d+)?e[-+]\d+", lambda found: f"{float(found[0]):.20f}", text)
        found = list(_AMOUNT.finditer(text))
        if not found:
            if BASELINES.isdisjoint(re.split(r"\W", word)) and event_signs([word]) != [-1]:
                return None
            keys.append((-float("inf"),))
            continue
        first, *rest = (
            float(re.sub(r"(?<!^0),(?=\d{3}(?!\d))", "", m[0]).replace(",", ".")) for m in found
        )
        side = 1 if re.search(_ABOVE, word) else -1 if re.search(_BELOW, word) and not rest else 0
        if len(rest) == 2 and rest[-1] > 1000:  # a date that does not start with its year
            return None
        keys.append((first, side, tuple(rest), word))
        prefix = _NO_UNIT.sub("", text[: found[0].start()])
        suffix = _NO_UNIT.sub("", re.sub(r"^[abc]$", "", text[found[0].end() :]))
        before.add(prefix)
        after.add(suffix)
        named.add((first, prefix, suffix))
    # Amounts in different units do not compare, unlike the numbers in "1 = never" and "3a".
    numbers = sorted({key[0] for key in keys if len(key) > 1})
    are_codes = numbers[:1] in ([0], [1]) and numbers[-1] - numbers[0] == len(numbers) - 1
    are_codes &= len(named) == len(numbers)  # a code has one meaning, unlike a day of the month
    units = (before - {""}, after - {""})
    if max(map(len, units)) > 1 and (not are_codes or any(map(UNIT.fullmatch, before | after))):
        return None
    return _unless_contradicted(keys) if numbers else None


def _unless_contradicted(keys: list[Any]) -> list[Any] | None:
    """Of several numbers in each label a year decides. Else the first and the last must agree."""
    ends = sorted((key[0], key[2][-1]) for key in keys if len(key) > 1 and key[2])
    if all(low[1] <= high[1] for low, high in pairwise(ends)):
        return keys
    if all(first in _YEARS for first, _ in ends):
        return keys
    is_dated = len(ends) == len(keys) and all(last in _YEARS for _, last in ends)
    return [(key[2][-1], *key) for key in keys] if is_dated else None


def _by_numerals(words: list[str]) -> list[Any] | None:
    """Order "stage II" and "stage IV", or A, B and C."""
    stems, _, ends = zip(*(word.rpartition(" ") for word in words), strict=True)
    if len(set(stems)) > 1:
        return None
    if sorted(ends) == [chr(ord("a") + place) for place in range(len(ends))]:
        return list(ends)
    numerals = [end.rstrip("abc") for end in ends]
    if not set(numerals) <= set(_ROMAN):
        return None
    return [(_ROMAN.index(numeral), end) for numeral, end in zip(numerals, ends, strict=True)]


def _by_scale(words: list[str]) -> list[Any] | None:
    plain = [re.sub(r"[ _-]dose$", "", word) for word in words]
    steps = dict.fromkeys(BASELINES, -1) | dict(familiar_scale(dict.fromkeys(plain, 1)).steps)
    return [steps[word] for word in plain] if steps.keys() >= set(plain) else None
