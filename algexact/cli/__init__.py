"""The command line."""

import gc
import os
from collections.abc import Sequence

__all__ = ["main"]

_INTERRUPTED = 130
# Imports make lasting objects. Looking for cycles among them as usual takes a tenth of a run.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status.

    Parameters
    ----------
    arguments : sequence of str, optional
        What follows ``algexact``. By default, the arguments of this process.

    Returns
    -------
    int
        0 on success, 2 for bad input, 130 after Ctrl-C and 141 when the output was closed.

    Examples
    --------
    >>> main(["--version"])
    algexact ...
    0
    """
    owns_process = arguments is None
    if owns_process:
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # more would spin through the imports
    try:
        from algexact.cli._app import run

        return run(arguments)
    except KeyboardInterrupt:
        return _INTERRUPTED
    finally:
        if owns_process:
            gc.freeze()  # which spares Python a last look for cycles as it exits
