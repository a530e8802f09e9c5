"""Who does the work that splits: threads, processes, or the workers of a Dask scheduler.

    with use_threads(None), open_workers(scheduler, processes=True) as workers:
        results = workers.map(partial(work, shared), items)

The function, with all that it holds, goes to each worker once, so that is the place for what is large. What a
task logs in another process stays there: run it under `Journal.aside`, and return what matters.
"""

import os
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor, as_completed
from contextlib import closing, contextmanager
from contextvars import ContextVar, copy_context
from typing import Any

from bruc.errors import BrucError
from bruc.threads import Item, Result, available_threads, thread_map, use_threads
from bruc.workflows.parcels import Parcel, pack

Task = Callable[[Any], Any]


class Workers(ABC):
    """Results never depend on which kind does the work. A task's error is raised in the caller."""

    @abstractmethod
    def as_completed(
        self, function: Callable[[Item], Result], items: Iterable[Item]
    ) -> Generator[tuple[int, Result], None, None]:
        """The position of each item with its result, as soon as it is there."""

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """`function` of each item, in order."""
        results = dict(self.as_completed(function, items))
        return [results[position] for position in range(len(results))]


class _Local(Workers):
    def as_completed(
        self, function: Callable[[Item], Result], items: Iterable[Item]
    ) -> Generator[tuple[int, Result], None, None]:
        work = list(items)
        count = min(available_threads(), len(work))
        if count <= 1:
            yield from enumerate(map(function, work))
        else:
            yield from self._pooled(function, work, count, available_threads() // count)

    @abstractmethod
    def _pooled(self, function: Task, work: list[Any], count: int, share: int) -> Iterator[tuple[int, Any]]:
        """`count` tasks at a time, each with `share` threads."""


class Threads(_Local):
    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        return thread_map(function, items)

    def _pooled(self, function: Task, work: list[Any], count: int, share: int) -> Iterator[tuple[int, Any]]:
        def call(item: Any) -> Any:
            with use_threads(share):
                return function(item)

        pool = ThreadPoolExecutor(count)
        try:
            yield from _finished([pool.submit(copy_context().run, call, item) for item in work])
        finally:
            pool.shutdown(cancel_futures=True)


class Processes(_Local):
    """For work that holds the GIL, such as many small fits. Each call starts its own, in about a second."""

    def _pooled(self, function: Task, work: list[Any], count: int, share: int) -> Iterator[tuple[int, Any]]:
        from loky import ProcessPoolExecutor

        pool = ProcessPoolExecutor(
            count,
            initializer=_receive,
            initargs=(Parcel.of(function), os.getpid()),
            env={"OPENBLAS_NUM_THREADS": "1"},
        )
        finished = False
        try:
            yield from _finished([pool.submit(_run_received, pack(item), share) for item in work])
            finished = True
        except BrokenExecutor as error:
            raise BrucError(
                "a worker process ended in the middle of its work, as when the memory runs out\n"
                "  Use fewer --threads."
            ) from error
        finally:
            pool.shutdown(kill_workers=not finished)


_received: list[Parcel] = []


def _receive(parcel: Parcel, parent: int) -> None:
    _received.append(parcel)
    if os.name == "posix":
        threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    """A command that is killed cannot end its own processes."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def _run_received(item: bytes, threads: int) -> Any:
    return _received[-1].run(item, threads)


def _finished(futures: list[Future[Result]]) -> Iterator[tuple[int, Result]]:
    positions = {future: position for position, future in enumerate(futures)}
    futures.clear()  # so that a result is freed once the caller has used it
    for future in as_completed(positions):
        yield positions.pop(future), future.result()


_THREADS = Threads()
_cluster: ContextVar[Workers] = ContextVar("cluster", default=_THREADS)


def spread(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`map` on the scheduler that an enclosing `open_workers` has connected to, or else on threads."""
    work = list(items)
    return (_cluster.get() if len(work) > 1 else _THREADS).map(function, work)


@contextmanager
def open_workers(scheduler: str | None = None, *, processes: bool = False) -> Iterator[Workers]:
    """Those of the scheduler at this address, or else as many local ones as `use_threads` allows."""
    if scheduler is None:
        yield Processes() if processes else _THREADS
        return
    from bruc.workflows.cluster import Cluster

    with closing(Cluster(scheduler)) as cluster:
        token = _cluster.set(cluster)
        try:
            yield cluster
        finally:
            _cluster.reset(token)
