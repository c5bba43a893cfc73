"""Progress bars, for a terminal or a notebook. Anywhere else nothing is shown."""

import html
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Advance = Callable[[int], None]

_NOTEBOOK_REFRESH = 0.5  # seconds; shorter work shows no bar


@contextmanager
def progress_bar(label: str | None, total: int) -> Iterator[Advance]:
    """Yield a function that advances a bar on standard error. A label of None shows no bar."""
    if label is None:
        yield lambda _: None
        return
    from rich.console import Console

    console = Console(stderr=True)
    if console.is_jupyter:
        with _notebook_bar(label, total) as advance:
            yield advance
        return
    if not console.is_terminal:
        yield lambda _: None
        return
    from rich.markup import escape
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task(escape(label), total=total)
        yield lambda steps: bar.advance(task, steps)


@contextmanager
def _notebook_bar(label: str, total: int) -> Iterator[Advance]:
    """Plain HTML, since rich's own notebook bar needs ipywidgets."""
    from IPython.display import HTML, DisplayHandle

    handle, done, shown, shown_at = DisplayHandle(), 0, False, time.monotonic()

    def advance(steps: int) -> None:
        nonlocal done, shown, shown_at
        done += steps
        if time.monotonic() - shown_at > _NOTEBOOK_REFRESH:
            bar = f'<progress value="{done}" max="{total}"></progress>'
            show = handle.update if shown else handle.display
            show(HTML(f"{html.escape(label)} {bar} {done:,}/{total:,}"))
            shown, shown_at = True, time.monotonic()

    try:
        yield advance
    finally:
        if shown:
            handle.update(HTML(""))
