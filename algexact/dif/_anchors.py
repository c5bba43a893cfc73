"""Which items make up the matching score, and what undermines it."""

from collections.abc import Collection, Hashable
from typing import NamedTuple

import numpy as np

from algexact._common.errors import InputError
from algexact._common.text import counted
from algexact.dif._consistency import Consistency
from algexact.dif._matching import Matching
from algexact.dif._sample import Sample
from algexact.dif._wording import matching as wording

# A score of fewer items, or of less reliability, is more noise than ability.
_FEWEST_ANCHORS, _LEAST_RELIABILITY = 5, 0.5
# Blocks that part more than this share of the people from their matches cost most of the power.
_MOST_PARTED = 0.5
# The error rates were measured from this many clusters on. A group needs a third as many.
_FEWEST_CLUSTERS = 30
_FEWEST_EFFECTIVE = 5  # in a group, counted as equal clusters or people


class Anchors(NamedTuple):
    positions: list[int]
    notes: list[str]


def choose_anchors(sample: Sample, named: Collection[Hashable] | None, by_pattern: bool) -> Anchors:
    """Take the items asked for, less those with no order and those that a group never saw."""
    asked = [i for i, item in enumerate(sample.items) if named is None or item in named]
    seen = np.logical_and.reduce(sample.seen[:, ~sample.stray()], axis=1)
    answered = sample.seen.any(axis=1)
    if by_pattern and "along" in sample.columns:  # each form is tested within its own range
        seen = answered
    faults = {
        wording.UNANSWERED: answered,
        wording.UNSEEN: seen | ~answered,
        wording.UNORDERED: sample.ordered,
    }
    notes = [
        wording.not_in_score([sample.items[i] for i in asked if not sound[i]], fault)
        for fault, sound in faults.items()
        if not sound[asked].all()
    ]
    positions = [i for i in asked if seen[i] and sample.ordered[i]]
    if not positions or len(sample.items) == 1:
        raise InputError(
            "A matching score needs other items, with ordered responses, that every group saw; "
            "add some, or name a column to match on with ability."
        )
    return Anchors(positions, notes)


def check_comparable(matching: Matching) -> None:
    """Refuse a matching that leaves no two groups to compare."""
    if matching.comparable_groups().any():
        return
    sample = matching.sample
    if np.unique(sample.group[matching.matched]).size < 2:
        dropped = counted(int((~matching.matched).sum()), "person")
        raise InputError(
            f"Fewer than two groups are left without the {dropped} who missed an item of the "
            "matching score; use missing='pattern', which matches people who answered the same "
            "items, or else missing='zero', anchors that all were given, or an ability column."
        )
    if sample.strata:
        raise InputError(
            "No two groups share a stratum; leave out of strata any column that follows the "
            "groups, or that tells people apart."
        )
    raise InputError(
        "No two people of different groups answered the same items; use missing='zero' if the "
        "gaps are omissions, or else anchors that all were given, or an ability column."
    )


def losses(matching: Matching) -> tuple[list[str], list[str]]:
    """Return notes and cautions on the people whom the matching leaves out or leaves alone."""
    notes, cautions = [], []
    people, dropped = matching.matched.size, int((~matching.matched).sum())
    if dropped:
        left_out = matching.sample.scores[:, ~matching.matched][matching.anchors]
        answered_none = bool(np.isnan(left_out).all())
        notes.append(wording.dropped(dropped, people, answered_none=answered_none))
        remedy = "" if answered_none else wording.PATTERN_KEEPS_THEM
        cautions += wording.many_left_out(dropped, people, [*notes, remedy])
    if matching.blocks is not None:
        partnered = int(matching.with_partner().sum())
        if partnered < (1 - _MOST_PARTED) * matching.with_partner(within_blocks=False).sum():
            cautions.append(wording.few_partners(partnered, people, bool(matching.sample.strata)))
    return notes, cautions


def few_units(sample: Sample) -> list[str]:
    """Return a caution if too few clusters, or too few heavy people, carry the result."""
    if not sample.is_survey:
        return []
    groups, named = len(sample.groups), sample.columns.get("cluster")
    cells, cell = np.unique(sample.clusters * groups + sample.group, return_inverse=True)
    by_group, clusters = np.bincount(cells % groups), int(sample.clusters.max()) + 1
    if named is not None and clusters < _FEWEST_CLUSTERS:
        return [wording.few_clusters(clusters, named.name, None)]
    if named is not None and by_group.min() < _FEWEST_CLUSTERS / 3:
        fewest = sample.groups[by_group.argmin()]
        return [wording.few_clusters(int(by_group.min()), named.name, fewest)]
    weights = np.bincount(cell, sample.weights)
    # Kish's effective number.
    worth = np.bincount(cells % groups, weights) ** 2 / np.bincount(cells % groups, weights**2)
    if worth.min() < _FEWEST_EFFECTIVE:
        unit = "person" if named is None else "cluster"
        return [wording.lopsided(sample.groups[worth.argmin()], round(worth.min()), unit)]
    return []


def weaknesses(matching: Matching, consistency: Consistency) -> list[str]:
    """Return cautions on a score that is too short or too noisy to stand for ability."""
    anchors = matching.anchors
    if len(anchors) < _FEWEST_ANCHORS:
        return [wording.few_anchors([matching.sample.items[i] for i in anchors])]
    reliability = consistency.reliability(anchors)
    return [wording.unreliable(reliability)] if reliability < _LEAST_RELIABILITY else []
