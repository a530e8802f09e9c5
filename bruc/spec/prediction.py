"""A prediction that is made right after the fit."""

from typing import Annotated

from pydantic import Field

from bruc.spec.base import Expression, Positive, Strict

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
        description="The data to cover: cells inside its polygons, or within the bounds of its points or "
        "lines. By default the model's own study area.",
    )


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
