"""The command line."""

from collections.abc import Sequence

__all__ = ["main"]

_INTERRUPTED = 130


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
    try:
        from algexact.cli._app import run

        return run(arguments)
    except KeyboardInterrupt:
        return _INTERRUPTED
