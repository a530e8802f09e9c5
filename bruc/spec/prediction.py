"""A prediction that is made right after the fit."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from bruc.spec.base import Expression, Positive, Strict

DEFAULT_CELLS = 200
DEFAULT_SAMPLES = 1000
MAX_SAMPLES = 1_000_000


class GridSpec(Strict):
    """The centres of square cells that cover a data set."""

    grid: Annotated[int, Field(ge=1)] | Positive | None = Field(
        default=None,
        description="A whole number is the count of cells along the longer side (default 200). A number "
        "with a decimal point is the cell size.",
    )
    cell_size: Positive | None = Field(
        default=None, description="The side of a cell in the unit of the working CRS, instead of `grid`."
    )
    mask: str | None = Field(
        default=None,
        description="What to cover: a name under `data` or `meshes`, or a path. Points and lines stand for "
        "their convex hull. By default the model's own study area.",
    )

    @model_validator(mode="after")
    def _has_one_size(self) -> Self:
        if self.grid is not None and self.cell_size is not None:
            raise ValueError("`grid` and `cell_size` both set the size of a cell; keep one")
        return self


class PredictionSpec(Strict):
    """An expression, summarised over joint posterior draws at each row."""

    at: str | GridSpec | None = Field(
        default=None,
        description="The rows: a name under `data`, a path, or {grid, mask}. By default one row with no "
        "columns.",
    )
    expr: Expression | None = Field(
        default=None, description="What to predict. By default the predictor, or what stands in its integral."
    )
    likelihood: str | None = Field(
        default=None, description="The likelihood whose predictor, integration scheme and family are meant."
    )
    response: bool = Field(
        default=False, description="Predict new observations, with their noise, rather than the predictor."
    )
    samples: int = Field(
        default=DEFAULT_SAMPLES, ge=2, le=MAX_SAMPLES, description="The number of posterior draws."
    )
    seed: int | None = Field(default=None, ge=0, description="The seed of the draws. By default the fit's.")
