"""``algexact manifest``."""

from typing import Annotated, Any

from typer import Option

from algexact.cli._output import DEFAULT_SEED, Output, Seed, emit
from algexact.cli._source import Source, split_list


def _option(metavar: str, help: str) -> Any:
    return Option(metavar=metavar, help=help)


def command(
    source: Source,
    output: Output,
    tests: Annotated[
        list[str] | None,
        _option("NAMES", "Some of mm,ca,acarp,mtp2,csn,vcd. [those that suit the data's size]"),
    ] = None,
    alpha: Annotated[float, _option("LEVEL", "The level of the tests.")] = 0.05,
    missing: Annotated[str, _option("RULE", "Missing responses: drop, zero or error.")] = "drop",
    n_resamples: Annotated[
        int | None, _option("N", "Monte Carlo draws a test. [by the data's size]")
    ] = None,
    n_splits: Annotated[
        int | None, _option("N", "Random splits that ACARP merges. [11, fewer for large data]")
    ] = None,
    seed: Seed = DEFAULT_SEED,
    workers: Annotated[int | None, _option("N", "Threads to use. [one a core]")] = None,
) -> None:
    """Test whether the items measure one monotone trait.

    Try: algexact manifest --example verbal_aggression
    """
    responses = source.read()
    from algexact.manifest import manifest_analysis

    report = manifest_analysis(
        responses,
        tests=split_list(tests),
        alpha=alpha,
        n_resamples=n_resamples,
        n_splits=n_splits,
        missing=missing,
        rng=seed,
        workers=workers,
    )
    emit(report, output)
