"""The one place that says how many cores a process may use."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

SOLVER_THREADS = 1
"""HiGHS always gets one: its results then do not depend on the machine or on the number of workers."""

T = TypeVar("T")
_limit: int | None = None


def use_threads(count: int) -> None:
    """Cap the threads that compute best responses. Results do not depend on it."""
    global _limit
    _limit = max(1, count)


def thread_count() -> int:
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return _limit or min(available or 1, 8)


def one_blas_thread() -> Any:
    """A context in which NumPy adds up in one order on any machine, so that results repeat to the last digit."""
    return threadpool_limits(1, user_api="blas")


def for_each(work: Callable[[T], None], items: Sequence[T]) -> None:
    """Run work that releases the interpreter lock, in threads if there are several items."""
    if len(items) == 1:
        work(items[0])
    else:
        list(_pool(thread_count(), os.getpid()).map(work, items))


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Keyed by process, since a forked child has none of its parent's threads."""
    return ThreadPoolExecutor(threads, thread_name_prefix="hullmarket")
