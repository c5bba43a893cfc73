"""All the work on one item of a whole-test analysis."""

from collections.abc import Hashable
from dataclasses import replace

from algexact._arrays import Ints
from algexact._seeds import child_seed
from algexact.dif._adjusted import Adjusted
from algexact.dif._item import DifItem
from algexact.dif._mantel import MantelResult, mantel_test
from algexact.dif._matching import ItemTable
from algexact.dif._sample import Sample, listed
from algexact.dif._trial import Design, Trial

_MANTEL_STREAM = 100  # clear of the trial's own


class Study:
    def __init__(
        self, sample: Sample, position: int, table: ItemTable, design: Design, seed: int
    ) -> None:
        self._sample, self._position, self._table = sample, position, table
        self.name = sample.items[position]
        self._notes = self._oddities()
        if design.family == "logistic" and table.categories.size > 2:
            design = replace(design, family="nominal")
            self._notes.append("Tested with the nominal family: it has more than two responses.")
        present = table.counts.any(axis=(0, 2))
        self.trial = Trial(table.counts[:, present], tuple(table.scores.tolist()), design, seed)
        self._contrasts: dict[Hashable, MantelResult] = {}

    def shows_dif(self) -> bool:
        return any(self.trial.rejects(name) for name in self.trial.detecting)

    def completed(self) -> "Study":
        self.trial.run_all()
        counts, groups = self._table.counts, self._sample.groups
        for focal in range(1, len(groups)):
            self._contrasts[groups[focal]] = self._mantel(counts[:, [0, focal]], focal)
        self._overall = self._contrasts[groups[1]] if len(groups) == 2 else self._mantel(counts, 0)
        return self

    def item(self, adjusted: Adjusted) -> DifItem:
        fields = self.trial.fields()
        notes = [*fields["notes"], *self._notes]
        if adjusted.undecided and not fields["undecided"]:
            notes.append("The adjusted verdict is within Monte Carlo error; raise n_resamples.")
        if fields["verdict"] != "failure" and self._overall.note:
            notes.append(self._overall.note.replace("Not tested", "No Mantel-Haenszel test"))
        fields |= {
            "notes": tuple(notes),
            "undecided": fields["undecided"] or adjusted.undecided,
            "table": self._table.counts,
        }
        return DifItem(
            **fields,
            name=self.name,
            verdict_adjusted=adjusted.verdict,
            adjusted=adjusted.pvalues,
            levels=self._table.levels,
            groups=self._sample.groups,
            categories=tuple(self._table.categories.tolist()),
            scores=self._table.scores,
            ordered=bool(self._sample.ordered[self._position]),
            mantel=self._overall,
            contrasts=self._contrasts,
            n_missing=int(self._sample.n_missing[self._position]),
        )

    def _mantel(self, counts: Ints, stream: int) -> MantelResult:
        design, categories = self.trial.design, self._table.categories
        scores = categories if self._sample.ordered[self._position] else None
        seed = child_seed(self.trial.seed, _MANTEL_STREAM + stream)
        return mantel_test(counts, scores, design.n_resamples, design.alpha, seed)

    def _oddities(self) -> list[str]:
        used = self._table.counts.sum(axis=0) > 0
        notes = []
        for group, responses in zip(self._sample.groups, used, strict=True):
            if used.any() and not responses.any():
                notes.append(f"Nobody in group {group} answered it.")
            elif not responses.all():
                unused = listed([f"{value:g}" for value in self._table.categories[~responses]])
                notes.append(f"Group {group} never gave response {unused}.")
        return notes
