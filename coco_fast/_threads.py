"""Runs ``nogil`` kernels on plain Python threads.

Numba's own threading layers abort when called from several threads or after a fork. A pool that lives for one call
has neither problem, and starting it costs about 0.1 ms.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import TypeVar

from coco_fast._arguments import count
from coco_fast.errors import InputError

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

_this_thread = threading.local()


def thread_count(threads: int | None = None) -> int:
    """``threads``, else ``COCO_FAST_THREADS``, else the cores open to this process. `with_threads` comes second."""
    if threads is not None:
        return count("threads", threads, limit=4096)
    if allowed := getattr(_this_thread, "allowed", None):
        return allowed
    setting = os.environ.get("COCO_FAST_THREADS", "").strip()
    if not setting:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not setting.isdecimal() or int(setting) < 1:
        raise InputError(f"COCO_FAST_THREADS must be a whole number of at least 1, not {setting!r}")
    return int(setting)


def with_threads(threads: int | None, work: Callable[[], Outcome]) -> Outcome:
    """Do the work with this many threads for every call within it that does not say."""
    before = getattr(_this_thread, "allowed", None)
    _this_thread.allowed = thread_count(threads)
    try:
        return work()
    finally:
        _this_thread.allowed = before


def run_alone(work: Callable[[Task], Outcome], task: Task) -> Outcome:
    """Do one task of a pool without starting further threads, so that nested calls respect the cap."""
    return with_threads(1, lambda: work(task))


def map_on(
    executor: Executor, work: Callable[[Task], Outcome], tasks: Iterable[Task], ahead: int
) -> Generator[Outcome]:
    """Yield ``work(task)`` in order, with at most ``ahead`` tasks under way, so that memory stays bounded."""
    pending: deque[Future[Outcome]] = deque()
    try:
        for task in tasks:
            pending.append(executor.submit(run_alone, work, task))
            if len(pending) >= ahead:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def map_in_order(
    work: Callable[[Task], Outcome], tasks: Iterable[Task], threads: int | None = None
) -> Generator[Outcome]:
    """Yield ``work(task)`` for each task in order, computed on a pool of threads."""
    workers = thread_count(threads)
    if workers == 1:
        yield from (run_alone(work, task) for task in tasks)
        return
    with ThreadPoolExecutor(workers) as pool:
        yield from map_on(pool, work, tasks, ahead=4 * workers)


def for_blocks(work: Callable[[slice], object], rows: int, block: int, threads: int | None = None) -> None:
    """Call ``work`` on successive slices of ``block`` rows; it writes its results in place.

    The slices do not depend on the number of threads, so neither does any bit of the result.
    Choose ``block`` to be about a millisecond of work.
    """
    workers = thread_count(threads)
    if 0 < rows <= block:
        run_alone(work, slice(0, rows))
        return
    slices = [slice(start, min(start + block, rows)) for start in range(0, rows, block)]
    deque(map_in_order(work, slices, min(workers, max(len(slices), 1))), maxlen=0)
