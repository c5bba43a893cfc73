"""A DIF analysis as one page."""

import math
from typing import TYPE_CHECKING, Any

import pandas as pd

from algexact._files import PathLike
from algexact.dif import _brief, _wording
from algexact.dif._paradigms import DIF_VERDICTS
from algexact.dif._sample import group_name
from algexact.report._dif_plots import effects_present, effects_size, plot_effects, plot_item
from algexact.report._page import render_page
from algexact.report._style import page_axes
from algexact.report._test_plots import plot_null, plot_trace

if TYPE_CHECKING:
    from algexact.dif import DifItem, DifReport

_FEWEST_CLOSE_UPS, _MOST_CLOSE_UPS = 2, 12
_HEADINGS = {"OR": "odds ratio", "delta": "ETS delta", "effect": "effect size", "ETS": "ETS class"}


def dif_page(report: "DifReport", path: PathLike | None) -> str:
    items = list(report.results.values())
    effects = [
        plot_effects(report, ax=page_axes(effects_size(report)), effect=kind)
        for kind in effects_present(report)
    ]
    return render_page(
        "dif.html",
        path,
        title=f"DIF analysis by {report.settings['group']}",
        report=report,
        reference=group_name(report.settings["reference"]),
        groups=_wording.groups_phrase(report),
        matching=_wording.matching_phrase(report),
        findings=_wording.findings(report),
        cautions=_wording.cautions(report),
        table=_item_table(report),
        row_classes=[_row_class(item) for item in items],
        marks=_brief.mark_key(report),
        contrasts=_contrast_table(report) if len(report.groups) > 2 else None,
        notes=[*_wording.item_notes(report), *report.notes],
        effects=effects,
        close_ups=[_close_up(item) for item in _notable(report)],
        settings={name: _setting_text(value) for name, value in report.settings.items()},
    )


def _pvalue_text(pvalue: float) -> str:
    return f"{pvalue:.1e}" if 0 < pvalue < 0.001 else _brief.pvalue_text(pvalue)


def _row_class(item: "DifItem") -> str:
    return (
        "flagged" if item.verdict_adjusted in DIF_VERDICTS else "" if item.testable else "untested"
    )


def _item_table(report: "DifReport") -> pd.DataFrame:
    frame = report.to_frame()
    headings = {
        "p_no_dif": "p no\u00a0DIF",
        "p_no_dif_adjusted": "adjusted",
        "p_uniform": "p uniform",
        "p_full": "p full",
        "mh_p": "MH p",
        "mh_p_adjusted": "MH adjusted",
    }
    table = frame[list(headings)].map(_pvalue_text).rename(columns=headings)
    if report.settings["adjust"] == "none":
        table = table.drop(columns=["adjusted", "MH adjusted"])
    table.insert(0, "verdict", [_brief.verdict_text(item) for item in report.results.values()])
    if frame["n"].nunique() > 1:
        table.insert(1, "n", frame["n"])
    if len(report.groups) == 2:
        cells = [_brief.effect_cells(item, item.groups[1]) for item in report.results.values()]
        table = pd.concat([table, pd.DataFrame(cells, index=table.index)], axis=1)
    return _brief.without_empty_columns(table).rename(columns=_HEADINGS)


def _contrast_table(report: "DifReport") -> pd.DataFrame:
    contrasts = report.contrasts()
    table = contrasts[["mh_p", "mh_p_adjusted"]].map(_pvalue_text)
    table.columns = ["MH p", "MH adjusted"]
    cells = [
        _brief.effect_cells(i, focal) for i in report.results.values() for focal in i.contrasts
    ]
    parts = [contrasts[["n"]], table, pd.DataFrame(cells, index=table.index)]
    return _brief.without_empty_columns(pd.concat(parts, axis=1)).rename(columns=_HEADINGS)


def _notable(report: "DifReport") -> list["DifItem"]:
    """Return the items that some test flags, and failing that, those nearest to it."""
    by_mantel = _wording.mantel_flagged(report)

    def rank(item: "DifItem") -> tuple[bool, bool, float]:
        pvalues = [p for p in (item._pvalue("no_dif"), item.mantel.pvalue) if not math.isnan(p)]
        firm = item.verdict_adjusted in DIF_VERDICTS or item in by_mantel
        large = any(result.ets_class in ("C", "CC") for result in item.contrasts.values())
        return not firm, not (firm or large or item.verdict in DIF_VERDICTS), min([1, *pvalues])

    ranked = sorted((item for item in report.results.values() if item.testable), key=rank)
    flagged = sum(not rank(item)[1] for item in ranked)
    return ranked[: min(max(flagged, _FEWEST_CLOSE_UPS), _MOST_CLOSE_UPS)]


def _close_up(item: "DifItem") -> dict[str, Any]:
    size = (6.0, 3.6 + 0.2 * len(item.groups))
    plots = {f"Response to {item.name} by ability and group": plot_item(item, ax=page_axes(size))}
    test: Any = item.no_dif
    if getattr(test, "null_mass", None) is not None:
        axes = plot_null(test, ax=page_axes(size))
        axes.set_title("Test of no DIF", loc="left")
        plots[f"Null distribution of the test of no DIF for {item.name}"] = axes
    if getattr(test, "chain", None) is not None:
        plots[f"Trace of the chains for {item.name}"] = plot_trace(test, ax=page_axes(size))
    verdict = "no DIF found" if item.verdict == "none" else f"{item.verdict} DIF"
    if item.verdict != item.verdict_adjusted:
        verdict += " before adjustment"
    return {"item": item, "verdict": verdict, "plots": plots}


def _setting_text(value: object) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(str, value))
    return "not set" if value is None else str(value)
