"""A function with all that it holds, packed for one of the user's own workers. Never written to disk."""

import pickle
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bruc.compiler.catalogue import PLUGIN_SOURCES, load_plugin_source
from bruc.threads import use_threads


def pack(value: object) -> bytes:
    import cloudpickle

    return bytes(cloudpickle.dumps(value))


class Parcel:
    """Opened at its first use, and shared by the threads of a worker from then on."""

    def __init__(self, packed: bytes, plugins: dict[bytes, Path]) -> None:
        self._packed, self._plugins = packed, plugins
        self._function: Callable[[Any], Any] | None = None
        self._opening = threading.Lock()

    @classmethod
    def of(cls, function: Callable[[Any], Any]) -> "Parcel":
        return cls(pack(function), dict(PLUGIN_SOURCES))

    def __reduce__(self) -> tuple[Any, ...]:
        return Parcel, (self._packed, self._plugins)

    def run(self, item: bytes, threads: int = 1) -> Any:
        """The function of one packed item."""
        function = self._opened()
        with use_threads(threads):
            return function(pickle.loads(item))

    def _opened(self) -> Callable[[Any], Any]:
        import scipy.linalg  # noqa: F401  (its BLAS must be loaded before it can be limited)
        from threadpoolctl import threadpool_limits

        with self._opening:
            if self._function is None:
                # For good: else a task that ends would give BLAS its threads back while another still runs.
                threadpool_limits(limits=1, user_api="blas")
                for source, path in self._plugins.items():
                    load_plugin_source(source, path)
                self._function, self._packed = pickle.loads(self._packed), b""
            return self._function
