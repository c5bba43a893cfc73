"""``algexact table``."""

import re
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from algexact._errors import InputError
from algexact.cli._output import DEFAULT_SEED, Output, Seed, emit, note
from algexact.cli._source import TableSource, split_list, text_option

if TYPE_CHECKING:
    from algexact.data import Table

_EVERY_VARIABLE = "."
_POWER_OR_NAME = re.compile(r"\^\s*\d+|`([^`]+)`|([^+*:^()~`]+)")


def command(
    source: TableSource,
    output: Output,
    model: Annotated[
        str,
        text_option(
            "FORMULA",
            "Such as 'a*b + c' or '(a + b + c)^2'. A grid has the variables row and column. "
            "[all variables independent]",
        ),
    ] = _EVERY_VARIABLE,
    layout: Annotated[
        str, text_option("NAME", "cells, people, grid or matrix. [detected]")
    ] = "auto",
    structural_zeros: Annotated[
        list[str] | None,
        text_option("LABELS", "A cell that cannot hold a count: a,b or diagonal. May be repeated."),
    ] = None,
    strategy: Annotated[str, Option(metavar="NAME", help="exact or asymptotic.")] = "exact",
    statistic: Annotated[
        str | None,
        text_option(
            "NAME",
            "probability, g2, x2, freeman_tukey, cressie_read or neyman. "
            "[probability; g2 if asymptotic]",
        ),
    ] = None,
    method: Annotated[
        str | None, text_option("NAME", "auto, enumerate, direct or mcmc. [auto]")
    ] = None,
    n_resamples: Annotated[
        int | None, text_option("N", "Tables to draw. [more while the verdict is in doubt]")
    ] = None,
    alpha: Annotated[float | None, text_option("LEVEL", "The level of the test. [0.05]")] = None,
    seed: Seed = DEFAULT_SEED,
    moves: Annotated[
        str | None, text_option("FILE", "A chain's moves, in 4ti2's format. [a Markov basis]")
    ] = None,
    burn_in: Annotated[int | None, text_option("N", "Steps that a chain discards first.")] = None,
    thin: Annotated[int | None, text_option("N", "Steps for each table that is kept.")] = None,
    n_chains: Annotated[int | None, text_option("N", "The number of chains. [4]")] = None,
    step: Annotated[str | None, text_option("NAME", "auto, metropolis or gibbs. [auto]")] = None,
    time_limit: Annotated[
        float | None, text_option("SECONDS", "How long 4ti2 may work on a Markov basis.")
    ] = None,
) -> None:
    """Test a log-linear model on a table of counts.

    FILE has a row for each cell with a column of counts, or a row for each person, or is a grid
    with labels for its rows and columns.

    Try: algexact table --example verbal_aggression --model 'gender + S1DoCurse'
    """
    from algexact._checks import check_choice

    check_choice("--strategy", strategy, ("exact", "asymptotic"))
    exact_only = {
        "method": method,
        "n_resamples": n_resamples,
        "alpha": alpha,
        "moves": moves,
        "burn_in": burn_in,
        "thin": thin,
        "n_chains": n_chains,
        "step": step,
        "time_limit": time_limit,
    }
    options: dict[str, Any] = {k: value for k, value in exact_only.items() if value is not None}
    if strategy == "asymptotic" and options:
        flag = "--" + next(iter(options)).replace("_", "-")
        raise InputError(f"{flag} belongs to the exact test; leave it out, or --strategy.")
    if statistic is not None:
        options["statistic"] = statistic
    output.check(inputs=[moves] if moves else [])
    table, formula, names = _read(source, model, layout)
    from algexact import inference, markov, models

    zeros = _cells(structural_zeros or [], table)
    null = models.loglinear(table.shape, formula, names=names, structural_zeros=zeros or None)
    if strategy == "asymptotic":
        emit(inference.asymptotic_test(table.counts, null, **options), output)
        return
    if moves is not None:
        options["moves"] = markov.read_matrix(moves)
    emit(inference.exact_test(table.counts, null, rng=seed, **options), output)


def _read(source: TableSource, model: str, layout: str) -> tuple["Table", str, list[str]]:
    """Return the table of the formula's variables, the formula, and the axes as it spells them."""
    from algexact.data import read_table
    from algexact.data._labels import fold, shown

    options = source.reading_options()
    counts, _, formula = model.rpartition("~")
    if counts.strip():  # as in R's "Freq ~ a + b"
        options["count"] = options["count"] or counts.strip(" `")
    found = ((quoted or bare).strip() for quoted, bare in _POWER_OR_NAME.findall(formula))
    typed = {fold(name): name for name in found if name not in ("", "1")}
    variables = None if _EVERY_VARIABLE in typed or not typed else list(typed.values())
    table = read_table(source.data(), variables=variables, layout=layout, **options)
    if len(table.names) < 2 and model == _EVERY_VARIABLE:
        raise InputError(
            f"The table has one variable, {shown(table.names[0])}, so there is no independence to "
            "test; check the `layout`, or give --model 1 to test for equal counts."
        )
    for text in [*table.notes, repr(table).partition("\n")[0]]:
        note(text)
    return table, formula, [typed.get(fold(name), name) for name in table.names]


def _cells(entries: list[str], table: "Table") -> list[tuple[int, ...]]:
    from algexact.data._names import Names

    axes = [Names(levels, "label") for levels in table.levels]
    cells: list[tuple[int, ...]] = []
    for entry in entries:
        labels = split_list([entry]) or []
        if labels == ["diagonal"]:
            cells += _diagonal(table)
        elif len(labels) == len(axes):
            cells.append(tuple(map(Names.position, axes, labels)))
        else:
            raise InputError(
                f"--structural-zeros needs a label for each of {', '.join(table.names)}, not "
                f"{entry!r}; separate them by commas."
            )
    return cells


def _diagonal(table: "Table") -> list[tuple[int, ...]]:
    from algexact.data._names import Names

    columns = Names(table.levels[-1])
    pairs = [(row, columns.get(label)) for row, label in enumerate(table.levels[0])]
    cells: list[tuple[int, ...]] = [(row, column) for row, column in pairs if column is not None]
    if len(table.shape) != 2 or not cells:
        raise InputError(
            "A diagonal needs two variables with the same labels; name the cells one by one."
        )
    return cells
