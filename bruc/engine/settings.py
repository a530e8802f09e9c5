"""How a fit is run."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from bruc.arrays import Floats
from bruc.threads import thread_map

Checkpoint = Callable[[Floats, Floats], None]
Spread = Callable[[Callable[[Any], Any], list[Any]], list[Any]]


@dataclass(frozen=True)
class Settings:
    seed: int = 1
    max_iterations: int = 50
    tolerance: float = 0.01
    """The iteration stops when nothing moves by more than this many posterior sds."""
    hyper_integration: Literal["auto", "grid", "ccd", "mode"] = "auto"
    solver: Literal["supernodal", "cholmod", "dense"] = "supernodal"
    accuracy: Literal["standard", "high"] = "standard"
    thorough: bool = False
    """Whether to run the costly diagnostics too."""
    checkpoint: Checkpoint | None = None
    """Called with θ and the latent vector whenever the search has a better place to restart from."""
    spread: Spread = thread_map
    """Maps a picklable function over the integration points, in order."""
