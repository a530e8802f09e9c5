"""The `integration:` key of a likelihood, which serves `family: cp` and `integral()`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from bruc.spec.base import Expression, Strict

DomainValues = Annotated[list[float] | list[str], Field(min_length=1)]


class IntegrationSpec(Strict):
    """Where a point process, or an `integral()` in a predictor, is integrated."""

    samplers: str | None = Field(
        None,
        description="For `cp`, the data entry with the polygons, lines or points that were surveyed; by "
        "default the whole domain. Intervals of a variable x are the columns `x_from` and `x_to`.",
    )
    weight: Expression | None = Field(
        None,
        description="An expression on the samplers, or on the user's own `points`, that multiplies their "
        "weights.",
    )
    domain: dict[str, str | DomainValues] | None = Field(
        None,
        description="The variables to integrate over, each with a mesh or a list of values to sum over. "
        "By default `geometry`, with the mesh of the fields in the predictor.",
    )
    scheme: Literal["auto", "vertices", "fine"] = Field(
        "auto",
        description="`vertices` moves the weight to the mesh's vertices, `fine` uses points inside the "
        "samplers, as dense as the finest covariate needs, and `auto` chooses between them.",
    )
    spacing: float | None = Field(
        None,
        gt=0,
        description="The distance between the points of the `fine` scheme, in the working CRS's unit; by "
        "default what the finest covariate or the mesh needs.",
    )
    overlap: Literal["union", "repeat"] | None = Field(
        None,
        description="For `cp` with samplers that overlap: `union` counts the shared part once, and `repeat` "
        "once for each sampler.",
    )
    points: str | None = Field(
        None, description="The data entry with the user's own integration points, in place of a scheme."
    )
    block: Expression | None = Field(
        None,
        description="For `integral()`, the key that joins the `points` to the response rows: a column of "
        "both tables.",
    )

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.points is None and self.block is not None:
            raise ValueError("`block` joins `points` to the rows, and no `points` are given")
        clashing = [key for key in ("samplers", "domain", "spacing", "overlap") if getattr(self, key)]
        if self.scheme != "auto":
            clashing.append("scheme")
        if self.points is not None and clashing:
            raise ValueError(f"`{clashing[0]}` has no effect beside `points`, which replace the scheme")
        if self.scheme == "vertices" and self.spacing is not None:
            raise ValueError("`spacing` has no effect with `scheme: vertices`")
        return self
