"""Keeping BLAS to one thread during an analysis that has threads of its own.

Its matrices are small, and idle BLAS threads spin. Where cores are shared, as in a container, they
can make an analysis several times slower.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)
# The limit holds for the whole process, so the last analysis to end is the one that lifts it.
_limit, _analyses, _counting = ExitStack(), 0, threading.Lock()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    global _analyses
    with _counting:
        if not _analyses:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _analyses += 1
    try:
        yield
    finally:
        with _counting:
            _analyses -= 1
            if not _analyses:
                _limit.close()
