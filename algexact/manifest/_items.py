"""Responses to the complete matrix of scores that every manifest test starts from."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from algexact._arrays import Bools, Ints
from algexact._checks import check_choice, nearest_hint
from algexact._errors import InputError, LimitError
from algexact.data import Responses, _words, read_responses

MISSING = ("drop", "zero", "error")
MOST_ITEMS_IN_PAIRS, MOST_ITEMS_ALONE = 200, 1000
_MOST_NAMED = 6
_NOT_ITEMS = _words.BACKGROUND | _words.BACKGROUND_ALONE | _words.IDENTIFIERS | _words.TOTALS


@dataclass(frozen=True, eq=False)
class Items:
    """Scores from 0 up, with no missing response and no constant item."""

    scores: Ints
    lowest: Ints  # what was taken off each item's scores
    names: tuple[Hashable, ...]
    read: tuple[Hashable, ...]  # the names before constant items were left out
    kept: Bools  # which of the people read are in `scores`
    notes: tuple[str, ...]

    @property
    def n(self) -> int:
        return len(self.scores)

    @property
    def index(self) -> pd.Index:
        return pd.Index(self.names, name="item", tupleize_cols=False)

    @property
    def polytomous(self) -> list[Hashable]:
        return [
            name for name, top in zip(self.names, self.scores.max(axis=0), strict=True) if top > 1
        ]

    def position(self, item: object) -> int:
        """Return the column of an item given by name, or else by its place among those read."""
        named = [name for name in self.read if name == item]
        if not named and isinstance(item, Integral) and 0 <= int(item) < len(self.read):
            named = [self.read[int(item)]]
        if not named:
            raise InputError(
                f"There is no item {item!r}; give its name, or its position from 0 to "
                f"{len(self.read) - 1}.{nearest_hint(item, self.read)}"
            )
        if named[0] not in self.names:
            raise InputError(f"Everyone has the same score on {named[0]!r}; name another item.")
        return self.names.index(named[0])

    def pair_index(self, first: Ints, second: Ints) -> pd.MultiIndex:
        return pd.MultiIndex.from_arrays(
            [self.index[first], self.index[second]], names=["first", "second"]
        )


def listed(names: Iterable[object]) -> str:
    """Return names for a sentence, the first few only."""
    texts = [str(name) for name in names]
    more = f" and {len(texts) - _MOST_NAMED} more" if len(texts) > _MOST_NAMED else ""
    return ", ".join(texts[:_MOST_NAMED]) + more


def read_items(
    source: Any,
    test: str,
    *,
    items: Any,
    missing: str,
    binary: bool = True,
    least_items: int = 2,
    most_items: int = MOST_ITEMS_IN_PAIRS,
    least_people: int = 3,
) -> Items:
    """Read `source` for the test named `test`, or say why it cannot be used."""
    check_choice("missing", missing, MISSING)
    data = source if isinstance(source, Items) else _complete(source, items, missing)
    if binary and data.polytomous:
        raise InputError(
            f"{test} needs items scored 0 and 1, but these have a wider range: "
            f"{listed(data.polytomous)}; dichotomise them or leave them out, and declare any "
            "code for a missing response. scalability takes ordered items."
        )
    if data.n < least_people:
        raise InputError(
            f"{test} needs at least {least_people} people with complete responses, and there "
            f"are {data.n}; add people, or see the option missing."
        )
    if len(data.names) < least_items:
        raise InputError(
            f"{test} needs at least {least_items} items that vary, and there are "
            f"{len(data.names)}; give people as rows and items as columns."
        )
    if len(data.names) > most_items:
        raise LimitError(
            f"{test} takes at most {most_items} items, and there are {len(data.names)}; choose "
            "some of them with items, and check that people are in rows."
        )
    return data


def _read(source: Any, items: Any) -> Responses:
    """Read, but take all of a frame of zeros and ones: an odd name alone is no ground for less."""
    responses = read_responses(source, items=items)
    if items is None and isinstance(source, pd.DataFrame):
        left_out = source.loc[:, ~source.columns.isin(responses.scores.columns)]
        plain = not any(_words.is_named(name, _NOT_ITEMS) for name in left_out)
        if left_out.size and plain and (source.isin([0, 1]) | source.isna()).all(axis=None):
            return read_responses(source, items="*")
    return responses


def _complete(source: Any, items: Any, missing: str) -> Items:
    responses = _read(source, items)
    read, notes = tuple(responses.scores.columns), list(responses.notes)
    if not responses.ordered.all():
        raise InputError(
            f"These items have categories in no evident order: "
            f"{listed(responses.ordered.index[~responses.ordered])}; give their order as "
            "categories, or a key, when reading them, or leave them out."
        )
    values = responses.scores.to_numpy(float, na_value=np.nan)
    absent = np.isnan(values)
    kept = ~absent.any(axis=1)
    if not kept.all():
        people = f"{np.count_nonzero(~kept)} of {kept.size} people"
        if missing == "error" or (missing == "drop" and not kept.any()) or absent.all():
            raise InputError(
                f"{people} have a missing response, most often on "
                f"{read[absent.sum(axis=0).argmax()]!r}; leave out items, or set missing to "
                + ("'drop' or 'zero'." if kept.any() else "'zero'.")
            )
        if missing == "zero":
            least = np.where(absent, np.inf, values).min()
            values, kept = np.where(absent, least, values), np.ones_like(kept)
            notes.append(f"Missing responses of {people} were given the lowest score, {least:g}.")
        else:
            notes.append(f"{people} have a missing response and were left out.")
    scores = values[kept].astype(np.int64)
    lowest = scores.min(axis=0)
    scores -= lowest
    varies = scores.any(axis=0)
    names = tuple(name for name, keep in zip(read, varies, strict=True) if keep)
    if not varies.all():
        constant = listed(name for name in read if name not in names)
        notes.append(f"Left out because everyone has the same score: {constant}.")
    scores = np.ascontiguousarray(scores[:, varies])
    return Items(
        scores, lowest[varies], names, read, kept, (*notes, *_duplicate_notes(scores, names))
    )


def _duplicate_notes(scores: Ints, names: tuple[Hashable, ...]) -> list[str]:
    alike: dict[bytes, list[str]] = {}
    for name, column in zip(names, scores.T, strict=True):
        alike.setdefault(column.tobytes(), []).append(str(name))
    copies = [" = ".join(group) for group in alike.values() if len(group) > 1]
    if not copies:
        return []
    return [f"Identical items were all kept: {listed(copies)}. If one is a copy, leave it out."]


def check_flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)
