"""Threads over blocks of units, without oversubscribing BLAS.

Products here are thin and cache-sized, and BLAS's own threads slow them down. So BLAS is held to
one thread, and the threads that it was allowed work on separate blocks instead. Whatever limits
BLAS (OMP_NUM_THREADS, threadpoolctl, a joblib worker) therefore limits this package too.

threadpoolctl cannot see every BLAS, Apple's Accelerate for one. The limit then comes from the
variables that such a BLAS would read, and from the processors that the process may use.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_THREADS = 8  # more would only queue for the interpreter lock
_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  (scipy brings its own BLAS, which must be loaded to be seen)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def _allowed_threads() -> int:
    """The threads that BLAS may use, or would be allowed if it could be seen."""
    if pools := _blas().info():
        return int(min(pool["num_threads"] for pool in pools))
    affinity = getattr(os, "sched_getaffinity", None)  # Linux only
    processors = len(affinity(0)) if affinity else os.cpu_count() or 1
    # OpenMP allows a list, one number for each level of nesting.
    limits = (os.environ.get(name, "").partition(",")[0].strip() for name in _LIMITS)
    return min([processors, *(int(text) for text in limits if text.isdecimal() and int(text))])


class _Hold:
    """Counts the callers that need a serial BLAS, since its thread limit is process-wide."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.callers = 0
        self.threads = 1
        self.limit: Any = None


_hold = _Hold()


@contextmanager
def serial_blas() -> Iterator[int]:
    """Hold BLAS to one thread, and yield the number of threads that the package may use."""
    with _hold.lock:
        if not _hold.callers:
            _hold.threads = min(_allowed_threads(), _MOST_THREADS)
            _hold.limit = _blas().limit(limits=1)
        _hold.callers += 1
    try:
        yield _hold.threads
    finally:
        with _hold.lock:
            _hold.callers -= 1
            if not _hold.callers:
                _hold.limit.restore_original_limits()


def map_in_order(work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """Yield ``work(item)`` for each item in order, so that sums never depend on the threads."""
    with serial_blas() as threads:
        if threads == 1 or len(items) < 2:
            yield from map(work, items)
            return
        with ThreadPoolExecutor(threads) as pool:
            yield from pool.map(work, items)
