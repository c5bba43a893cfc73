"""Compiling every kernel ahead of time, by a small analysis of each kind."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import algexact as ax
from algexact._runtime.compiled import Kernel
from algexact._runtime.kernel_files import kernel_folders
from algexact._runtime.progress import progress_bar
from algexact.manifest.internal import BATTERY_TESTS

Analysis = Callable[[], object]

_DRAWS: dict[str, Any] = {"n_resamples": 200, "rng": 1}


def compile_kernels(*, progress: bool = True) -> Path | None:
    """Compile all numerical kernels now, so that no later analysis waits for one.

    It takes about a minute, once for a machine. Without it, each is compiled when a problem first
    needs it. ``algexact doctor --compile`` does the same.

    Parameters
    ----------
    progress : bool, default True
        Whether to show a progress bar, in a terminal or a notebook.

    Returns
    -------
    pathlib.Path or None
        The folder that keeps them, or None if none can be written to. Whoever can read that folder
        can use them.

    Examples
    --------
    >>> import algexact as ax
    >>> folder = ax.compile_kernels()  # doctest: +SKIP
    """
    Kernel.always_compile = True
    rng = np.random.default_rng(1)
    analyses = [*_on_tables(rng), *_on_items(rng), *_regressions(rng)]
    label = "Compiling" if progress else None
    with progress_bar(label, len(analyses)) as advance, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # so few draws are no sound analysis
        for analyse in analyses:
            analyse()
            advance(1)
    return kernel_folders()[1]


def _on_tables(rng: np.random.Generator) -> Iterator[Analysis]:
    def test(mean: float, shape: tuple[int, ...], **options: Any) -> Analysis:
        facets = [(0,), (1,)] if len(shape) == 2 else [(0, 1), (0, 2), (1, 2)]
        table = rng.poisson(mean, shape)
        return partial(ax.exact_test, table, ax.models.loglinear(shape, facets), **_DRAWS | options)

    yield test(4, (2, 6), method="enumerate")
    yield test(3, (3, 3, 3), method="enumerate")
    yield test(9, (12, 3, 2), method="direct")
    yield test(3, (9, 9, 2))
    for method in ("mcmc", "lattice"):
        yield test(3, (3, 3), method=method)
    yield test(3, (12, 12, 2), method="mcmc")
    yield test(1000, (2, 3), method="mcmc")
    for mean, shape in ((300, (3, 2, 2)), (9, (3, 2, 3)), (9, (3, 3, 3)), (9, (3, 6, 2))):
        yield partial(ax.dif.mantel_haenszel, rng.poisson(mean, shape))
    yield partial(ax.trend_test, rng.poisson(2, (2, 40)))
    design = ax.simulate.paper_design(1948)
    yield partial(
        ax.simulate.run_study, design, 50, replications=2, rng=1, workers=1, progress=False
    )
    table = rng.poisson(400, (30, 2, 2))
    model = ax.models.dif_model(table.shape, "logistic", "no_dif")
    yield partial(ax.exact_test, table, model, method="direct", **_DRAWS)


def _on_items(rng: np.random.Generator) -> Iterator[Analysis]:
    options: dict[str, Any] = {"rng": 1, "workers": 1, "progress": False}
    for people, cuts in ((150, [0]), (150, [-1, 1]), (3000, [0])):
        traits = rng.normal(size=(people, 1)) + rng.logistic(size=(people, 6))
        items = pd.DataFrame(np.digitize(traits, cuts)).add_prefix("item")
        for n_groups in (2, 3, 6):
            grouped = items.assign(group=np.arange(people) % n_groups)
            yield partial(ax.screen, grouped, "group", **options)
        yield partial(
            ax.manifest.manifest_analysis,
            items,
            tests=BATTERY_TESTS,
            subtests=(["item0", "item1"], ["item2", "item3"]),
            n_resamples=200,
            **options,
        )
    binary = rng.integers(2, size=(300, 8))
    for statistic in ("items", "average"):
        yield partial(ax.manifest.mm_test, binary, statistic=statistic, **_DRAWS)
    yield partial(ax.manifest.mtp2_test, binary, method="local", workers=1, **_DRAWS)
    yield partial(ax.manifest.acarp_test, binary, test="MMCL", rng=1)


def _regressions(rng: np.random.Generator) -> Iterator[Analysis]:
    people = pd.DataFrame(rng.integers([2, 2, 4, 9], size=(60, 4)), columns=list("yxzu"))
    for formula in ("y ~ x", "y ~ x + z"):
        yield partial(ax.exact_logistic, people, formula, workers=1)
    yield partial(ax.exact_logistic, people, "y ~ x + z + u", method="direct", workers=1, rng=1)
