"""Latent Gaussian models with non-linear predictors, fitted by iterated INLA.

result = bruc.fit("model.yaml")
result.predict(at="pixels.gpkg")
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bruc.api import Result, calibrate, check, compare, diagnose, fit, load, simulate
    from bruc.compiler.catalogue import register
    from bruc.errors import BrucError, FitError, InputError, InputErrors

__version__ = "0.1.0"
__all__ = [
    "BrucError",
    "FitError",
    "InputError",
    "InputErrors",
    "Result",
    "calibrate",
    "check",
    "compare",
    "diagnose",
    "fit",
    "load",
    "register",
    "simulate",
]

# Imported at first use, so that `import bruc` and `bruc --help` load no NumPy.
_HOMES = {
    **dict.fromkeys(
        ("Result", "calibrate", "check", "compare", "diagnose", "fit", "load", "simulate"), "bruc.api"
    ),
    **dict.fromkeys(("BrucError", "FitError", "InputError", "InputErrors"), "bruc.errors"),
    "register": "bruc.compiler.catalogue",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bruc' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
