"""The `options` of a model file."""

from typing import Literal

from pydantic import Field

from bruc.spec.base import Positive, Strict

MAX_THREADS = 1024
MAX_ITERATIONS = 10_000


class Options(Strict):
    """How the model is fitted."""

    seed: int = Field(default=1, ge=0, description="Seed of every random draw.")
    threads: int | None = Field(
        default=None,
        ge=1,
        le=MAX_THREADS,
        description="Threads to use; by default one per core. Results do not depend on it.",
    )
    max_iterations: int = Field(
        default=50, ge=1, le=MAX_ITERATIONS, description="Most linearisations of a non-linear predictor."
    )
    tolerance: Positive = Field(
        default=0.01,
        description="The iteration stops when no mode moves by this many posterior sds.",
    )
    hyper_integration: Literal["auto", "grid", "ccd", "mode"] = Field(
        default="auto",
        description="Integration over the hyperparameters: on a grid, a central composite design, or "
        "not at all (mode). `auto` chooses by their number.",
    )
    solver: Literal["supernodal", "cholmod"] = Field(
        default="supernodal", description="The sparse Cholesky solver. `cholmod` needs bruc[cholmod]."
    )
    accuracy: Literal["standard", "high"] = Field(
        default="standard",
        description="`standard` is iterated INLA. `high` targets the non-linear model's exact posterior.",
    )
    plugins: list[str] = Field(
        default=[], description="Installed plugins that the model needs, by the names of their entry points."
    )
