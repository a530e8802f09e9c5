"""The workers of a Dask scheduler.

A task names its function by a key. A worker that lacks the function says so, and is then sent it. So each
worker gets it once, also one that joins late, and the loss of a worker loses nothing that tasks need.
"""

import logging
import threading
from collections import OrderedDict
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any
from uuid import uuid4

import bruc
from bruc.errors import BrucError, InputError
from bruc.threads import Item, Result
from bruc.workflows.parcels import Parcel, pack
from bruc.workflows.workers import Workers

log = logging.getLogger(__name__)

CONNECT_SECONDS = 10
MOST_PARCELS = 8
"""What a worker keeps at most, in case a command is killed before it can take its own back."""

_parcels: OrderedDict[str, Parcel] = OrderedDict()
_keeping = threading.Lock()


@dataclass(frozen=True)
class _Lacking:
    worker: str


@dataclass
class _Delivery:
    function: Callable[[Any], Any]
    parcel: Parcel
    key: str = field(default_factory=lambda: uuid4().hex)
    sent: dict[str, int] = field(default_factory=dict)
    """For each worker, how many tasks had been submitted when it was last sent the parcel."""
    submitted: int = 0


class Cluster(Workers):
    def __init__(self, address: str) -> None:
        self._address = address
        self._client = _connect(address)
        self._delivery: _Delivery | None = None
        try:
            self._check_workers()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._take_back()
        self._client.close()

    def as_completed(
        self, function: Callable[[Item], Result], items: Iterable[Item]
    ) -> Generator[tuple[int, Result], None, None]:
        from distributed import KilledWorker, as_completed

        delivery = self._delivery_of(function)
        waiting, tasks, is_whole = as_completed(loop=self._client.loop), {}, True

        def submit(position: int, item: bytes) -> None:
            delivery.submitted += 1
            name = f"bruc-{delivery.key}-{delivery.submitted}"
            future = self._client.submit(_run, bruc.__version__, delivery.key, item, key=name)
            tasks[future] = position, item, delivery.submitted
            waiting.add(future)

        try:
            for position, item in enumerate(items):
                submit(position, pack(item))
            for future in waiting:
                position, packed, number = tasks.pop(future)
                try:
                    result = self._result(future)
                except KilledWorker:  # The other tasks are still worth having.
                    is_whole = False
                    continue
                finally:
                    future.release()
                if isinstance(result, _Lacking):
                    if number > delivery.sent.get(result.worker, 0):
                        self._send(delivery, result.worker)
                    submit(position, packed)
                else:
                    yield position, result
        finally:
            for future in tasks:
                future.release()
        if not is_whole:
            raise BrucError(
                "several workers ended while running the same task, as when the memory runs out\n"
                "  Give each worker more memory, or fewer threads."
            )

    def _delivery_of(self, function: Callable[[Any], Any]) -> _Delivery:
        """The last function stays with the workers, as a lattice maps the same one ring after ring."""
        if self._delivery is None or self._delivery.function is not function:
            self._take_back()
            self._delivery = _Delivery(function, Parcel.of(function))
        return self._delivery

    def _send(self, delivery: _Delivery, worker: str) -> None:
        log.debug("Sending the shared part of the work to %s", worker)
        self._client.run(_keep, delivery.key, delivery.parcel, workers=[worker], on_error="ignore")
        delivery.sent[worker] = delivery.submitted

    def _take_back(self) -> None:
        if self._delivery and self._client.status == "running":
            with suppress(OSError):
                self._client.run(_drop, self._delivery.key, on_error="ignore")
        self._delivery = None

    def _result(self, future: Any) -> Any:
        from distributed.comm import CommClosedError

        try:
            return future.result()
        except (CancelledError, CommClosedError) as error:
            raise InputError(
                f"the scheduler at {self._address} has stopped, or dropped the work",
                "Start it again, or leave out --scheduler.",
            ) from error

    def _check_workers(self) -> None:
        versions = self._client.run(_version, on_error="return")
        for worker, version in versions.items():
            if isinstance(version, str):
                _check_version(f"the worker at {worker}", version, bruc.__version__)
            elif not isinstance(version, OSError):  # which only means that it has just left
                problem = f"the worker at {worker} cannot run bruc: {version}"
                raise InputError(problem, f"Install bruc[cluster]=={bruc.__version__} on every worker.")
        if versions:
            log.info("The scheduler at %s has %d workers", self._address, len(versions))
        else:
            log.info("The scheduler at %s has no workers yet; waiting for one", self._address)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask", "Install it with: pip install 'bruc[cluster]'") from None
    remedy = "Give the address that `dask scheduler` printed, as tcp://HOST:8786, or leave out --scheduler."
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError("the scheduler's address is empty", remedy)
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except OSError:
        raise InputError(f"no scheduler answers at {address}", remedy) from None
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"'{address}' is no usable address of a scheduler: {error}", remedy) from None


def _check_version(worker: str, version: str, wanted: str) -> None:
    if version != wanted:
        problem = f"{worker} has bruc {version}, and this is {wanted}"
        raise InputError(problem, f"Install bruc[cluster]=={wanted} on every worker.")


# What follows runs on the workers.


def _version() -> str:
    return bruc.__version__


def _keep(key: str, parcel: Parcel) -> None:
    with _keeping:
        _parcels[key] = parcel
        while len(_parcels) > MOST_PARCELS:
            _parcels.popitem(last=False)


def _drop(key: str) -> None:
    with _keeping:
        _parcels.pop(key, None)


def _run(version: str, key: str, item: bytes) -> Any:
    from distributed import get_worker

    address = get_worker().address
    _check_version(f"the worker at {address}", _version(), version)
    with _keeping:
        if (parcel := _parcels.get(key)) is None:
            return _Lacking(address)
        _parcels.move_to_end(key)
    return parcel.run(item)
