"""``algexact dif``."""

from typing import Annotated, Any

from typer import Option

from algexact.cli._output import DEFAULT_SEED, Output, Seed, emit
from algexact.cli._source import Source


def _option(metavar: str, help: str) -> Any:
    return Option(metavar=metavar, help=help)


def command(
    source: Source,
    output: Output,
    group: Annotated[str | None, _option("COLUMN", "The column that holds the groups.")] = None,
    reference: Annotated[
        str | None, _option("GROUP", "The group that others are compared with. [the first]")
    ] = None,
    ability: Annotated[
        str | None, _option("COLUMN", "A column to match on, in place of the total score.")
    ] = None,
    levels: Annotated[
        str | None,
        _option("BINS", "Bin ability: a count 6, or quantiles:5, or cut points 5,10,15. [no bins]"),
    ] = None,
    anchors: Annotated[
        list[str] | None,
        _option("NAMES", "Match on these items and the studied one; written as for --items."),
    ] = None,
    purify: Annotated[
        bool, Option("--purify", help="Take items with DIF out of the matching score.")
    ] = False,
    family: Annotated[str, _option("NAME", "loglinear, logistic, cmh or nominal.")] = "loglinear",
    paradigm: Annotated[
        str, _option("NAME", "two_step, swapped, augmented or nested.")
    ] = "two_step",
    strategy: Annotated[str, _option("NAME", "exact or asymptotic.")] = "exact",
    alpha: Annotated[float, _option("LEVEL", "The level of each test.")] = 0.05,
    adjust: Annotated[str, _option("NAME", "bh, by, holm, bonferroni or none.")] = "bh",
    missing: Annotated[str, _option("RULE", "Missing responses: drop, zero or error.")] = "drop",
    method: Annotated[str, _option("NAME", "auto, enumerate, direct or mcmc.")] = "auto",
    n_resamples: Annotated[
        int | None, _option("N", "Monte Carlo draws a test. [more while a verdict is in doubt]")
    ] = None,
    seed: Seed = DEFAULT_SEED,
    workers: Annotated[int | None, _option("N", "Threads to use. [one a core]")] = None,
) -> None:
    """Test each item for differential item functioning.

    Try: algexact dif --example verbal_aggression
    """
    column = source.group_column(group)
    responses = source.read(group=column, keep=[] if ability is None else [ability])
    from algexact.dif import dif_analysis

    report = dif_analysis(
        responses,
        reference=reference,
        ability=ability,
        levels=levels,
        family=family,
        paradigm=paradigm,
        strategy=strategy,
        method=method,
        n_resamples=n_resamples,
        alpha=alpha,
        adjust=adjust,
        anchors=anchors or None,
        purify=purify,
        missing=missing,
        rng=seed,
        workers=workers,
    )
    emit(report, output)
