"""Evaluate any expression on joint posterior draws: `predict` summarises them, and `generate` keeps them."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

from bruc.arrays import Integers
from bruc.compiler.model import Model
from bruc.posterior.joint import Joint
from bruc.posterior.record import HyperMarginal
from bruc.spec.prediction import DEFAULT_SAMPLES
from bruc.workflows.prediction_result import Prediction

DEFAULT_GENERATED = 100


@dataclass(frozen=True)
class Fitted:
    """All that prediction needs of a fit."""

    model: Model
    joint: Joint
    marginals: Sequence[HyperMarginal]
    free: Integers


def predict(
    fitted: Fitted,
    at: Any = None,
    expr: str | None = None,
    *,
    samples: int = DEFAULT_SAMPLES,
    seed: int | None = None,
    likelihood: str | None = None,
    response: bool = False,
) -> Prediction:
    """`at`: None, a data name, a path, a Table, a data frame, a GridSpec or {grid | cell_size, mask}."""
    raise NotImplementedError


def generate(
    fitted: Fitted,
    at: Any = None,
    expr: str | None = None,
    *,
    samples: int = DEFAULT_GENERATED,
    seed: int | None = None,
    likelihood: str | None = None,
    response: bool = False,
) -> Prediction:
    """The draws themselves, in columns draw_1, draw_2 and so on."""
    raise NotImplementedError


def run_predictions(fitted: Fitted, folder: str | PathLike[str] = ".") -> dict[str, Prediction]:
    """The model file's `predictions`, whose paths are relative to `folder`. Write each as NAME + suffix."""
    raise NotImplementedError
