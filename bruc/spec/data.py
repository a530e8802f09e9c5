"""The entries under `data:`."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, WithJsonSchema

from bruc.spec.base import Expression, PathEntry


def _code_as_text(value: object) -> object:
    return f"EPSG:{value}" if isinstance(value, int) and not isinstance(value, bool) else value


CrsText = Annotated[
    str, Field(min_length=1), BeforeValidator(_code_as_text), WithJsonSchema({"type": ["string", "integer"]})
]
"""A coordinate reference system: "EPSG:27700", the bare code, a PROJ string or WKT."""


class DataSpec(PathEntry):
    """A table, a vector layer or a raster. A bare path stands for `{path: ...}`."""

    path: str | None = Field(None, description="The file, relative to the model file.")
    coords: Annotated[list[str], Field(min_length=2, max_length=2)] | None = Field(
        None, description="The two columns that make a table's rows points: x (or longitude), then y."
    )
    crs: CrsText | None = Field(
        None, description="The CRS that the coordinates are in. It replaces the one that the file states."
    )
    filter: Expression | None = Field(None, description="Keep only the rows where this expression is true.")
    missing: Literal["refuse", "drop"] = Field(
        "refuse", description="What to do with rows that lack a value that the model needs."
    )

    sheet: str | int | None = Field(None, description="The sheet of a workbook: its name, or number from 1.")
    layer: str | None = Field(None, description="The layer of a vector file that has several.")
    encoding: str | None = Field(None, description="The code page of a text file or shapefile, as `cp1250`.")
    delimiter: str | None = Field(
        None, description="The character between the fields of a text file, or `tab` or `space`."
    )
    decimal: Literal[".", ","] | None = Field(
        None, description="The decimal mark. The other of the two may then separate thousands."
    )
    date_format: str | None = Field(None, description="How dates are written, as `%d/%m/%Y`.")
    skip: Annotated[int, Field(ge=0)] | None = Field(
        None, description="The number of lines (or rows of a sheet) above the header."
    )
    header: bool | None = Field(
        None, description="Whether the first row names the columns. If not, they are V1, V2 and so on."
    )
    text_columns: list[str] | None = Field(
        None, description="Columns that are labels, even where they look like numbers or dates."
    )
    missing_values: list[Expression] | None = Field(
        None,
        description="What stands for a missing value besides an empty cell, in place of NA and the like.",
    )
    empty_lines: Literal["skip", "missing"] | None = Field(
        None, description="Whether an empty line between rows is passed over or is a row of missing values."
    )

    band: str | Annotated[int, Field(ge=1)] | None = Field(
        None, description="The band of a raster: its name, or its number from 1."
    )
    sample: Literal["nearest", "bilinear"] = Field(
        "nearest", description="Whether a raster gives its cell's value or interpolates between cell centres."
    )
    fill: Literal["nearest"] | None = Field(
        None, description="Where a raster has no value, take that of the nearest cell that has one."
    )
    categorical: bool | None = Field(
        None, description="Whether a raster's values are class codes. By default, if the file names them."
    )

    def chosen_keys(self) -> list[str]:
        """The keys whose value is not the default."""
        return [key for key, field in DataSpec.model_fields.items() if getattr(self, key) != field.default]
