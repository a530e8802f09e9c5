"""Tables and rasters as files. Every write is atomic."""

import gzip
import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np
import shapely

from bruc.arrays import Floats, Values
from bruc.data.atomic import replacing
from bruc.data.columns import unused_name
from bruc.data.crs import parse_crs
from bruc.data.csv_text import csv_chunks
from bruc.data.paths import refuse_remote
from bruc.data.table import Table
from bruc.data.typed_writers import DRIVERS, as_arrow, write_parquet, write_vector
from bruc.data.values import dates_as_text
from bruc.errors import InputError, listing

log = logging.getLogger(__name__)

_TEXT = (".csv", ".tsv", ".txt", ".csv.gz", ".tsv.gz")
_PARQUET = (".parquet", ".geoparquet")


def check_table_path(path: str | PathLike[str]) -> None:
    """Refuse a name that `write_table` would refuse, before any work is spent on its content."""
    refuse_remote(path)
    if not Path(path).name.lower().endswith(suffixes := (*_TEXT, *_PARQUET, *DRIVERS)):
        remedy = f"End it in one of {listing(suffixes, most=20)}."
        raise InputError("the name does not say which format to write", remedy, file=path)


def write_table(table: Table, extra: Mapping[str, Values], path: str | PathLike[str]) -> None:
    """The rows as they came, followed by the `extra` columns, in the format that the suffix names."""
    check_table_path(path)
    path = Path(path)
    suffix, geometry = path.suffix.lower(), table.original or table.geometry
    flat = path.name.lower().endswith((*_TEXT, ".xlsx"))
    table = with_columns(_flattened(table) if flat else table, extra)
    if flat and suffix != ".xlsx":
        write_csv({name: _spelled(table, name) for name in table.columns}, path)
        return
    columns = {name: as_arrow(values, table.styles.get(name)) for name, values in table.columns.items()}
    with replacing(path) as temporary:
        if suffix in _PARQUET:
            write_parquet(columns, geometry, temporary)
        else:
            write_vector(columns, None if flat else geometry, temporary, path)
    if suffix == ".shp":  # an earlier file's would now mislead
        for ending in (".qix", ".sbn", ".sbx", *(() if geometry and geometry.crs else (".prj",))):
            path.with_suffix(ending).unlink(missing_ok=True)


def with_columns(table: Table, extra: Mapping[str, Values]) -> Table:
    """The `extra` columns keep their names; a column `mean` that is in their way becomes `mean_input`."""
    reserved = {name.casefold() for name in extra}
    names: dict[str, str] = {}
    for name in table.columns:
        names[name] = name
        if name.casefold() in reserved:
            names[name] = unused_name(f"{name}_input", {*table.columns, *extra, *names.values()})
            log.info(f"The column '{name}' of {table.file} is written as '{names[name]}'")
    columns = {names[name]: values for name, values in table.columns.items()}
    return replace(
        table,
        columns=columns | {name: np.asarray(values) for name, values in extra.items()},
        styles={names[name]: style for name, style in table.styles.items() if name in names},
        faults={names[name]: fault for name, fault in table.faults.items() if name in names},
    )


def write_csv(columns: Mapping[str, Values], path: str | PathLike[str]) -> None:
    """Columns of numbers, booleans or text. A .tsv name gives tabs, and a .gz name is packed."""
    path = Path(path)
    chunks = csv_chunks(columns, "\t" if path.name.lower().endswith((".tsv", ".tsv.gz")) else ",")
    with replacing(path) as temporary, open(temporary, "wb") as file:
        if path.suffix.lower() == ".gz":
            with gzip.GzipFile("", "wb", 6, file, mtime=0) as packed:
                packed.writelines(chunks)
        else:
            file.writelines(chunks)


def write_raster(
    bands: Mapping[str, Floats], transform: Sequence[float], crs: str | None, path: str | PathLike[str]
) -> None:
    """A GeoTIFF of named (rows, columns) bands, with NaN for no data.

    `transform` is (width, 0, left, 0, -height, top) for cells of that size with the first row at the top.
    """
    import rasterio

    from bruc.data.raster_files import offline_rasterio

    refuse_remote(path)
    stack = np.stack(list(bands.values()), dtype=np.float64)
    count, height, width = stack.shape
    # In memory first, since GDAL only logs a failure to write.
    with offline_rasterio(), rasterio.MemoryFile() as memory:
        with memory.open(
            driver="GTiff",
            count=count,
            height=height,
            width=width,
            dtype="float64",
            nodata=np.nan,
            crs=crs and parse_crs(crs).to_wkt(),
            transform=rasterio.Affine(*tuple(transform)[:6]),
            compress="deflate",
            interleave="band",
        ) as dataset:
            dataset.write(stack)
            dataset.descriptions = tuple(bands)
        with replacing(Path(path)) as temporary:
            temporary.write_bytes(memory.getbuffer())
    Path(f"{path}.aux.xml").unlink(missing_ok=True)  # a GIS's statistics of an earlier file


def _flattened(table: Table) -> Table:
    """The geometry as columns: x and y for points, unless it came from such columns, and otherwise WKT."""
    geometry = table.original or table.geometry
    if geometry is None or table.coords:
        return table
    if geometry.kind == "point":
        xy = shapely.bounds(geometry.shapes) if geometry.xy is None else geometry.xy
        added = {"x": xy[:, 0], "y": xy[:, 1]}
    else:
        added = {"geometry": shapely.to_wkt(geometry.shapes, rounding_precision=-1)}
    columns = dict(table.columns)
    for name, values in added.items():
        if not np.array_equal(columns.get(name, ()), values):
            columns[unused_name(name, set(columns))] = values
    return replace(table, columns=columns)


def _spelled(table: Table, name: str) -> Values:
    values, style = table.columns[name], table.styles.get(name)
    if style == "boolean":
        return np.array(["FALSE", "TRUE", None], dtype=object)[np.nan_to_num(values, nan=2).astype(int)]
    return dates_as_text(values) if style == "date" else values
