"""The rows that a prediction is asked for: a data entry, a file, a data frame or a grid."""

import logging
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from pydantic import ValidationError

from bruc.arrays import Values
from bruc.compiler.entries import Entries
from bruc.compiler.model import Model
from bruc.compiler.problems import Problems
from bruc.data.crs import transform
from bruc.data.raster import Raster
from bruc.data.sources import Sources, read_table
from bruc.data.table import Table
from bruc.errors import InputError, InputErrors, at_key, problems_in, suggest
from bruc.expression.syntax import free_names
from bruc.geometry.pixels import MOST_PIXELS, Pixels, pixel_grid
from bruc.geometry.triangles import TriangleMesh
from bruc.spec.prediction import DEFAULT_CELLS, GridSpec

log = logging.getLogger(__name__)

_WITHOUT_KEYS = {
    "decimal": "Save the file with commas between its fields and a decimal point.",
    "date_format": "Write the dates as 2024-12-31.",
    "missing_values": "Correct those cells, or leave them empty.",
    "skip": "Save the file with one line of names at the top, and commas between its fields.",
    "header": "Put a line of names at the top.",
    "encoding": "Save the file as UTF-8.",
    "sheet": "Save the sheet in a file of its own.",
    "layer": "Save the layer in a file of its own.",
    "crs": "Give the coordinates in the CRS of the model's data, or use a format that states its CRS.",
    "coords": "Give points: a vector file, or a table with the columns that are the model's `coords`.",
}
_OR_DECLARE = "Or declare the file under `data` before the fit, and predict at that entry's name."


class Rows(NamedTuple):
    table: Table
    pixels: Pixels | None = None
    entry: str | None = None
    """The name under `data` that they have, if any."""


@dataclass(frozen=True)
class RowFinder:
    model: Model
    folder: Path
    """What paths are relative to."""
    sources: Sources | None
    """The fit's data, while it is at hand."""
    model_folder: Path | None
    """Where the data entries can be read again."""

    def find(self, at: Any) -> Rows:
        if at is None:
            return Rows(Table.of())
        if isinstance(at, GridSpec | Mapping):
            return self._grid(at if isinstance(at, GridSpec) else _grid_spec(at))
        entry = at if isinstance(at, str) and at in self.model.spec.data else None
        table = self._entry(entry) if entry else at if isinstance(at, Table) else self._read(at)
        if not table.size:
            raise InputError("there are no rows to predict at", "Give at least one.", file=table.file or None)
        return Rows(table, entry=entry)

    def _read(self, source: Any) -> Table:
        model = self.model
        if isinstance(source, str) and source.isidentifier() and not (self.folder / source).exists():
            raise InputError(f"there is no data entry or file '{source}'", suggest(source, model.spec.data))
        return read_table(
            source,
            coords=model.coords,
            crs=model.coords_crs,
            working_crs=model.crs,
            near=model.bounds,
            folder=self.folder,
        )

    def _entry(self, name: str) -> Table:
        model = self.model
        if isinstance(model.vocabulary.covariates.get(name), Raster):
            raise InputError(f"'{name}' is a raster, but rows are needed here", "Make it the mask of a grid.")
        if self.sources:
            return self.sources.table(name)
        if name in model.tables and model.tables[name].kind == "polygon":
            return model.tables[name]
        entry = model.spec.data[name]
        if self.model_folder is None or entry.path is None:
            problem = f"the results do not keep the rows of '{name}'"
            raise InputError(problem, "Give the path of its file, or the data frame itself.")
        needed = {name, *free_names(entry.filter or "1", model.vocabulary.functions).everywhere}
        data = {key: value for key, value in model.spec.data.items() if key in needed}
        alone = model.spec.model_copy(update={"data": data, "crs": model.crs, "meshes": {}, "graphs": {}})
        problems = Problems()
        entries = Entries.load(alone, self.model_folder, None, problems)
        problems.raise_any()
        return entries.table(name)

    def _grid(self, spec: GridSpec) -> Rows:
        model = self.model
        name = spec.mask or next(_study_areas(model), None)
        if name is None:
            raise InputError("the model has no spatial data for a grid to cover", "Give a `mask`, or rows.")
        with at_key("mask"):
            region = self._mask(name)
        size = spec.cell_size or (spec.grid if isinstance(spec.grid, float) else None)
        cells = DEFAULT_CELLS if size else int(spec.grid or DEFAULT_CELLS)
        if cells > MOST_PIXELS:
            raise InputError(f"a grid has at most {MOST_PIXELS:,} cells", "Use fewer.", key=("grid",))
        pixels = pixel_grid(region, cells=cells, cell_size=size)
        height, width = pixels.shape
        log.info(
            f"The grid has {width:,} × {height:,} cells of {pixels.cell:g}, {len(pixels.rows):,} in '{name}'"
        )
        # Expressions may read the coordinates as the columns that they were in the data.
        columns = (
            zip(model.coords, transform(pixels.xy, model.crs, model.coords_crs).T, strict=True)
            if model.coords
            else ()
        )
        table = Table.of(dict(columns), xy=pixels.xy, crs=model.crs, file="the grid")
        return Rows(replace(table, row_word="cell", coords=model.coords), pixels)

    def _mask(self, name: str) -> Values | TriangleMesh:
        model = self.model
        if isinstance(raster := model.vocabulary.covariates.get(name), Raster) and raster.bounds:
            return np.array([shapely.box(*raster.bounds)])
        if name not in model.spec.data and isinstance(mesh := model.meshes.get(name), TriangleMesh):
            return mesh
        shapes = None
        if name in model.tables:
            shapes = model.tables[name].shapes
        elif name not in model.spec.data:
            shapes = self._read(name).shapes
        if shapes is None:
            raise InputError(f"'{name}' has no geometry", "Give polygons as the mask.")
        return shapes


@contextmanager
def without_entry_keys() -> Iterator[None]:
    """Rows that are no data entry take no keys, so advice to give one becomes advice on the file itself."""
    try:
        yield
    except (InputError, InputErrors) as error:
        for problem in problems_in(error):
            for key in re.findall(r"`(\w+)", problem.remedy) if "data entry" in problem.remedy else ():
                if key in _WITHOUT_KEYS:
                    problem.remedy = f"{_WITHOUT_KEYS[key]} {_OR_DECLARE}"
                    break
        raise


def _study_areas(model: Model) -> Iterator[str]:
    """The data and meshes that may outline the study area, the likeliest first."""
    spec = model.spec
    names = [one.integration.samplers for one in spec.likelihoods.values() if one.integration]
    names += [name for mesh in spec.meshes.values() for name in mesh.around_names]
    names += [*(one.data for one in spec.likelihoods.values()), *model.tables]
    spatial = [name for name in names if name and name in model.tables and model.tables[name].geometry]
    yield from (name for name in spatial if model.tables[name].kind == "polygon")
    yield from spatial
    yield from (name for name, mesh in model.meshes.items() if isinstance(mesh, TriangleMesh))


def _grid_spec(keys: Mapping[str, Any]) -> GridSpec:
    try:
        return GridSpec.model_validate({key: str(v) if isinstance(v, Path) else v for key, v in keys.items()})
    except ValidationError as error:
        first = error.errors()[0]
        remedy = (
            'A grid is {"grid": cells or "cell_size": length, "mask": NAME}. For rows, give a data frame.'
        )
        raise InputError(first["msg"].removeprefix("Value error, "), remedy, key=first["loc"][:1]) from None
