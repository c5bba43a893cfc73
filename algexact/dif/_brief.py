"""An analysis at a glance, in 80 columns."""

import math
from collections.abc import Hashable
from typing import TYPE_CHECKING

import pandas as pd

from algexact._result import Summary
from algexact.dif import _wording
from algexact.dif._item import DifItem
from algexact.dif._sample import group_name

if TYPE_CHECKING:
    from algexact.dif._report import DifReport

WIDTH = 80
_GAP = 2


def summary(report: "DifReport") -> Summary:
    settings = report.settings
    title = (
        f"{settings['strategy'].capitalize()} DIF analysis ({settings['family']}, "
        f"{settings['paradigm']}, alpha {settings['alpha']:g})"
    )
    matching = f"on {_wording.matching_phrase(report)}."
    if report.purification is not None:
        matching += f" {report.purification._sentence()}"
    values = [
        *_wording.findings(report),
        ("Groups", f"{_wording.groups_phrase(report)}."),
        ("Matched", matching),
        ("Key", _key(report)),
    ]
    outcomes = [o for i in report.results.values() for o in (i.no_dif, i.uniform, i.full, i.mantel)]
    if any(getattr(outcome, "standard_error", 0) for outcome in outcomes):
        values.append(("Seed", str(report.seed)))
    notes = [*report.notes, *_wording.item_notes(report), *_wording.cautions(report)]
    return Summary(title, values, _table(report), notes)


def pvalue_text(pvalue: float) -> str:
    return "-" if math.isnan(pvalue) else "<0.001" if pvalue < 0.001 else f"{pvalue:.3f}"


def number_text(number: float) -> str:
    return "-" if math.isnan(number) else f"{number:.{2 if abs(number) < 10 else 0}f}"


def verdict_text(item: DifItem) -> str:
    """Return the verdict, marked as `mark_key` explains."""
    if not item.testable:
        return "failure" if item.verdict == "failure" else "too few"
    verdict = item.verdict if item.verdict == item.verdict_adjusted else f"({item.verdict})"
    return verdict + "!" * item.misfit + "?" * item.undecided


def mark_key(report: "DifReport") -> list[str]:
    shown = "".join(map(verdict_text, report.results.values()))
    meanings = {
        "(": "(verdict): lost on adjustment",
        "!": "!: the full model misfits",
        "?": "?: within Monte Carlo error",
        "failure": "failure: not tested",
        "too few": "too few: alpha out of reach",
    }
    return [meaning for mark, meaning in meanings.items() if mark in shown]


def effect_cells(item: DifItem, focal: Hashable) -> dict[str, str]:
    result = item.contrasts[focal]
    has_odds = not math.isnan(result.odds_ratio)
    interval = f"{number_text(result.odds_ratio_low)}-{number_text(result.odds_ratio_high)}"
    return {
        "OR": number_text(result.odds_ratio),
        f"{100 * (1 - item.alpha):g}% CI": interval if has_odds else "-",
        "delta": number_text(result.ets_delta),
        "effect": "-" if has_odds else number_text(result.effect_size),
        "ETS": result.ets_class or "-",
        "favours": str(item._effect(focal)["favours"]) or "-",
    }


def without_empty_columns(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.loc[:, (frame != "-").any()]


def _key(report: "DifReport") -> str:
    reference, focal, *others = map(group_name, report.groups)
    results = [c for item in report.results.values() for c in item.contrasts.values()]
    parts = ["p: test of no DIF", *mark_key(report)]
    if others:
        focal = "that group"
        parts.append(f"group: the one that differs most significantly from {reference}")
    if any(not math.isnan(result.odds_ratio) for result in results):
        parts.append(f"OR: odds of the higher response, {focal} over {reference}")
    if any(result.test == "mantel" and result.ets_class for result in results):
        parts.append(f"effect: mean of {focal} minus {reference}, in standard deviations")
    return f"{'; '.join(parts)}."


def _table(report: "DifReport") -> pd.DataFrame:
    rows = []
    for item in report.results.values():
        focal = item._strongest_contrast()
        adjusted = report.settings["adjust"] != "none"
        row = {
            "verdict": verdict_text(item),
            "p": pvalue_text(item._pvalue("no_dif")),
            "adj p": pvalue_text(item.adjusted["no_dif"]) if adjusted else "-",
            "p unif": pvalue_text(item._pvalue("uniform")) if "uniform" in item.adjusted else "-",
            "MH p": pvalue_text(item.mantel.pvalue),
            "group": str(focal)
            if len(item.groups) > 2 and item.contrasts[focal].ets_class
            else "-",
        }
        rows.append(row | effect_cells(item, focal))
    index = pd.Index([str(name) for name in report], name="item")
    table = without_empty_columns(pd.DataFrame(rows, index=index).drop(columns="delta"))
    spare = [name for name in table if name.endswith("CI")] + ["p"] * ("adj p" in table)
    for name in spare:
        if _width(table) > WIDTH:
            table = table.drop(columns=name)
    return table


def _width(table: pd.DataFrame) -> int:
    widths = [max(map(len, [name, *cells])) for name, cells in table.reset_index().items()]
    return sum(widths) + _GAP * (len(widths) - 1)
