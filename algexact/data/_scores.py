"""From what the item columns hold to whole-number scores."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from algexact._checks import nearest_hint
from algexact._errors import InputError, LimitError
from algexact.data._labels import (
    counted,
    fold,
    identity,
    is_sheet_error,
    listed,
    natural_key,
    parse,
    shown,
    tidy,
)
from algexact.data._limits import LIMITS
from algexact.data._records import Records
from algexact.data._stray import stray_values
from algexact.data._tally import Tally
from algexact.data._words import SCALES

# The score of each value of one item.
Coding = Mapping[Any, float]

_NUMBERED = re.compile(r"\(?(-?\d{1,3})(?:\s*[=:.)]|\s+-?)\s*[^\W\d].*|.*\s\((-?\d{1,3})\)")
_IF_MISSING = "or, if it means missing, list it in `na_values`."
_LARGEST_SCORE = 10**6


def check_cells(items: Sequence[Tally], records: Records) -> None:
    """Refuse what can be neither a score nor an answer."""
    for item in items:
        if item.size > LIMITS["categories"]:
            raise LimitError(
                f"Column {shown(item.name)} has more than {LIMITS['categories']} categories, the "
                "limit; if it is no item, name it in `exclude`."
            )
        if errors := list(filter(is_sheet_error, item.words)):
            raise item.fault(records, errors, "a formula that has no value; correct or clear it.")


def declared_codings(
    items: Sequence[Tally], categories: list[Any], records: Records
) -> list[Coding]:
    values = [identity(parse(category)) for category in categories]
    if len(set(values)) < max(len(values), 2) or None in values:
        raise InputError("`categories` must list two or more different answers, lowest first.")
    # Whole numbers in rising order are scores already.
    numbers = [v for v in values if isinstance(v, float) and v.is_integer()]
    as_given = sorted(numbers) == values
    coding = dict(zip(values, numbers if as_given else range(len(values)), strict=True))
    for item in items:
        for value in item.uses:
            if value not in coding:
                hint = nearest_hint(value, categories) if isinstance(value, str) else ""
                problem = f"which is not among the `categories`; correct it {_IF_MISSING}{hint}"
                raise item.fault(records, [value], problem)
    return [coding] * len(items)


def evident_codings(
    items: Sequence[Tally], records: Records, notes: list[str]
) -> tuple[list[Coding], list[bool]]:
    """Return each item's coding, and whether its scores are in order."""
    codings: dict[Tally, Coding] = {}
    for item in items:
        if (stated := _stated_order(item)) is not None:
            codings[item] = stated
    numeric = [i for i in items if i not in codings and i.numbers.total() >= i.words.total()]
    _check_numbers(numeric, records, notes)
    codings |= {item: {value: value for value in item.numbers} for item in numeric}
    worded = [item for item in items if item not in codings]
    unordered = []
    for alike in _sharing_words(worded):
        coding, in_order = _word_coding(alike, records, notes)
        codings |= dict.fromkeys(alike, coding)
        unordered += [] if in_order else alike
    return [codings[item] for item in items], [item not in unordered for item in items]


def score_matrix(items: Sequence[Tally], codings: Sequence[Coding]) -> NDArray[Any]:
    """Return people by items: integers, or floats if any score is missing."""
    people = len(items[0].column.codes)
    complete = all(item.numbers.total() + item.words.total() == people for item in items)
    absent = 0 if complete else np.nan
    scores = np.empty((len(items), people), dtype=np.int64 if complete else np.float64)
    for row, item, coding in zip(scores, items, codings, strict=True):
        by_level = [absent if value is None else coding[value] for value in item.values]
        np.array([*by_level, absent], scores.dtype).take(item.column.codes, out=row, mode="wrap")
    return scores.T


def _stated_order(item: Tally) -> Coding | None:
    """Return the coding of an ordered factor, unless its levels are scores already."""
    if not item.column.ordered:
        return None
    levels = [identity(parse(level)) for level in item.column.levels]
    used = zip(levels, item.values, item.column.counts, strict=True)
    levels = [level for level, value, count in used if value is not None or not count]
    numbers = [level for level in levels if isinstance(level, float) and level.is_integer()]
    if sorted(numbers) == levels:
        return None
    return {level: score for score, level in enumerate(dict.fromkeys(levels))}


def _check_numbers(items: Sequence[Tally], records: Records, notes: list[str]) -> None:
    for item in items:
        if item.words:
            raise item.fault(records, item.words, f"among numbers; correct it {_IF_MISSING}")
        if odd := [v for v in item.numbers if not v.is_integer() or abs(v) > _LARGEST_SCORE]:
            problem = "where a score must be a small whole number; correct it, or list all the "
            raise item.fault(records, odd, problem + "scores in `categories`.")
    strays = stray_values([item.numbers for item in items], typed_in=not records.is_array)
    for item, values in zip(items, strays, strict=True):
        if values:
            every = sorted(set().union(*strays))
            usual = {v for i, s in zip(items, strays, strict=True) for v in i.numbers.keys() - s}
            among = f"scores from {min(usual):g} to {max(usual):g}" if usual else "the scores"
            raise item.fault(
                records,
                values,
                f"among {among}; correct it, or list {listed(every)} in `na_values` if missing is "
                "meant, or list all the scores in `categories`.",
            )
    labels = {
        tuple((v, i.column.value_labels[v]) for v in sorted(i.column.value_labels) if v in used)
        for used in [{value for item in items for value in item.numbers}]
        for i in items
    }
    if len(labels) == 1 and (pairs := labels.pop()):
        notes.append(f"Value labels: {', '.join(f'{tidy(v)} = {shown(t)}' for v, t in pairs)}.")


def _sharing_words(items: Sequence[Tally]) -> list[list[Tally]]:
    """Gather the items that are answered in the same words."""
    families: list[tuple[set[str], list[Tally]]] = []
    for item in items:
        joined = [family for family in families if not family[0].isdisjoint(item.words)]
        families = [family for family in families if family[0].isdisjoint(item.words)]
        words = set(item.words).union(*(words for words, _ in joined))
        families.append((words, [*(i for _, members in joined for i in members), item]))
    return [members for _, members in families]


def _word_coding(items: Sequence[Tally], records: Records, notes: list[str]) -> tuple[Coding, bool]:
    uses: Counter[Any] = Counter()
    spelling: dict[Any, Any] = {}
    for item in items:
        uses.update(item.uses)
        spelling = {v: item.spelling.get(v, v) for v in item.uses} | spelling
    numbered = {w: int(m[1] or m[2]) for w in uses if (m := _NUMBERED.fullmatch(str(w)))}
    # Often only the ends of a numbered scale have words.
    numbered |= {v: int(v) for v in uses if numbered and isinstance(v, float) and v.is_integer()}
    scale: Mapping[Any, int] = max(
        (*SCALES, numbered), key=lambda steps: sum(uses[w] for w in uses if w in steps)
    )
    known = [word for word in uses if word in scale]
    unknown = [word for word in uses if word not in scale]
    if not unknown:
        steps = sorted({scale[word] for word in known})
        fixed = scale is numbered or scale is SCALES[0]
        coding = {w: scale[w] if fixed else steps.index(scale[w]) for w in known}
        pairs = [
            f"{shown(spelling[w])} = {coding[w]}" for w in sorted(known, key=coding.__getitem__)
        ]
        notes.append(f"Scored {', '.join(pairs)}; `categories` gives another order.")
        if scale is numbered:
            _check_numbered(items, coding, records)
        return coding, True
    evident = len(known) > 1 and 3 * sum(uses[word] for word in known) > 2 * uses.total()
    common = [spelling[word] for word in (known if evident else uses) if evident or uses[word] > 20]
    for word in unknown:
        hint = nearest_hint(word, common)
        if evident or (uses[word] == 1 and hint):
            item = next(item for item in items if word in item.values)
            problem = f"among {listed(common)}; correct it, list all the answers in `categories` "
            raise item.fault(records, [word], f"{problem}{_IF_MISSING}{hint}")
    words = sorted(uses, key=natural_key)
    notes.append(
        f"The answers {listed(spelling[word] for word in words)} of "
        f"{counted(len(items), 'item')} have no evident order, so they make no total score. Give a "
        "`key` to score them, or `categories` to order them."
    )
    return {word: code for code, word in enumerate(words)}, False


def _check_numbered(items: Sequence[Tally], coding: Coding, records: Records) -> None:
    """Question an answer such as "9 = refused", as a bare 9 would be."""
    scores: Counter[float] = Counter()
    for item in items:
        for value, count in item.uses.items():
            scores[float(coding[value])] += count
    (stray,) = stray_values([scores])
    for item in items:
        if odd := [word for word in item.words if coding[fold(word)] in stray]:
            problem = f"apart from the other answers; list them all in `categories` {_IF_MISSING}"
            raise item.fault(records, odd, problem)
