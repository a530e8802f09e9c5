"""Commands import what they need when they run, so that `bruc --help` needs no NumPy."""

import gc
import importlib.util
import sys
from collections.abc import Iterator
from contextlib import contextmanager

# SciPy copies every public name of NumPy as it loads, which would import these for nothing.
_UNUSED_PARTS = ("f2py", "testing")
_ALLOCATOR = {-1: 2**28, -2: 2**24, -3: 2**25}  # M_TRIM_THRESHOLD, M_TOP_PAD and M_MMAP_THRESHOLD


def resume_collector() -> None:
    """Modules are never garbage, so spare the collector from searching those that are loaded by now."""
    gc.freeze()
    gc.enable()


@contextmanager
def quick_imports() -> Iterator[None]:
    """For the imports of a command that computes."""
    gc.disable()
    try:
        _defer_unused_parts()
        _keep_freed_memory()
        yield
    finally:
        resume_collector()


def _keep_freed_memory() -> None:
    """glibc hands each large temporary array back to the system, and then faults it in again page by page."""
    import ctypes

    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        for parameter, size in _ALLOCATOR.items():
            mallopt(parameter, size)


def _defer_unused_parts() -> None:
    import numpy

    for part in _UNUSED_PARTS:
        name = f"numpy.{part}"
        if name not in sys.modules and (spec := importlib.util.find_spec(name)) and spec.loader:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            module = sys.modules[name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(numpy, part, module)
