"""Raster files, through rasterio."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import rasterio
import rasterio.shutil
from rasterio._err import CPLE_BaseError
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from bruc.arrays import Booleans, Floats
from bruc.data.paths import OFFLINE_GDAL
from bruc.data.raster import Band, Raster
from bruc.data.values import as_text
from bruc.data.windows import Reader, Shape, Window
from bruc.errors import InputError, at_key, listing, suggest
from bruc.spec.data import DataSpec

_INDIRECT_DRIVERS = {"WMS", "WMTS", "WCS", "HTTP", "DAAS", "EEDAI", "PLMOSAIC", "OGCAPI", "NGW", "STACIT"}
_INDIRECT_DRIVERS |= {"STACTA", "GTI", "GDALG", "MRF", "KMLSUPEROVERLAY", "MAP", "DERIVED"}
# The usages of the fields of a GDAL attribute table.
_CLASS_NAME, _CLASS_CODE = "2", "5"
_TEXT_FIELD = "2"


@dataclass(frozen=True)
class FileCells:
    """One band of a file, which is open only while it is read."""

    source: str
    number: int

    @contextmanager
    def open(self) -> Iterator[Reader]:
        with _dataset(self.source) as dataset:
            yield partial(self._read, dataset)

    def covers(self, positions: Floats, shape: Shape) -> Booleans:
        return np.isfinite(positions.sum(axis=1))

    def _read(self, dataset: Any, window: Window) -> Floats:
        span = ((window.top, window.bottom), (window.left, window.right))
        values = dataset.read(self.number, window=span, out_dtype=np.float64)
        values[dataset.read_masks(self.number, window=span) == 0] = np.nan
        return values * dataset.scales[self.number - 1] + dataset.offsets[self.number - 1]


def open_raster(path: Path, spec: DataSpec) -> tuple[Raster, list[Path]]:
    """The raster in its own CRS, with no cell read yet, and the files that it consists of."""
    file = str(path)
    source, is_variable = _choose_variable(str(path.absolute()), spec, file)
    with _dataset(source) as dataset:
        if dataset.transform.is_identity or dataset.transform.is_degenerate:
            remedy = "Save it as a GeoTIFF with its position and cell size."
            raise InputError("the raster does not say where it lies", remedy, file=file)
        named = _category_names(dataset) or _attribute_file(path)
        bands = tuple(
            Band(name or f"band{number}", FileCells(source, number), _categories(named.get(number), spec))
            for number, name in enumerate(dataset.descriptions, start=1)
        )
        crs = spec.crs or (dataset.crs.to_wkt() if dataset.crs else None)
        affine, interpolate = tuple(dataset.transform)[:6], spec.sample == "bilinear"
        raster = Raster(file, bands, dataset.shape, affine, crs, crs, interpolate, spec.fill is not None)
        files = [Path(name) for name in dataset.files if os.path.isfile(name)]
    if spec.band is not None and not is_variable:
        with at_key("band"):
            raster = raster.band(spec.band)
    if interpolate and all(band.categories is not None for band in raster.bands):
        remedy = "Remove `sample`, or set `categorical: false` if the codes are quantities."
        raise InputError("categories cannot be interpolated", remedy, file=file, key=("sample",))
    return raster, files


@contextmanager
def offline_rasterio() -> Iterator[Any]:
    """The GeoTIFF library finds PROJ's database only through the environment, and prints its complaints."""
    database = None if "PROJ_DATA" in os.environ else rasterio.env.PROJDataFinder().search_wheel()
    if database:
        os.environ["PROJ_DATA"] = database
    try:
        quiet = warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning)
        with rasterio.Env(**OFFLINE_GDAL) as environment, quiet:
            yield environment
    finally:
        if database:
            os.environ.pop("PROJ_DATA", None)


@contextmanager
def _dataset(source: str) -> Iterator[Any]:
    try:
        with offline_rasterio() as environment:
            drivers = [name for name in environment.drivers() if name not in _INDIRECT_DRIVERS]
            with rasterio.DatasetReader(source, driver=drivers) as dataset:
                yield dataset
    except (RasterioError, CPLE_BaseError) as error:
        remedy = "Check that it is whole and that a GIS opens it."
        raise InputError(
            f"the raster cannot be read: {error.__cause__ or error}", remedy, file=source
        ) from None


def _choose_variable(source: str, spec: DataSpec, file: str) -> tuple[str, bool]:
    """In a netCDF or HDF file of several grids, `band` names the variable."""
    if Path(source).suffix.lower() in (".tif", ".tiff"):
        return source, False
    with _dataset(source) as dataset:
        if dataset.count:
            only = str(dataset.tags(1).get("NETCDF_VARNAME"))
            return source, spec.band == only
        listed = dataset.tags(ns="SUBDATASETS")
    variables = {
        name.rpartition(":")[2].lstrip("/"): name for key, name in listed.items() if key.endswith("NAME")
    }
    if spec.band is None:
        problem = f"the file holds several grids: {listing(variables, most=10)}"
        raise InputError(problem, "Choose one with the data entry's `band`.", file=file)
    if spec.band not in variables:
        raise InputError(
            f"there is no grid '{spec.band}'", suggest(str(spec.band), variables), file=file, key=("band",)
        )
    return variables[spec.band], True


def _categories(names: dict[int, str] | None, spec: DataSpec) -> dict[int, str] | None:
    if spec.categorical is None:
        return names or None
    return (names or {}) if spec.categorical else None


def _category_names(dataset: Any) -> dict[int, dict[int, str]]:
    """By band and code. rasterio does not show them, but GDAL writes them into a VRT copy of any format."""
    with rasterio.MemoryFile(ext=".vrt") as memory:
        rasterio.shutil.copy(dataset, memory.name, driver="VRT")
        description = ElementTree.fromstring(memory.read().decode(errors="replace"))
    named = {}
    for number, band in enumerate(description.findall("VRTRasterBand"), start=1):
        listed = dict(enumerate(category.text for category in band.findall("CategoryNames/Category")))
        names = listed or _attribute_names(band.find("GDALRasterAttributeTable"))
        if tidy := {code: name.strip() for code, name in names.items() if name and name.strip()}:
            named[number] = tidy
    return named


def _attribute_names(table: ElementTree.Element | None) -> dict[int, str | None]:
    if table is None:
        return {}
    fields = table.findall("FieldDefn")
    usages = [field.findtext("Usage") for field in fields]
    titles = [field.findtext("Name", "").lower() for field in fields]
    texts = [at for at, field in enumerate(fields) if field.findtext("Type") == _TEXT_FIELD]
    if not texts:
        return {}
    name_at = usages.index(_CLASS_NAME) if _CLASS_NAME in usages else texts[0]
    code_at = next(
        (at for at in range(len(fields)) if usages[at] == _CLASS_CODE or titles[at] == "value"), None
    )
    if code_at is None and {"3", "4"} & set(usages):  # classes of ranges, on a continuous band
        return {}
    first, step = float(table.get("Row0Min", 0)), float(table.get("BinSize", 1))
    rows = [[cell.text for cell in row] for row in table.findall("Row")]
    return {
        int(first + step * index if code_at is None else float(row[code_at] or 0)): row[name_at]
        for index, row in enumerate(rows)
    }


def _attribute_file(path: Path) -> dict[int, dict[int, str]]:
    """ArcGIS keeps the attribute table in a dBase file."""
    sidecar = Path(f"{path}.vat.dbf")
    if not sidecar.is_file():
        return {}
    from bruc.data.vectors import read_vector

    table = read_vector(sidecar, DataSpec.model_validate({}))
    names = next((as_text(values) for values in table.columns.values() if values.dtype == object), None)
    if names is None or table.find("value") is None:
        return {}
    return {1: {int(code): name for code, name in zip(table.numbers("value"), names, strict=True) if name}}
