"""DIF analysis of a whole test."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from algexact._adjust import ADJUSTMENTS
from algexact._checks import check_choice
from algexact._errors import InputError
from algexact._seeds import RngLike, child_seed, resolve_seed
from algexact._tasks import map_threads, resolve_workers
from algexact._version import __version__
from algexact.data import Responses, read_responses
from algexact.dif import _purify
from algexact.dif._adjusted import adjust_verdicts
from algexact.dif._levels import LevelsLike, check_levels
from algexact.dif._matching import Matching, check_ability, choose_anchors, dropped_note
from algexact.dif._report import DifReport
from algexact.dif._sample import MISSING_RULES, Sample, plain_label, prepare_sample
from algexact.dif._study import Study
from algexact.dif._trial import REGRESSIONS, Design


def dif_analysis(
    data: Any,
    group: Any = None,
    *,
    items: Any = None,
    reference: Hashable | None = None,
    ability: Any = None,
    levels: LevelsLike = None,
    family: str = "loglinear",
    paradigm: str = "two_step",
    strategy: str = "exact",
    method: str = "auto",
    n_resamples: int | None = None,
    alpha: float = 0.05,
    adjust: str = "bh",
    anchors: Any = None,
    purify: bool = False,
    missing: str = "drop",
    rng: RngLike = None,
    workers: int | None = None,
    progress: bool = True,
) -> DifReport:
    """Test every item for differential item functioning, and measure the size of each effect.

    Parameters
    ----------
    data : path, DataFrame, array or Responses
        A row for each person; anything that `read_responses` takes.
    group : column name or array_like
        Each person's group. There may be any number of groups from two.
    items : names or patterns, optional
        The item columns, as in `read_responses`. By default they are detected.
    reference : optional
        The group that the others are compared with; by default the first.
    ability : column name or array_like, optional
        An outside measure to match on, in place of the total score.
    levels : int, str or sequence of numbers, optional
        How to bin the matching values: a count of equal widths, ``"quantiles:5"``, or cut points.
        Bins are closed on the right. By default each value is a level, since coarse bins invent
        DIF when the groups differ in ability.
    family, paradigm, strategy, method, n_resamples, alpha
        As in `dif_test`.
    adjust : {"bh", "by", "holm", "bonferroni", "none"}
        The adjustment across items.
    anchors : names or patterns, optional
        Match on the sum of these items and the studied one, in place of the total score.
    purify : bool
        Take the items that show DIF, before adjustment, out of the matching score, and repeat.
    missing : {"drop", "zero", "error"}
        Leave out those who missed the studied item or an item of the matching score; give a
        missing response the test's lowest score; or refuse such data.
    rng : int or numpy.random.Generator, optional
        The result records the seed that repeats it.
    workers : int, optional
        The number of threads, by default one a core. Results do not depend on it.
    progress : bool
        Whether to show a progress bar in a terminal or notebook.

    Returns
    -------
    DifReport

    Examples
    --------
    >>> import algexact as ax
    >>> report = ax.dif_analysis(ax.load_example("verbal_aggression"), "gender", rng=1)
    >>> report.to_frame().loc["S2WantShout", ["ets_class", "favours"]].tolist()
    ['C', 'F']
    """
    design = Design.checked(family, paradigm, strategy, method, n_resamples, alpha)
    check_choice("adjust", adjust, ADJUSTMENTS)
    check_choice("missing", missing, MISSING_RULES)
    binning, seed, workers = check_levels(levels), resolve_seed(rng), resolve_workers(workers)
    if ability is not None and (anchors is not None or purify):
        raise InputError(
            "anchors and purify change a score made of the items, so they cannot go with an "
            "outside ability; give one or the other."
        )
    responses, outside = _read(data, items, group, ability)
    sample = prepare_sample(responses, reference, outside, missing)
    _check_family(sample, family)
    notes = [*responses.notes, *sample.notes]
    named = None if anchors is None else [plain_label(name) for name in responses.find(anchors)]
    positions: list[int] = []
    if sample.ability is None:
        positions, anchor_notes = choose_anchors(sample, named)
        notes += anchor_notes
        dropped_note(sample, Matching(sample, positions, binning))
    else:
        check_ability(sample.ability, needs_order=family in REGRESSIONS or binning is not None)

    def study_of(matching: Matching, item: int) -> Study:
        return Study(sample, item, matching.table(item), design, child_seed(seed, item))

    def flag(kept: list[Hashable], number: int) -> set[Hashable]:
        matching = Matching(sample, [sample.items.index(name) for name in kept], binning)
        found = map_threads(
            lambda item: study_of(matching, item).shows_dif(),
            positions,
            workers=workers,
            label=f"Purifying, round {number}" if progress else None,
        )
        return {sample.items[item] for item, shown in zip(positions, found, strict=True) if shown}

    purification = _purify.purify([sample.items[i] for i in positions], flag) if purify else None
    if purification is not None:
        positions = [i for i in positions if sample.items[i] not in purification.removed]
    matching = Matching(sample, positions, binning)
    notes.append(dropped_note(sample, matching))
    studies = map_threads(
        lambda item: study_of(matching, item).completed(),
        range(len(sample.items)),
        workers=workers,
        label="Testing items" if progress else None,
    )
    trials = [study.trial for study in studies]
    adjusted = adjust_verdicts(trials, adjust, workers, "Drawing more" if progress else None)
    sizes = np.bincount(sample.group[matching.matched], minlength=len(sample.groups))
    return DifReport(
        results={s.name: s.item(a) for s, a in zip(studies, adjusted, strict=True)},
        groups=dict(zip(sample.groups, sizes.tolist(), strict=True)),
        anchors=tuple(sample.items[i] for i in positions),
        purification=purification,
        settings={
            "group": plain_label(getattr(responses.group, "name", "group")),
            "reference": sample.groups[0],
            "ability": None if outside is None else plain_label(outside.name),
            "levels": binning,
            **vars(design),
            "adjust": adjust,
            "anchors": None if named is None else tuple(named),
            "purify": bool(purify),
            "missing": missing,
        },
        notes=tuple(filter(None, notes)),
        seed=seed,
        version=__version__,
    )


def _read(data: Any, items: Any, group: Any, ability: Any) -> tuple[Responses, pd.Series | None]:
    """Read the responses, and the outside ability if there is one."""
    by_name = isinstance(ability, str | int | np.integer)
    responses = read_responses(data, items=items, group=group, keep=[ability] if by_name else [])
    if ability is None or by_name:
        return responses, responses.columns[ability] if by_name else None
    people = responses.scores.index
    if np.ndim(ability) != 1 or len(ability) != len(people):
        raise InputError(
            f"ability must be a column's name, or a value for each of the {len(people)} people."
        )
    column = pd.Series(ability)
    if isinstance(ability, pd.Series) and not column.index.equals(people):
        if not (people.is_unique and people.isin(column.index).all()):
            raise InputError("ability has another index than the data; give it theirs, or none.")
        column = column.loc[people]
    return responses, column.rename("ability" if column.name is None else column.name)


def _check_family(sample: Sample, family: str) -> None:
    if family != "logistic":
        return
    responses = [np.unique(row[~np.isnan(row)]).size for row in sample.scores]
    if max(responses) > 2 and 2 not in responses:
        raise InputError(
            "The logistic family is for items with two responses, and these have up to "
            f"{max(responses)}; use family='nominal' or 'loglinear'."
        )
