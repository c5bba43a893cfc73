"""What is known of one cell: which replications are done, and their counts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

Span = tuple[int, int]


@dataclass(frozen=True)
class Tally:
    """Immutable, so that an interrupt cannot fall between the counts and what they are of."""

    counts: tuple[int, ...]
    done: tuple[Span, ...] = ()  # half-open, in order, and with gaps between them

    @property
    def replications(self) -> int:
        return sum(stop - start for start, stop in self.done)

    def plus(self, span: Span, counts: Sequence[int]) -> "Tally":
        merged: list[Span] = []
        for start, stop in sorted([*self.done, span]):
            if merged and start < merged[-1][1]:
                raise ValueError(f"replication {start} is counted twice")
            merged.append((merged.pop()[0] if merged and start == merged[-1][1] else start, stop))
        return Tally(tuple(a + b for a, b in zip(self.counts, counts, strict=True)), tuple(merged))

    def gaps(self, total: int) -> Iterator[Span]:
        reached = 0
        for start, stop in (*self.done, (total, total)):
            if reached < start:
                yield reached, start
            reached = stop
