"""Who does the work that splits: threads, processes, or the workers of a Dask scheduler.

    with use_threads(None), open_workers(scheduler, processes=True) as workers:
        results = workers.map(partial(work, shared), items)

The function, with all that it holds, goes to each worker once, so that is the place for what is large. What a
task logs in another process stays there: run it under `Journal.aside`, and return what matters.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor, as_completed
from contextlib import closing, contextmanager
from contextvars import ContextVar, copy_context
from typing import Any

from bruc.errors import BrucError
from bruc.threads import Item, Result, available_threads, thread_map, use_threads
from bruc.workflows.parcels import Parcel, pack

IDLE_SECONDS = 30
"""A local process ends when it has had no work for so long, so none outlives a command that was killed."""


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


class Threads(Workers):
    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        return thread_map(function, items)

    def as_completed(
        self, function: Callable[[Item], Result], items: Iterable[Item]
    ) -> Generator[tuple[int, Result], None, None]:
        work = list(items)
        count = min(available_threads(), len(work))
        if count <= 1:
            yield from enumerate(map(function, work))
            return
        share = available_threads() // count

        def call(item: Item) -> Result:
            with use_threads(share):
                return function(item)

        pool = ThreadPoolExecutor(count)
        try:
            yield from _finished([pool.submit(copy_context().run, call, item) for item in work])
        finally:
            pool.shutdown(cancel_futures=True)


class Processes(Workers):
    """For work that holds the GIL, such as many small fits. Each call starts its own, in about a second."""

    def as_completed(
        self, function: Callable[[Item], Result], items: Iterable[Item]
    ) -> Generator[tuple[int, Result], None, None]:
        work = list(items)
        count = min(available_threads(), len(work))
        if count <= 1:
            yield from enumerate(map(function, work))
            return
        from loky import ProcessPoolExecutor

        pool = ProcessPoolExecutor(
            count,
            timeout=IDLE_SECONDS,
            initializer=_receive,
            initargs=(Parcel.of(function),),
            env={"OPENBLAS_NUM_THREADS": "1"},
        )
        share, finished = available_threads() // count, False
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


def _receive(parcel: Parcel) -> None:
    _received.append(parcel)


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
