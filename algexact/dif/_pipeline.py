"""The steps of a whole-test analysis: read, match, test each item, and adjust across items."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from algexact._common.arrays import Bools
from algexact._common.checks import check_choice
from algexact._common.errors import InputError
from algexact._common.seeds import RngLike, child_seed, resolve_seed
from algexact._pvalues.adjust import ADJUSTMENTS
from algexact._runtime.blas import one_blas_thread
from algexact._runtime.tasks import map_threads, resolve_workers
from algexact._version import __version__
from algexact.data import Responses
from algexact.data.internal import MISSING_RULES
from algexact.dif import _anchors, _purify
from algexact.dif._adjusted import Flags, adjust_verdicts, flags
from algexact.dif._columns import Columns, read_columns
from algexact.dif._consistency import Consistency
from algexact.dif._fair_score import MATCHINGS, FairScore, find_fair_score
from algexact.dif._families import ALL_FAMILIES
from algexact.dif._item import DifItem
from algexact.dif._item_analysis import AlongAnalysis, ItemAnalysis, SurveyAnalysis
from algexact.dif._item_response import ItemResponseFit
from algexact.dif._item_tests import Procedure
from algexact.dif._levels import LevelsLike, check_levels
from algexact.dif._matching import Matching, check_ability
from algexact.dif._ordered_variable import Bins
from algexact.dif._paradigms import DIF_VERDICTS
from algexact.dif._report import DifReport
from algexact.dif._sample import Sample, in_quarters, plain_label, prepare_sample
from algexact.dif._score_effect import score_effects
from algexact.dif._wording import matching as wording

# Up to here a quick family spends its time in brief calls of NumPy, between which threads would
# only hand the interpreter to and fro.
_MOST_PEOPLE_ON_ONE_THREAD = 10_000


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options of `dif_analysis`, as they were given."""

    design: Procedure
    items: Any
    reference: Hashable | None
    strata: Any
    reverse: Any
    purify: bool
    missing: str
    adjust: str
    matching: str
    anchors: Any
    ability: Any = None
    levels: LevelsLike = None
    along: Any = None
    cluster: Any = None
    weights: Any = None
    is_screen: bool = False

    def __post_init__(self) -> None:
        check_choice("adjust", self.adjust, ADJUSTMENTS)
        check_choice("missing", self.missing, MISSING_RULES)
        check_choice("matching", self.matching, MATCHINGS)
        changes_score = self.anchors is not None or self.purify or self.matching == "auto"
        if self.ability is not None and changes_score:
            raise InputError(
                "anchors, purify and matching='auto' change a score made of the items, so they "
                "cannot go with an outside ability; give one or the other."
            )
        if self.along is not None and (self.cluster is not None or self.weights is not None):
            raise InputError(
                "along permutes people one by one, so it cannot allow for cluster or weights; "
                "cut the variable into a few bands, and give those as the group."
            )
        if self.along is not None and self.reference is not None:
            raise InputError("along compares no groups, so it has no reference; leave that out.")


def analyse(
    data: Any, group: Any, options: Options, rng: RngLike, workers: int | None, progress: bool
) -> DifReport:
    # The cores are counted only where there is work to share, as that takes a slow import.
    workers = None if workers is None else resolve_workers(workers)
    pipeline = _Pipeline(options, resolve_seed(rng), workers, progress)
    with one_blas_thread():
        return pipeline.run(data, group)


class _Pipeline:
    def __init__(self, options: Options, seed: int, workers: int | None, progress: bool) -> None:
        self._options, self._seed, self._workers, self._progress = options, seed, workers, progress
        self._binning, self._by_pattern = check_levels(options.levels), options.missing == "pattern"
        self._notes: list[str] = []
        self._cautions: list[str] = []
        self._turned: list[int] = []
        self._consistency: Consistency | None = None
        self._fit: ItemResponseFit | None = None
        self._bins: Bins | None = None
        self._threads = workers
        self._drawing: dict[str, Any] = {"workers": workers, "label": self._label("Drawing more")}

    def run(self, data: Any, group: Any) -> DifReport:
        options = self._options
        columns = self._read(data, group)
        responses = columns.responses
        sample = prepare_sample(
            responses,
            options.reference,
            columns.by_option,
            columns.strata,
            options.missing,
            keeps_small_groups=not options.is_screen,
        )
        self._check_family(sample)
        self._threads = self._useful_workers(sample)
        named = _found(responses, options.anchors)
        matching = self._first_matching(sample, named)
        sample, purification, fair_score = matching.sample, None, None
        if options.purify:
            purification, matching = self._purify(matching)
        analyses, fairest = self._tested(matching), matching
        if options.matching == "auto" and not options.purify and self._any_flag(analyses):
            fairest, fair_score = self._fair_score(matching)
            if fairest.anchors != matching.anchors or fair_score.is_weighted:
                again = self._tested(fairest)
                fair_score = fair_score.compared(sample.items, *self._both_flags(analyses, again))
                if fair_score.is_used:
                    matching, analyses = fairest, again
        self._describe(matching)
        items = self._items(analyses)
        sizes = np.bincount(sample.group[matching.matched], minlength=len(sample.groups))
        return DifReport(
            results={item.name: item for item in items},
            groups=dict(zip(sample.groups, sizes.tolist(), strict=True)),
            anchors=tuple(sample.items[i] for i in matching.anchors),
            purification=purification,
            settings={
                "group": plain_label(getattr(responses.group, "name", "group")),
                "reference": sample.groups[0],
                "ability": _name(sample.ability),
                "levels": self._binning,
                **vars(options.design),
                "adjust": options.adjust,
                "anchors": named,
                "purify": bool(options.purify),
                "missing": options.missing,
                "strata": tuple(map(_name, sample.strata)) or None,
                "reverse": _found(responses, options.reverse),
                "matching": options.matching,
                **{key: _name(sample.columns.get(key)) for key in ("along", "cluster", "weights")},
            },
            notes=(*sample.notes, *self._notes),
            seed=self._seed,
            version=__version__,
            data_cautions=(*sample.cautions, *self._cautions),
            is_screen=options.is_screen,
            fair_score=fair_score,
            test_effect=self._test_effect(fairest, items),
        )

    def _read(self, data: Any, group: Any) -> Columns:
        options = self._options
        names = (
            "items",
            "reverse",
            "strata",
            "is_screen",
            "ability",
            "along",
            "cluster",
            "weights",
        )
        columns = read_columns(data, group, **{name: getattr(options, name) for name in names})
        self._bins = columns.bins
        return columns

    def _tested(self, matching: Matching) -> list[ItemAnalysis]:
        def tested(item: int) -> ItemAnalysis:
            analysis = self._analysis(matching, item)
            analysis.begin()  # the rest is needed for one score only
            return analysis if self._options.matching == "auto" else analysis.completed()

        return self._map(tested, range(len(matching.sample.items)), "Testing items")

    def _flags(
        self, analyses: list[ItemAnalysis], adjust: str | None = None, roughly: bool = False
    ) -> Flags:
        tests = [analysis.tests for analysis in analyses]
        return flags(tests, adjust or self._options.adjust, roughly=roughly, **self._drawing)

    def _any_flag(self, analyses: list[ItemAnalysis]) -> bool:
        rough = self._flags(analyses, roughly=True)
        return bool((rough.found & rough.is_sure).any() or self._flags(analyses).found.any())

    def _both_flags(
        self, total: list[ItemAnalysis], fair: list[ItemAnalysis]
    ) -> tuple[Bools, Bools]:
        """Draws on the total are wasted once it is plain that the fair score will be used."""
        rough, on_fair = self._flags(total, roughly=True), self._flags(fair).found
        surely_differs = ((rough.found != on_fair) & rough.is_sure).any()
        return (rough if surely_differs else self._flags(total)).found, on_fair

    def _items(self, analyses: list[ItemAnalysis]) -> list[DifItem]:
        if self._options.matching == "auto":
            for adjust in ("none", None):  # draws may still change which items show DIF
                self._flags(analyses, adjust)
            self._map(lambda analysis: analysis.completed(), analyses, "Measuring effects")
        tests = [analysis.tests for analysis in analyses]
        adjusted = adjust_verdicts(tests, self._options.adjust, **self._drawing)
        consistency = self._consistency if self._bins is None else None
        return [a.item(b, consistency) for a, b in zip(analyses, adjusted, strict=True)]

    def _fair_score(self, total: Matching) -> tuple[Matching, FairScore]:
        searched = total
        if self._bins is not None:
            searched = self._match(in_quarters(total.sample), total.anchors)
        self._fit = ItemResponseFit(searched.sample, self._turned)
        # Bins and response curves are of the plain sum, and weights would change their meaning.
        is_plain = self._binning is not None or ALL_FAMILIES[self._options.design.family].fits_curve
        found, fair_score = find_fair_score(
            searched,
            self._fit,
            keeps_anchors=self._options.anchors is not None,
            may_weight=not is_plain,
        )
        if searched is not total:
            found = total.on(found.anchors, found.item_weights)
        return found, fair_score

    def _test_effect(self, matching: Matching, items: list[DifItem]) -> pd.DataFrame | None:
        options = self._options
        if self._bins is not None or not (options.is_screen or options.matching == "auto"):
            return None
        flagged = [j for j, item in enumerate(items) if item.verdict_adjusted in DIF_VERDICTS]
        if flagged and self._fit is None:
            self._fit = ItemResponseFit(matching.sample, self._turned)
        if self._binning is not None:
            matching = Matching(matching.sample, matching.anchors, None, by_pattern=True)
        return score_effects(matching, self._fit, flagged, options.design.alpha)

    def _first_matching(self, sample: Sample, named: tuple[Hashable, ...] | None) -> Matching:
        """Choose the anchors, and set aside any group that they leave with nobody to compare."""
        anchors: list[int] = []
        if sample.ability is None:
            anchors, notes = _anchors.choose_anchors(sample, named, self._by_pattern)
            self._notes += notes
            anchors = self._without_reversed(sample, anchors)
        else:
            needs_order = ALL_FAMILIES[self._options.design.family].uses_abilities
            check_ability(sample.ability, needs_order=needs_order or self._binning is not None)
        matching = self._match(sample, anchors)
        _anchors.check_comparable(matching)
        alone = ~matching.comparable_groups()
        if not alone.any() or self._bins is not None:
            return matching
        return self._match(sample.without(alone, wording.NOBODY_MATCHED), anchors)

    def _without_reversed(self, sample: Sample, anchors: list[int]) -> list[int]:
        """Name the items that run against the rest. Only a screen acts on that unasked."""
        self._consistency = Consistency(sample)
        found = self._consistency.reversed_items(anchors, np.flatnonzero(sample.ordered).tolist())
        others = [item for item in anchors if item not in found]
        if self._options.is_screen and others:
            self._turned, anchors = found, others
        if found:
            names = [sample.items[item] for item in found]
            self._cautions.append(wording.reversed_items(names, left_out=bool(self._turned)))
        return anchors

    def _match(self, sample: Sample, anchors: list[int]) -> Matching:
        return Matching(
            sample, anchors, self._binning, by_pattern=self._by_pattern, turned=self._turned
        )

    def _analysis(self, matching: Matching, item: int) -> ItemAnalysis:
        arguments = matching, item, self._options.design, child_seed(self._seed, item)
        if self._bins is not None:
            return AlongAnalysis(*arguments, bins=self._bins)
        return (SurveyAnalysis if matching.sample.is_survey else ItemAnalysis)(*arguments)

    def _purify(self, start: Matching) -> tuple[_purify.Purification, Matching]:
        sample = start.sample
        # In a large sample one biased item makes all the others significant, though only slightly
        # biased. Going by significance alone would then leave no anchor.
        is_screen = self._options.is_screen
        is_unfit = ItemAnalysis.shows_sizeable_dif if is_screen else ItemAnalysis.shows_dif

        def flag(kept: list[Hashable], number: int) -> set[Hashable]:
            matching = self._match(sample, [sample.items.index(name) for name in kept])
            found = map_threads(
                lambda item: is_unfit(self._analysis(matching, item)),
                start.anchors,
                workers=self._workers,
                label=self._label(f"Purifying, round {number}"),
            )
            return {sample.items[i] for i, shown in zip(start.anchors, found, strict=True) if shown}

        purification = _purify.purify([sample.items[i] for i in start.anchors], flag)
        if purification.outcome in ("limit", "exhausted"):
            self._cautions.append(wording.purification(purification))
        anchors = [i for i in start.anchors if sample.items[i] not in purification.removed]
        return purification, start.on(anchors)

    def _describe(self, matching: Matching) -> None:
        notes, cautions = _anchors.losses(matching)
        self._notes += notes
        self._cautions += [*cautions, *_anchors.few_units(matching.sample)]
        if self._consistency is not None:
            self._cautions += _anchors.weaknesses(matching, self._consistency)

    def _check_family(self, sample: Sample) -> None:
        family = ALL_FAMILIES[self._options.design.family]
        if family.for_more_responses is None:
            return
        responses = [np.unique(row[~np.isnan(row)]).size for row in sample.scores]
        if max(responses) > 2 and 2 not in responses:
            raise InputError(
                f"The {family.name} family is for items with two responses, and these have up to "
                f"{max(responses)}; use family={family.for_more_responses!r} or 'loglinear'."
            )

    def _useful_workers(self, sample: Sample) -> int | None:
        is_quick = ALL_FAMILIES[self._options.design.family].is_quick and len(sample.groups) == 2
        is_quick &= self._bins is None
        return 1 if is_quick and sample.group.size <= _MOST_PEOPLE_ON_ONE_THREAD else self._workers

    def _map(self, function: Callable[[Any], Any], tasks: Sequence[Any], label: str) -> list[Any]:
        return map_threads(function, tasks, workers=self._threads, label=self._label(label))

    def _label(self, text: str) -> str | None:
        return text if self._progress else None


def _found(responses: Responses, names: Any) -> tuple[Hashable, ...] | None:
    return None if names is None else tuple(map(plain_label, responses.find(names)))


def _name(column: pd.Series | None) -> Hashable | None:
    return None if column is None else plain_label(column.name)
