"""Threads over blocks of units, without oversubscribing BLAS.

Products here are thin and cache-sized, and BLAS's own threads slow them down. So BLAS is held to
one thread, and the threads that it was allowed work on separate blocks instead. Whatever limits
BLAS (OMP_NUM_THREADS, threadpoolctl, a joblib worker) therefore limits this package too.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_THREADS = 8  # more would only queue for the interpreter lock


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  (scipy brings its own BLAS, which must be loaded to be seen)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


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
            allowed = min((pool["num_threads"] for pool in _blas().info()), default=1)
            _hold.threads = min(allowed, _MOST_THREADS)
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
