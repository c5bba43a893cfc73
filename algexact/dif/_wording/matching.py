"""What is said of the people in a DIF analysis, and of the score that they are matched on."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from algexact._common.text import counted, listed

if TYPE_CHECKING:
    import pandas as pd

    from algexact.dif import DifReport, FairScore, Purification

PATTERN = "item set"
ANSWERED_NOTHING = "who answered no item"
NOBODY_MATCHED = "none of whom could be matched with another group"
UNANSWERED, UNSEEN = "nobody answered", "a group never saw"
UNORDERED = "the responses have no order in"
ZERO_WEIGHT = "A weight of 0 counts as no value."
READING_OPTIONS = "Give such options to read_responses, and its result to the analysis."
PATTERN_KEEPS_THEM = "missing='pattern' keeps them."

_MANY_LEFT_OUT = 0.25  # past this share, those who remain may not stand for their groups


def group_name(label: object) -> str:
    """Name a group in prose, where a bare 0 or 1 would read as a count."""
    is_number = isinstance(label, int | float) or str(label).isdigit()
    if isinstance(label, float):
        label = f"{label:g}"
    return f"group {label}" if is_number else str(label)


def sides(variable: str) -> list[str]:
    return [f"lower {variable}", f"higher {variable}"]


def crossed(earlier: str, column: Hashable, label: object) -> str:
    """Name a crossed group. A bare number would not say which column it is of."""
    own = str(label) if group_name(label) == str(label) else f"{column} {label}"
    return f"{earlier} / {own}" if earlier else own


def value_labels(*columns: "pd.Index") -> list[tuple[str, ...]]:
    """Write the values of an ordered variable, with no more digits than tell them apart."""
    if columns[0].dtype.kind != "f":
        return [tuple(map(str, column)) for column in columns]
    for digits in range(3, 18):
        written = [tuple(f"{float(f'{v:.{digits}g}'):.15g}" for v in column) for column in columns]
        is_whole = all((column == np.rint(column)).all() for column in columns)
        if len(set(written[0])) == len(written[0]) and (digits > 14 or not is_whole):
            break
    return written


def time_labels(*columns: "pd.Index") -> list[tuple[str, ...]]:
    """Write dates or lengths of time, as briefly as tells them apart."""
    written: list[tuple[str, ...]] = []
    time, fraction = r"(?<=\d-\d\d)[T ].*| 00:00:00$", r"(?<=:\d\d)\."
    for needless in (time, rf"{fraction}\d+", rf"{fraction}0+\b"):
        written = [
            tuple(re.sub(needless, "", str(value)).removeprefix("0 days ") for value in column)
            for column in columns
        ]
        if len(set(written[0])) == len(written[0]):
            break
    return [
        tuple(re.sub(r"(:\d\d\.\d*[1-9])0+\b", r"\1", text) for text in texts) for texts in written
    ]


def many_numbers(column: Hashable, values: int) -> str:
    return (
        f"{column!r} holds {values} different numbers, each taken as a group of its own. If they "
        f"have an order, as ages do, screen with along={column!r} (--along), which has far more "
        "power."
    )


def unused_design(option: str, column: Hashable) -> str:
    kind = "a sampling weight" if option == "weights" else "a school, a class or another cluster"
    return f"{column!r} was not used. If it is {kind}, give {option}={column!r} (--{option})."


def few_clusters(count: int, column: Hashable, group: Hashable | None) -> str:
    where = "" if group is None else f" in {group_name(group)}"
    return (
        f"With only {counted(count, 'cluster')} of {column!r}{where}, the p-values and intervals "
        "are rough, and even large DIF may be missed."
    )


def inferred_order(column: Hashable, labels: Sequence[object]) -> str:
    return f"Took {column!r} in the order {listed(labels, 12, repr)}."


def inferred_century(column: Hashable, first: str, last: str) -> str:
    return f"The years in {column!r} have two digits, and were taken to run from {first} to {last}."


def possible_code(column: Hashable, value: str | float, people: int) -> str:
    value = value if isinstance(value, str) else f"{value:g}"
    return (
        f"{counted(people, 'person has', 'people have')} {value} in {column!r}, far from all "
        "other values. If that stands for a missing value, list it in `na_values` or blank it."
    )


def lopsided(group: Hashable, worth: int, unit: str) -> str:
    return (
        f"So few carry most of the weight in {group_name(group)} that it counts as about "
        f"{counted(worth, unit)}. The p-values and intervals cannot be trusted; check the "
        "weights and the clusters."
    )


def too_few(fewest: int) -> str:
    return f"too few to test (under {fewest})"


def set_aside(sizes: Mapping[Hashable, int], why: str) -> str:
    groups = listed(f"{label!r} ({counted(size, 'person')})" for label, size in sizes.items())
    return f"Set aside the group{'s' * (len(sizes) > 1)} {groups}, {why}."


def without_value(people: int, column: Hashable) -> str:
    return f"Left out {counted(people, 'person')} with no value for {column!r}."


def missing_responses(count: str) -> str:
    return f"The data have {count}."


def dropped(people: int, of: int, *, answered_none: bool) -> str:
    why = "answered no item" if answered_none else "missed an item"
    return f"Left out {people:,} of {of:,} people, who {why} of the matching score."


def many_left_out(people: int, of: int, reasons: Iterable[str]) -> list[str]:
    """Return a caution if so many were left out that it bears on the result, and else nothing."""
    if people <= _MANY_LEFT_OUT * of:
        return []
    return [f"The result rests on {1 - people / of:.0%} of the people. {' '.join(reasons)}".strip()]


def few_partners(people: int, of: int, has_strata: bool) -> str:
    shared = "stratum" if has_strata else "set of answered items"
    remedy = (
        "Name fewer or coarser strata."
        if has_strata
        else "If the gaps are omissions that count as wrong, use missing='zero'."
    )
    return (
        f"Only {people:,} of {of:,} people share their {shared} and their score with someone of "
        f"another group, so DIF may be missed. {remedy}"
    )


def not_in_score(items: Sequence[Hashable], fault: str) -> str:
    return f"Not in the matching score: {listed(items)}, since {fault} {_them(items)}."


def reversed_items(items: Sequence[Hashable], *, left_out: bool) -> str:
    runs, was = ("runs", "was") if len(items) == 1 else ("run", "were")
    effect = (
        f"and {was} kept out of the matching score"
        if left_out
        else "which spoils the matching score and can make fair items show DIF"
    )
    names = ",".join(map(str, items))
    return (
        f"{listed(items)} {runs} against the other items, {effect}. If the scoring is reversed, "
        f"turn {_them(items)} round with reverse={names!r} (--reverse)."
    )


def few_anchors(items: Sequence[Hashable]) -> str:
    return (
        f"The matching score rests on only {counted(len(items), 'item')} ({listed(items)}), so it "
        "matches people poorly, and a gap in ability can pass for DIF."
    )


def unreliable(reliability: float) -> str:
    return (
        f"The matching score has a reliability of only {reliability:.2f} (Cronbach's alpha). The "
        "items may not form one scale, and a gap in ability can pass for DIF."
    )


def describe_levels(levels: int | str | tuple[float, ...] | None) -> str:
    if levels is None:
        return "a level for each value"
    if isinstance(levels, int):
        return f"{levels} levels of equal width"
    if isinstance(levels, str):
        return f"{levels.partition(':')[2]} levels cut at quantiles"
    return f"levels cut at {', '.join(f'{cut:g}' for cut in levels)}"


def groups_phrase(report: "DifReport", most: int | None = None) -> str:
    (reference, size), *focals = report.groups.items()
    if report.settings.get("along") is not None:
        return f"{report.settings['along']} (n = {sum(report.groups.values()):,})"
    others = listed((f"{label} (n = {n:,})" for label, n in focals), most or len(focals))
    return f"{report.settings['group']}: {reference} (reference, n = {size:,}), {others}"


def matching_phrase(report: "DifReport") -> str:
    settings = report.settings
    if settings["ability"] is not None:
        phrase = f"the column {settings['ability']}"
    elif len(report.anchors) == len(report):
        phrase = "the total score" if report.score_weights.max() < 2 else "a weighted total"
    else:
        phrase = f"the sum of {counted(len(report.anchors), 'anchor item')} and the studied item"
    if (weights := report.score_weights.replace(0, np.nan)).max() > 1:
        phrase += f", each item counted {weights.min():.0f} to {weights.max():.0f} times by slope"
    if not report.is_screen:
        phrase += f", with {describe_levels(settings['levels'])}"
    alike = [f"have the same {column}" for column in settings.get("strata") or ()]
    has_gaps = any(report[name].n_missing for name in report.anchors)
    if settings["missing"] == "pattern" and has_gaps:
        alike.append("answered the same items")
    return f"{phrase}, among people who {' and '.join(alike)}" if alike else phrase


def purification(result: "Purification") -> str:
    rounds = counted(result.rounds, "round")
    course = {
        "converged": f"converged in {rounds}",
        "cycle": f"met a cycle of length {result.cycle_length} after {rounds}",
        "limit": f"had not settled after {rounds}",
        "exhausted": f"stopped after {rounds}, since no anchor would have been left",
    }[result.outcome]
    removed = ", ".join(map(str, result.removed)) or "no item"
    return f"Purification {course}; it took {removed} out of the matching score."


def why_matched(report: "DifReport") -> str:
    """Say what the search for a fair score, or purification, made of the total."""
    fair = report.fair_score
    if report.purification is not None:
        return purification(report.purification)
    if fair is None:
        return ""
    others = [name for name in fair.candidates if name not in fair.anchors]
    is_searched = report.settings["anchors"] is None
    if not fair.is_used:
        is_other = fair.is_weighted or fair.anchors != report.anchors
        other = f"A fair score of {counted(len(fair.anchors), 'anchor item')} gives the same flags."
        return other * is_other
    faults = [f"holds items that disagree with the rest ({listed(others)})"] * bool(others)
    faults = faults * is_searched + ["ignores unequal slopes in unequal groups"] * fair.is_weighted
    changes = [f"takes the flag off {listed(fair.removed)}"] * bool(fair.removed)
    changes += [f"flags {listed(fair.added)} as well"] * bool(fair.added)
    return (
        f"The {'plain total' if is_searched else 'plain sum'} would mislead, as it "
        f"{' and '.join(faults)}. The fair score {', and '.join(changes)}."
    )


def doubts(report: "DifReport") -> list[str]:
    """Return a caution if the data do not point to one set of fair items."""
    fair: FairScore | None = report.fair_score
    if fair is None:
        return []
    remedy = "name the fair ones with anchors (--anchors)."
    if fair.rival:
        first, second = (", ".join(map(str, items)) for items in (fair.anchors, fair.rival))
        rest = [name for name in fair.candidates if name not in (*fair.anchors, *fair.rival)]
        return [
            f"Two sets of items disagree, and are about equally large: {first}; and {second}"
            f"{f'. In neither: {listed(rest)}' * bool(rest)}. The data cannot say which are fair. "
            f"Judge by their content, and {remedy}"
        ]
    if fair.lacks_majority:
        basis = "those" if fair.agreeing == fair.anchors == report.anchors else "the whole test"
        return [
            f"No more than {len(fair.agreeing)} of {len(fair.candidates)} items agree with each "
            f"other, too few to be trusted as fair, and each effect is relative to {basis}. If you "
            f"can, {remedy}"
        ]
    return []


def setting(report: "DifReport") -> list[tuple[str, str]]:
    """Return labelled lines on who was compared, and how they were matched."""
    label = "Groups" if report.settings.get("along") is None else "Along"
    matching = f"on {matching_phrase(report)}. {why_matched(report)}".strip()
    return [(label, f"{groups_phrase(report, most=8)}."), ("Matched", matching)]


def _them(items: Sequence[Hashable]) -> str:
    return "it" if len(items) == 1 else "them"
