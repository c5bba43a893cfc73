"""Running tasks on threads, with progress, so that Ctrl-C stops them all."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, as_completed, wait
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

from algexact._common.checks import check_integer
from algexact._runtime.progress import progress_bar
from algexact._runtime.uncompiled import expect_tasks

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

_worker = threading.local()
_turn = threading.Lock()
_LONGEST_TURN = 0.015  # seconds; whoever takes longer is in a long kernel, and in nobody's way
_SECONDS_BETWEEN_LOOKS = 0.1


def resolve_workers(workers: int | None) -> int:
    """Return `workers`, or by default the number of cores that this process may use."""
    if workers is not None:
        return check_integer("workers", workers)
    return _usable_cores()


@cache
def _usable_cores() -> int:
    # Unlike os.cpu_count, this heeds both the process's affinity and a container's CPU quota.
    from loky import cpu_count

    return int(cpu_count())


def check_interrupt() -> None:
    """Stop a worker thread whose caller has given up. Call between short slices of long work.

    Only the main thread receives Ctrl-C, and none does while inside a compiled kernel.
    """
    stop = getattr(_worker, "stop", None)
    if stop is not None and stop.is_set():
        raise KeyboardInterrupt


def call_aside(function: Callable[..., Outcome], *arguments: Any) -> Outcome:
    """Call `function` on a thread of its own, so that Ctrl-C is heard while it runs.

    This is for work that cannot be cut into slices. After an interrupt it runs to its end unheeded.
    """
    outcome: Future[Outcome] = Future()

    def run() -> None:
        try:
            outcome.set_result(function(*arguments))
        except BaseException as error:  # raised again by `result`
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    while not wait([outcome], _SECONDS_BETWEEN_LOOKS).done:
        check_interrupt()
    return outcome.result()


@contextmanager
def taking_turns(longest: float = _LONGEST_TURN) -> Iterator[None]:
    """Let threads do short bursts of Python one after another, until `end_turn` or the exit.

    NumPy drops the GIL in many brief calls. Threads that plan at the same time hand it to and fro
    so often that two are slower than one. The waiting changes no result.
    """
    if not getattr(_worker, "has_turn", False):
        _worker.has_turn = _turn.acquire(timeout=longest)
    try:
        yield
    finally:
        end_turn()


def end_turn() -> None:
    """Call before work that runs without the GIL."""
    if getattr(_worker, "has_turn", False):
        _worker.has_turn = False
        _turn.release()


def map_threads(
    function: Callable[[Task], Outcome],
    tasks: Sequence[Task],
    *,
    workers: int | None = None,
    label: str | None = None,
) -> list[Outcome]:
    """Apply `function` to each task, in order. Inside another such call it starts no threads."""
    expect_tasks(len(tasks))
    workers = resolve_workers(workers)
    is_pooled = min(workers, len(tasks)) > 1 and not hasattr(_worker, "stop")
    with progress_bar(label, len(tasks)) as advance:
        if is_pooled:
            return _map_in_pool(function, tasks, workers, advance)
        outcomes = []
        for task in tasks:
            check_interrupt()
            outcomes.append(_with_workers(workers, function, task))
            advance(1)
        return outcomes


def workers_of_task() -> int:
    """Return how many threads this task may use: all those of a `map_threads` of one task."""
    return getattr(_worker, "share", 1)


def _with_workers(share: int, function: Callable[[Task], Outcome], task: Task) -> Outcome:
    before, _worker.share = workers_of_task(), share
    try:
        return function(task)
    finally:
        _worker.share = before


def _map_in_pool(
    function: Callable[[Task], Outcome],
    tasks: Sequence[Task],
    threads: int,
    advance: Callable[[int], None],
) -> list[Outcome]:
    stop = threading.Event()
    pool = ThreadPoolExecutor(threads, initializer=lambda: setattr(_worker, "stop", stop))
    try:
        futures = [pool.submit(function, task) for task in tasks]
        for future in as_completed(futures):
            future.result()
            advance(1)
        return [future.result() for future in futures]
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
