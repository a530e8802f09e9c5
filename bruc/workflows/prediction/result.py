"""What a prediction returns, and how it is written."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from bruc.arrays import Floats
from bruc.data.table import Table
from bruc.data.writers import check_table_path, with_columns, write_raster, write_table
from bruc.errors import InputError
from bruc.geometry.pixels import Pixels

MAX_RASTER_VALUES = 200_000_000
_RASTER_SUFFIXES = (".tif", ".tiff")
_MOST_COLUMNS = {".gpkg": 1990, ".sqlite": 1990, ".shp": 255, ".xlsx": 2000}


@dataclass(frozen=True)
class Prediction:
    """The rows that were asked for, and the columns that they gain: summaries, or one for each draw."""

    rows: Table
    columns: dict[str, Floats]
    expression: str
    pixels: Pixels | None = None
    """Where the rows lie in their grid, if they are one."""

    @property
    def suffix(self) -> str:
        """That of the format which suits the rows."""
        if self.pixels:
            return ".tif"
        is_map = self.rows.geometry is not None and not self.rows.coords
        return (
            ".gpkg"
            if is_map and len(self.columns) + len(self.rows.columns) <= _MOST_COLUMNS[".gpkg"]
            else ".csv"
        )

    @property
    def table(self) -> Table:
        return with_columns(self.rows, self.columns)

    def to_frame(self) -> Any:
        """A pandas DataFrame or, for spatial rows, a GeoDataFrame."""
        return self.table.to_frame()

    def plot(self, *columns: str, x: str | None = None) -> Any:
        """A matplotlib Figure: a map of `columns`, by default mean and sd, or a curve along `x`."""
        from bruc.output.drawing import draw
        from bruc.output.figures.predictions import table_figure

        return draw(table_figure(self.expression, self.table, columns, x))

    def write(self, path: str | PathLike[str]) -> None:
        """The suffix picks the format: CSV, Parquet, GeoPackage and the like, or GeoTIFF for a grid."""
        check_output(path, is_grid=self.pixels is not None)
        suffix = Path(path).suffix.lower()
        if self.pixels and suffix in _RASTER_SUFFIXES:
            write_raster(self._bands(self.pixels, path), self.pixels.transform, self.rows.crs, path)
            return
        if (count := len(self.columns) + len(self.rows.columns)) > _MOST_COLUMNS.get(suffix, count):
            problem = f"this format holds {_MOST_COLUMNS[suffix]:,} columns, and there are {count:,}"
            raise InputError(problem, "Write CSV or Parquet.", file=path)
        write_table(self.rows, self.columns, path)

    def _bands(self, pixels: Pixels, path: str | PathLike[str]) -> dict[str, Floats]:
        shape = (len(self.columns), *pixels.shape)
        if np.prod(shape) > MAX_RASTER_VALUES:
            problem = (
                f"the raster would hold {np.prod(shape):,} values, and the limit is {MAX_RASTER_VALUES:,}"
            )
            raise InputError(problem, "Use fewer cells or draws, or write Parquet.", file=path)
        stack = np.full(shape, np.nan)
        for band, values in zip(stack, self.columns.values(), strict=True):
            band[pixels.rows, pixels.columns] = values
        return dict(zip(self.columns, stack, strict=True))


def check_output(path: str | PathLike[str], *, is_grid: bool) -> None:
    """Refuse a name that `Prediction.write` would refuse, before any work is spent."""
    if Path(path).suffix.lower() not in _RASTER_SUFFIXES:
        check_table_path(path)
    elif not is_grid:
        remedy = "Predict on a grid, or write a GeoPackage (.gpkg) or CSV."
        raise InputError("only a prediction on a grid can be written as a raster", remedy, file=path)
