"""The result of a whole-test analysis."""

import math
from collections.abc import Hashable, ItemsView, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from algexact._adjust import adjust_pvalues
from algexact._checks import nearest_hint
from algexact._files import PathLike
from algexact._result import Result, Summary
from algexact.dif import _brief, _wording
from algexact.dif._item import DifItem
from algexact.dif._purify import Purification

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FIRST_COLUMNS = (
    *("verdict", "verdict_adjusted", "p_no_dif", "p_no_dif_adjusted", "se_no_dif", "p_uniform"),
    *("p_full", "method", "n", "mh_p", "odds_ratio", "odds_ratio_low", "odds_ratio_high"),
    *("ets_delta", "ets_class", "note", "favours", "smd", "effect_size", "mh_p_adjusted"),
)


@dataclass(frozen=True, repr=False, eq=False)
class DifReport(Result, kind="dif.report"):
    """The DIF analysis of a test. ``report[name]`` is a `DifItem`; iterating gives the names.

    Attributes
    ----------
    results : dict
        The `DifItem` of each name.
    groups : dict
        The number of people matched in each group, the reference first.
    anchors : tuple
        The items of the final matching score; empty with an outside ability.
    purification : Purification or None
    settings : dict
        The options of `dif_analysis` that bear on the result.
    notes : tuple of str
        What was taken, left out or recoded in the data.
    seed : int
        Pass it as `rng` to repeat the analysis.
    version : str
        The release of algexact that made it.
    """

    results: dict[Hashable, DifItem]
    groups: dict[Hashable, int]
    anchors: tuple[Hashable, ...]
    purification: Purification | None
    settings: dict[str, Any]
    notes: tuple[str, ...]
    seed: int
    version: str

    def __getitem__(self, name: Hashable) -> DifItem:
        if name not in self.results:
            raise KeyError(f"There is no item {name!r}.{nearest_hint(name, self.results)}")
        return self.results[name]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self.results)

    def __len__(self) -> int:
        return len(self.results)

    def items(self) -> ItemsView[Hashable, DifItem]:
        """Return the pairs of name and `DifItem`, as a dict does."""
        return self.results.items()

    @property
    def findings(self) -> tuple[str, ...]:
        """What was found, in plain sentences."""
        return tuple(f"{label} {text}" for label, text in _wording.findings(self))

    @property
    def methods(self) -> str:
        """A methods paragraph, with the settings, the seed and the version."""
        return _wording.methods(self)

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each item; docs/dif.md describes the columns."""
        index = pd.Index(list(self.results), name="item", tupleize_cols=False)
        frame = pd.DataFrame([_row(item) for item in self.results.values()], index=index)
        frame["mh_p_adjusted"] = adjust_pvalues(frame["mh_p"], self.settings["adjust"])
        frame = frame[[*_FIRST_COLUMNS, *frame.columns.drop(list(_FIRST_COLUMNS))]]
        focals = list(self.groups)[1:]
        if len(focals) == 1:
            return frame
        contrasts, parts = self.contrasts(), [frame]
        for position, focal in enumerate(focals):
            rows = contrasts.iloc[position :: len(focals)]
            parts.append(rows.set_axis(index).add_suffix(f"[{focal}]"))
        return pd.concat(parts, axis=1)

    def contrasts(self) -> pd.DataFrame:
        """Return a row for each item and focal group, compared with the reference group.

        The p-values are adjusted over all rows.
        """
        pairs = [(item, focal) for item in self.results.values() for focal in item.contrasts]
        results = [item.contrasts[focal] for item, focal in pairs]
        pvalues = [result.pvalue for result in results]
        frame = pd.DataFrame([item._effect(focal) for item, focal in pairs])
        frame.insert(0, "n", [result.n for result in results])
        frame.insert(1, "mh_p", pvalues)
        frame.insert(2, "mh_p_adjusted", adjust_pvalues(pvalues, self.settings["adjust"]))
        frame["se_mh"] = [result.standard_error for result in results]
        labels = [(item.name, focal) for item, focal in pairs]
        return frame.set_axis(pd.MultiIndex.from_tuples(labels, names=["item", "group"]))

    def plot(self, *, ax: "Axes | None" = None, effect: str = "auto") -> "Axes":
        """Plot the effects of all items; see `algexact.report.plot_effects`."""
        from algexact.report import plot_effects

        return plot_effects(self, ax=ax, effect=effect)

    def to_html(self, path: PathLike | None = None) -> str:
        """Return the report as one self-contained page, and write it to `path` if given."""
        from algexact.report._dif_page import dif_page

        return dif_page(self, path)

    def to_csv(self, path: PathLike) -> None:
        """Write `to_frame` as CSV in which no text is taken for a formula."""
        from algexact.report._spreadsheet import write_csv

        write_csv(self.to_frame(), path)

    def to_excel(self, path: PathLike) -> None:
        """Write a workbook of the items, the focal groups if several, and findings and methods."""
        from algexact.report._spreadsheet import write_excel

        sheets = {"Items": self.to_frame()}
        if len(self.groups) > 2:
            sheets["Groups"] = self.contrasts()
        texts = [("finding", text) for text in self.findings]
        texts += [("note", text) for text in (*_wording.cautions(self), *self.notes)]
        texts.append(("methods", self.methods))
        sheets["About"] = pd.DataFrame(texts, columns=["part", "text"])
        write_excel(sheets, path)

    def __repr__(self) -> str:
        from algexact.report._terminal import summary_text

        return summary_text(self._summary(), _brief.WIDTH)

    def _summary(self) -> Summary:
        return _brief.summary(self)


def _row(item: DifItem) -> dict[str, object]:
    def error(test: str) -> float:
        made = not math.isnan(item._pvalue(test))
        return getattr(getattr(item, test), "standard_error", math.nan) if made else math.nan

    effect = item._effect(item.groups[1])
    if len(item.groups) > 2:  # each focal group has columns of its own
        effect = {name: "" if isinstance(v, str) else math.nan for name, v in effect.items()}
    tested = not math.isnan(item._pvalue("no_dif"))
    return {
        "verdict": item.verdict,
        "verdict_adjusted": item.verdict_adjusted,
        "method": getattr(item.no_dif, "method", "asymptotic") if tested else "",
        "n": item.n,
        "note": item.note,
        **effect,
        "mh_p": item.mantel.pvalue,
        "mh_p_asymptotic": item.mantel.asymptotic_pvalue,
        "se_mh": item.mantel.standard_error,
        **{f"p_{test}": item._pvalue(test) for test in ("no_dif", "uniform", "full", "comparison")},
        **{f"p_{t}_adjusted": item.adjusted.get(t, math.nan) for t in ("no_dif", "uniform")},
        **{f"se_{test}": error(test) for test in ("no_dif", "uniform", "full")},
        "n_missing": item.n_missing,
        "testable": item.testable,
        "misfit": item.misfit,
        "undecided": item.undecided,
    }
