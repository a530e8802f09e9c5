"""Commands import what they need when they run, so that `bruc --help` needs no NumPy."""

import gc
import importlib.util
import sys
from collections.abc import Iterator
from contextlib import contextmanager

# SciPy copies every public name of NumPy as it loads, which would import these for nothing.
_UNUSED_PARTS = ("f2py", "testing")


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
        yield
    finally:
        resume_collector()


def _defer_unused_parts() -> None:
    import numpy

    for part in _UNUSED_PARTS:
        name = f"numpy.{part}"
        if name not in sys.modules and (spec := importlib.util.find_spec(name)) and spec.loader:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            module = sys.modules[name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(numpy, part, module)
