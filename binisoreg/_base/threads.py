"""Spread serial kernels over threads that live for one call, which makes forking safe."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from itertools import pairwise
from typing import TypeVar

from binisoreg._base.typing import Array

T = TypeVar("T")
R = TypeVar("R")

ROWS_PER_THREAD = 1 << 19  # below this, starting a thread costs more than it saves
BATCH = 1 << 16
_DEFAULT_MOST = 8  # the kernels are bound by memory, and gain little from more

_shelter = threading.RLock()  # held while any sheltered work runs


def thread_count(rows: int) -> int:
    """Return how many threads are worth starting for `rows` rows of light work."""
    if rows < 2 * ROWS_PER_THREAD:
        return 1
    return min(_allowed(), rows // ROWS_PER_THREAD)


def _allowed() -> int:
    setting = os.environ.get("BINISOREG_NUM_THREADS")
    if not setting:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return min(cores or 1, _DEFAULT_MOST)
    if not setting.isdecimal() or int(setting) < 1:
        raise ValueError(f"BINISOREG_NUM_THREADS must be a whole number from 1, got {setting!r}.")
    return int(setting)


def each(work: Callable[[T], R], items: Iterable[T], rows: int) -> list[R]:
    """Return ``[work(item) for item in items]``, in threads if `rows` rows are worth it."""
    threads = thread_count(rows)
    if threads == 1:
        return [work(item) for item in items]
    pool = ThreadPoolExecutor(threads)
    try:
        return list(pool.map(work, items))
    finally:  # after Ctrl-C or an error, wait only for the items that have begun
        pool.shutdown(cancel_futures=True)


def sheltered(work: Callable[[T], R], item: T) -> R:
    """Return ``work(item)``, which neither Ctrl-C nor a fork can cut in half.

    Ctrl-C ends the wait at once, but lets the work finish. A fork waits until it has. Only one
    thread does sheltered work at a time.
    """

    def work_in_shelter() -> R:
        with _shelter:
            return work(item)

    if threading.current_thread() is not threading.main_thread():  # which alone gets signals
        return work_in_shelter()
    pool = ThreadPoolExecutor(1)
    try:
        outcome = pool.submit(work_in_shelter)
    except RuntimeError:  # Python is exiting, or has no threads
        return work_in_shelter()
    pool.shutdown(wait=False)
    wait([outcome])
    pool.shutdown()  # so that no thread is left at a fork
    return outcome.result()


def _before_fork() -> None:
    """Wait for sheltered work. A child would inherit its locks, but no thread to release them."""
    while True:
        # Python forks whatever is raised here, so giving way to Ctrl-C would only hang the child.
        with suppress(KeyboardInterrupt):
            _shelter.acquire()
            return


def _after_fork_in_parent() -> None:
    _shelter.release()


def _after_fork_in_child() -> None:
    global _shelter
    _shelter = threading.RLock()


# The hook that is registered last runs first. So ours waits before `logging`, which was imported
# with `concurrent.futures`, takes the lock that the sheltered work may still need.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_before_fork,
        after_in_parent=_after_fork_in_parent,
        after_in_child=_after_fork_in_child,
    )


def spread(work: Callable[[slice], R], size: int, rows: int | None = None) -> list[R]:
    """Call `work` on one slice of ``range(size)`` per thread; `rows` is the cost, if not `size`."""
    rows = size if rows is None else rows
    threads = thread_count(rows)
    if threads == 1 or size <= 1:
        return [work(slice(0, size))]
    threads = min(threads, size)
    bounds = [size * i // threads for i in range(threads + 1)]
    return each(work, (slice(*pair) for pair in pairwise(bounds)), rows)


def spread_runs(work: Callable[[slice], R], stops: Array) -> list[R]:
    """Call `work` on slices of the runs that end at `stops`, with about equal rows in each."""
    rows = int(stops[-1])
    threads = thread_count(rows)
    if threads == 1:
        return [work(slice(0, len(stops)))]
    inner = stops.searchsorted([rows * i // threads for i in range(1, threads)], "right").tolist()
    return each(work, (slice(*pair) for pair in pairwise(sorted({0, *inner, len(stops)}))), rows)


def batches(part: slice) -> Iterator[slice]:
    """Cut `part` into slices whose intermediate results stay in the cache."""
    return (slice(i, min(i + BATCH, part.stop)) for i in range(part.start, part.stop, BATCH))
