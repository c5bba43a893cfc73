"""An analysis in plain words: its findings, its cautions and its methods."""

import math
from collections.abc import Hashable
from typing import TYPE_CHECKING

from algexact._adjust import adjust_pvalues
from algexact.dif._item import DifItem
from algexact.dif._levels import describe_levels
from algexact.dif._paradigms import DIF_VERDICTS, is_significant
from algexact.dif._sample import counted, group_name, listed

if TYPE_CHECKING:
    from algexact.dif._report import DifReport

_ADJUSTMENTS = {
    "bh": "Benjamini-Hochberg",
    "by": "Benjamini-Yekutieli",
    "holm": "Holm",
    "bonferroni": "Bonferroni",
}
FAMILY_NAMES = {
    "loglinear": "log-linear models",
    "logistic": "logistic regression models",
    "cmh": "the Cochran-Mantel-Haenszel model",
    "nominal": "Bock's nominal response models",
}
_TWO_STEPS = (
    "The model of no DIF was tested first; where it was rejected, the DIF was called uniform if "
    "the model of uniform DIF fitted"
)
_EITHER = "An item is flagged if either test rejects, so its error rate can approach twice alpha."
_PARADIGMS = {
    "two_step": f"{_TWO_STEPS}, and nonuniform if not.",
    "augmented": f"{_TWO_STEPS} and improved significantly on it, and nonuniform if it misfitted.",
    "swapped": "The model of uniform DIF was tested first, its rejection meaning nonuniform DIF; "
    f"where it fitted, rejection of the model of no DIF meant uniform DIF. {_EITHER}",
    "nested": "Each model was compared with the next larger one by the likelihood ratio: a better "
    "full model meant nonuniform DIF, and otherwise a better model of uniform DIF meant uniform "
    f"DIF. {_EITHER}",
}
_CMH_RULE = (
    "DIF was detected by the Cochran-Mantel-Haenszel test, and called uniform if a common odds "
    "ratio fitted."
)
_METHODS = {
    "enumerate": "by enumeration",
    "direct": "from independent draws",
    "mcmc": "from Markov chains",
}


def mantel_flagged(report: "DifReport") -> list[DifItem]:
    """Return the items whose Mantel-Haenszel test is significant after adjustment."""
    items, settings = list(report.results.values()), report.settings
    adjusted = adjust_pvalues([item.mantel.pvalue for item in items], settings["adjust"])
    return [i for i, p in zip(items, adjusted, strict=True) if is_significant(p, settings["alpha"])]


def findings(report: "DifReport") -> list[tuple[str, str]]:
    """Return labelled findings, the main one first."""
    items = list(report.results.values())
    tested = [item for item in items if item.testable]
    untested = [item.name for item in items if not item.testable]
    adjust = report.settings["adjust"]
    after = "without adjustment" if adjust == "none" else f"after {_ADJUSTMENTS[adjust]} adjustment"
    among = counted(len(tested), "tested item" if untested else "item")
    among += f" by the {report.settings['family']} tests"
    found = [item for item in items if item.verdict_adjusted in DIF_VERDICTS]
    if found:
        lines = [("DIF found", f"in {len(found)} of {among}, {after}: {_kinds(found)}.")]
    elif tested:
        lines = [("No DIF found", f"in {among}, {after}.")]
    else:
        lines = [("Nothing could be tested", "in these data, so DIF is not ruled out.")]
    lost = [i for i in items if i.verdict in DIF_VERDICTS and i.verdict_adjusted == "none"]
    if lost:
        lines.append(("Unadjusted tests", f"{'also ' * bool(found)}flag {_kinds(lost)}."))
    if any(not math.isnan(item.mantel.pvalue) for item in items):
        flagged = mantel_flagged(report)
        names = listed([f"{item.name}{_direction(item)}" for item in flagged], 12)
        count = counted(len(flagged), "item") if flagged else "no item"
        lines.append(("Mantel-Haenszel", f"flags {count} {after}{': ' * bool(names)}{names}."))
    large = [i for i in items if any(c.ets_class in ("C", "CC") for c in i.contrasts.values())]
    if large:
        names = listed([f"{item.name}{_direction(item)}" for item in large], 12)
        lines.append(("Large effects", f"in the top ETS class, which is not adjusted: {names}."))
    if untested and tested:
        lines.append(("No test", f"was possible for {listed(untested)}."))
    if undecided := [item.name for item in items if item.undecided]:
        lines.append(("Undecided", f"within Monte Carlo error: {listed(undecided)}."))
    return lines


def _kinds(items: list[DifItem]) -> str:
    names = [f"{item.name} ({item.verdict}{', model misfits' * item.misfit})" for item in items]
    return listed(names, 12)


def _direction(item: DifItem) -> str:
    focal = item._strongest_contrast()
    side = item.contrasts[focal].favours
    if not side:
        return ""
    pair = [group_name(focal), group_name(item.groups[0])]
    higher, lower = pair if side == "focal" else pair[::-1]
    return f" (favours {higher} over {lower})" if len(item.groups) > 2 else f" (favours {higher})"


def groups_phrase(report: "DifReport") -> str:
    (reference, size), *focals = report.groups.items()
    others = ", ".join(f"{label} (n = {n:,})" for label, n in focals)
    return f"{report.settings['group']}: {reference} (reference, n = {size:,}), {others}"


def matching_phrase(report: "DifReport") -> str:
    settings = report.settings
    if settings["ability"] is not None:
        score = f"the column {settings['ability']}"
    elif len(report.anchors) == len(report):
        score = "the total score"
    else:
        score = f"the sum of {counted(len(report.anchors), 'anchor item')} and the studied item"
    return f"{score}, with {describe_levels(settings['levels'])}"


def cautions(report: "DifReport") -> list[str]:
    """Return what a reader should know about these settings on these data."""
    settings, items = report.settings, report.results.values()
    notes = []
    if settings["levels"] is not None and any(i.verdict in DIF_VERDICTS for i in items):
        notes.append(
            "Coarse ability levels can invent DIF when the groups differ in ability; check the "
            "flagged items with finer levels."
        )
    if settings["strategy"] == "asymptotic" and any(i.verdict == "failure" for i in items):
        notes.append("The exact strategy needs no MLE, and can test items where this one fails.")
    return notes


def item_notes(report: "DifReport") -> list[str]:
    """Return each distinct note once, after the names of the items that have it."""
    holders: dict[str, list[Hashable]] = {}
    for item in report.results.values():
        for note in item.notes:
            holders.setdefault(note, []).append(item.name)
    return [f"{listed(names)}: {note}" for note, names in holders.items()]


def methods(report: "DifReport") -> str:
    settings = report.settings
    adjust, family = settings["adjust"], settings["family"]
    sentences = [
        f"Differential item functioning (DIF) was tested in {counted(len(report), 'item')} between "
        f"the groups of {groups_phrase(report)}.",
        f"People were matched on {matching_phrase(report)}.",
        f"The anchor items were {', '.join(map(str, report.anchors))}."
        if settings["anchors"]
        else "",
        report.purification._sentence() if report.purification else "",
        _missing_sentence(report),
        f"The analysis used {FAMILY_NAMES[family]} (Agrawal, Garcia Puente, Kim and "
        f"Sancier-Barbosa, 2024), with alpha = {settings['alpha']:g}.",
        _CMH_RULE if family == "cmh" else _PARADIGMS[settings["paradigm"]],
        _strategy_sentence(report),
        "P-values were not adjusted for the number of items."
        if adjust == "none"
        else f"P-values were adjusted across items by the {_ADJUSTMENTS[adjust]} method.",
        *_effect_sentences(report),
        f"Computations used algexact {report.version} with seed {report.seed}.",
    ]
    return " ".join(filter(None, sentences))


def _missing_sentence(report: "DifReport") -> str:
    missing = sum(item.n_missing for item in report.results.values())
    if not missing:
        return ""
    count = f"Missing responses ({missing:,})"
    if report.settings["missing"] == "zero":
        return f"{count} were given the lowest score."
    return f"{count} excluded a person from each item whose response or matching they affected."


def _strategy_sentence(report: "DifReport") -> str:
    if report.settings["strategy"] == "asymptotic":
        return "P-values of the models came from the chi-square approximation."
    outcomes = [
        outcome
        for item in report.results.values()
        for test in ("no_dif", "uniform", "full", "comparison")
        if (outcome := getattr(item, test)) is not None
    ]
    ways = [way for name, way in _METHODS.items() if any(o.method == name for o in outcomes)]
    sentence = "The tests were exact, conditional on each model's sufficient statistics"
    if ways:
        sentence += f", with p-values computed {' or '.join(ways)}"
    if drawn := [outcome for outcome in outcomes if outcome.standard_error]:
        sentence += (
            f" (at least {min(o.n_resamples for o in drawn):,} draws, Monte Carlo standard errors "
            f"at most {max(o.standard_error for o in drawn):.2g})"
        )
    return f"{sentence}."


def _effect_sentences(report: "DifReport") -> list[str]:
    level = f"{100 * (1 - report.settings['alpha']):g}%"
    sentences = {
        "mantel_haenszel": "Items with two responses also had the exact Mantel-Haenszel test, the "
        "conditional maximum likelihood estimate of the common odds ratio (odds of the higher "
        f"response, focal over reference) with its exact {level} interval, and the ETS delta and "
        "class.",
        "mantel": "Ordered items also had the exact Mantel test and the standardized mean "
        "difference (focal minus reference) over the pooled standard deviation.",
        "generalized": "Several groups or unordered responses were compared by the generalized "
        "Mantel-Haenszel test, with a Monte Carlo p-value unless the fiber was small.",
    }
    made = {
        result.test
        for item in report.results.values()
        for result in (item.mantel, *item.contrasts.values())
        if not math.isnan(result.pvalue)
    }
    return [sentence for test, sentence in sentences.items() if test in made]
