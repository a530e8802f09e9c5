"""Threads for work whose kernels release the GIL. Results never depend on their number."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_available: ContextVar[int] = ContextVar("threads", default=1)


def available_threads() -> int:
    """How many threads the calling code may keep busy."""
    return _available.get()


@contextmanager
def use_threads(count: int | None) -> Iterator[None]:
    """Allow `count` threads, or one per core. BLAS stays on one, as its sums depend on its thread count."""
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded before it can be limited)
    from threadpoolctl import threadpool_limits

    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    token = _available.set(count or cores)
    try:
        with threadpool_limits(limits=1, user_api="blas"):
            yield
    finally:
        _available.reset(token)


@contextmanager
def at_most_threads(count: int) -> Iterator[None]:
    token = _available.set(min(count, available_threads()))
    try:
        yield
    finally:
        _available.reset(token)


def thread_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`function` of each item, in order. The calls share the available threads between them."""
    work = list(items)
    workers = min(available_threads(), len(work))
    if workers <= 1:
        return [function(item) for item in work]
    share = available_threads() // workers

    def call(item: Item) -> Result:
        _available.set(share)
        return function(item)

    pool = ThreadPoolExecutor(workers)
    try:
        futures = [pool.submit(copy_context().run, call, item) for item in work]
        return [future.result() for future in futures]
    finally:
        pool.shutdown(cancel_futures=True)
