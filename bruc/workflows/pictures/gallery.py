"""The figures of a saved fit and of predictions, by the names that users give."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from bruc.data.locating import labelled, with_coords
from bruc.data.paths import resolve_path
from bruc.data.sources import read_table
from bruc.data.table import Table
from bruc.errors import InputError, suggest
from bruc.output.figures.catalogue import FitFigures, Makers
from bruc.output.figures.charts import Columns
from bruc.output.figures.marks import Figure
from bruc.output.figures.predictions import MOST_DRAWS_MAPPED, chosen_columns, raster_figure, table_figure
from bruc.output.folder import ResultsFolder
from bruc.output.replacement import PREDICTIONS
from bruc.workflows.prediction.command import Fitted
from bruc.workflows.saved.fit import restore_fit

MOST_ROWS = 20_000
MOST_COPIES = 24
MOST_CELLS_ACROSS = 2400
"""A larger raster is read at a coarser step."""

_RASTERS = (".tif", ".tiff")
_TABLES = (".csv", ".tsv", ".gpkg", ".parquet", ".geoparquet", ".geojson", ".shp", ".fgb", ".xlsx")


@dataclass
class Gallery:
    """The figures that can be asked for. The other fields choose what a prediction shows."""

    results: ResultsFolder | None
    columns: Sequence[str] = ()
    along: str | None = None
    label: str | None = None

    @cached_property
    def _fit(self) -> Fitted | None:
        return restore_fit(self.results) if self.results else None

    @cached_property
    def makers(self) -> Makers:
        if not (self.results and self._fit):
            return {}
        table = cache(partial(_columns_of, self.results))
        makers = FitFigures(self._fit.model, self._fit.marginals, table, MOST_ROWS, MOST_COPIES).everything()
        for path in sorted((self.results.location / PREDICTIONS).glob("*")):
            if path.is_file() and path.suffix.lower() in _RASTERS + _TABLES:
                name = f"prediction-{path.stem}"
                makers[f"prediction-{path.name}" if name in makers else name] = partial(self._from_file, path)
        return makers

    def find(self, name: str) -> tuple[str, Callable[[], Figure]]:
        """A figure's full name and its maker, from that name, the part after its kind, or a file's path."""
        if name in self.makers:
            found = [name]
        else:
            found = [full for full in self.makers if full.partition("-")[2] == name]
        if len(found) > 1:
            raise InputError(f"several figures are called '{name}'", f"Choose from {', '.join(found)}.")
        if found:
            if (self.columns or self.along or self.label) and not found[0].startswith("prediction-"):
                raise InputError(f"'{name}' is no prediction", "Drop --column, --x and --label.")
            return found[0], self.makers[found[0]]
        if not Path(name).suffix:
            short = filter(None, (full.partition("-")[2] for full in self.makers))
            nearest = get_close_matches(name, [*self.makers, *short], n=1)
            raise InputError(f"there is no figure '{name}'", suggest(name, nearest or self.makers))
        return f"prediction-{Path(name).stem}", partial(self._from_file, resolve_path(name))

    def of_frame(self, frame: Any) -> Figure:
        return table_figure(
            self.label or "prediction", self._located(read_table(frame)), self.columns, self.along
        )

    def _from_file(self, path: Path) -> Figure:
        title = self.label or path.stem
        try:
            if path.suffix.lower() in _RASTERS:
                return _from_raster(title, path, self.columns)
            return table_figure(title, self._located(read_table(path)), self.columns, self.along)
        except InputError as error:
            error.file = error.file or path
            raise

    def _located(self, table: Table) -> Table:
        """A flat file holds points in the model's own `coords` columns, or else as x and y."""
        model = self._fit.model if self._fit else None
        if table.geometry or (model and not model.bounds):
            return table
        if model and model.coords and all(map(table.find, model.coords)):
            return labelled(with_coords(table, model.coords), model.coords_crs)
        return with_coords(table, ("x", "y")) if {"x", "y"} <= table.columns.keys() else table


def _columns_of(results: ResultsFolder, table: str) -> Columns:
    return {str(name): column.to_numpy() for name, column in results.frame(table).items()}


def _from_raster(title: str, path: Path, asked: Sequence[str]) -> Figure:
    from bruc.data.raster_files import offline_rasterio, open_raster
    from bruc.spec.data import DataSpec

    raster, _ = open_raster(path, DataSpec.model_validate({}))
    names = chosen_columns([band.name for band in raster.bands], asked, MOST_DRAWS_MAPPED)
    bounds = raster.bounds
    assert bounds
    left, bottom, right, top = bounds
    height, width = (-(-size // -(-max(raster.shape) // MOST_CELLS_ACROSS)) for size in raster.shape)
    x = np.linspace(left, right, 2 * width + 1)[1::2]
    y = np.linspace(top, bottom, 2 * height + 1)[1::2]
    centres = np.column_stack([np.tile(x, height), y.repeat(width)])
    with offline_rasterio():
        bands = {name: raster.band(name).sample(centres).values.reshape(height, width) for name in names}
    return raster_figure(title, bands, bounds, raster.crs)
