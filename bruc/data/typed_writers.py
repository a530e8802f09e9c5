"""Writing rows in the formats that record types: Parquet, GeoPackage and their like."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import shapely

from bruc.arrays import Values
from bruc.data.arrow import Array, from_blobs, from_numpy, from_texts
from bruc.data.columns import unused_name
from bruc.data.crs import parse_crs, transform
from bruc.data.shapes import Geometry
from bruc.data.table import Style
from bruc.data.values import as_datetimes
from bruc.errors import InputError

DRIVERS = {
    ".gpkg": "GPKG",
    ".geojson": "GeoJSON",
    ".json": "GeoJSON",
    ".fgb": "FlatGeobuf",
    ".shp": "ESRI Shapefile",
    ".gml": "GML",
    ".sqlite": "SQLite",
    ".xlsx": "XLSX",
}
_FIXED_DATE = "2000-01-01"
_TYPE_NAMES = (
    "Point",
    "LineString",
    "LineString",
    "Polygon",
    "MultiPoint",
    "MultiLineString",
    "MultiPolygon",
    "GeometryCollection",
)


def as_arrow(values: Values, style: Style | None) -> Array:
    if values.dtype.kind in "OU":
        return from_texts(None if cell is None else str(cell) for cell in values.tolist()).cast(pa.string())
    missing = np.isnan(values)
    if style == "date":
        moments = as_datetimes(values)
        ticks = from_numpy(moments.astype("datetime64[ms]").view(np.int64), missing).cast(pa.timestamp("ms"))
        return ticks.cast(pa.date32()) if moments.dtype == "datetime64[D]" else ticks
    if style:
        values = np.where(missing, 0, values).astype(bool if style == "boolean" else np.int64)
    return from_numpy(values, missing)


def _with_wkb(columns: dict[str, Array], geometry: Geometry, name: str) -> Any:
    blobs = shapely.to_wkb(geometry.shapes, byte_order=1, flavor="iso").tolist()
    return pa.table(columns | {name: from_blobs(blobs, pa.large_binary()).cast(pa.binary())})


def _type_names(geometry: Geometry) -> list[str]:
    shapes = geometry.shapes[~geometry.missing]
    codes = np.unique(2 * shapely.get_type_id(shapes) + shapely.has_z(shapes)).tolist()
    return [_TYPE_NAMES[code // 2] + " Z" * (code % 2) for code in codes]


def write_parquet(columns: dict[str, Array], geometry: Geometry | None, path: Path) -> None:
    import pyarrow.parquet

    stored = pa.table(columns)
    if geometry:
        name = unused_name("geometry", set(columns))
        crs = geometry.crs and parse_crs(geometry.crs).to_json_dict()
        about = {"encoding": "WKB", "geometry_types": _type_names(geometry), "crs": crs}
        geo = {"version": "1.0.0", "primary_column": name, "columns": {name: about}}
        stored = _with_wkb(columns, geometry, name).replace_schema_metadata({"geo": json.dumps(geo)})
    with open(path, "wb") as file:
        pyarrow.parquet.write_table(stored, file)


def write_vector(columns: dict[str, Array], geometry: Geometry | None, temporary: Path, path: Path) -> None:
    import pyogrio.raw

    from bruc.data.vectors import offline_pyogrio

    driver = DRIVERS[path.suffix.lower()]
    if geometry is None and driver in ("ESRI Shapefile", "FlatGeobuf"):
        raise InputError(
            "this format needs locations, and the rows have none", "Write CSV or Parquet.", file=path
        )
    distinct: dict[str, Array] = {}
    for name, values in columns.items():
        distinct[unused_name(name, set(distinct))] = values
    shape_column = unused_name("geom", set(distinct))
    stored, spatial = pa.table(distinct), {}
    if geometry:
        geometry = _nameable(geometry) if driver in ("GeoJSON", "GML") else geometry
        types = _type_names(geometry)
        stored = _with_wkb(distinct, geometry, shape_column)
        spatial = {
            "geometry_name": shape_column,
            "geometry_type": types[0] if len(types) == 1 else "Unknown",
            "crs": geometry.crs and _identified_wkt(geometry.crs, driver),
        }
    options = _layer_options(driver, unused_name("fid", set(distinct)), shape_column)
    try:
        with offline_pyogrio(str(path), OGR_CURRENT_DATE=f"{_FIXED_DATE}T00:00:00.000Z"):
            layer = "predictions" if path.stem.lower().startswith(("gpkg", "sqlite_")) else path.stem
            pyogrio.raw.write_arrow(stored, str(temporary), layer, driver, layer_options=options, **spatial)
    except RuntimeError as error:  # the base of all pyogrio's errors
        raise InputError(f"the file cannot be written: {error}", file=path) from None


def _identified_wkt(text: str, driver: str) -> str:
    """GDAL gives a UTM zone that has no identifier the EPSG code of the zone in metres, whatever its unit."""
    crs = parse_crs(text)
    if driver in ("GPKG", "SQLite", "FlatGeobuf") and crs.is_projected and "id" not in crs.to_json_dict():
        crs = crs.from_json_dict(crs.to_json_dict() | {"id": {"authority": "NONE", "code": 100_000}})
    return str(crs.to_wkt())


def _layer_options(driver: str, key_column: str, shape_column: str) -> dict[str, str]:
    return {
        "GPKG": {"FID": key_column, "GEOMETRY_NAME": shape_column},
        "SQLite": {"FID": key_column, "GEOMETRY_NAME": shape_column, "LAUNDER": "NO"},
        "FlatGeobuf": {"SPATIAL_INDEX": "NO"},  # the index would reorder the rows
        "ESRI Shapefile": {"DBF_DATE_LAST_UPDATE": _FIXED_DATE},
    }.get(driver, {})


def _nameable(geometry: Geometry) -> Geometry:
    """GeoJSON and GML can name a CRS only by its code. Longitude and latitude have one."""
    if geometry.crs is None or "id" in parse_crs(geometry.crs).to_json_dict():
        return geometry
    return geometry.moved(lambda xy: transform(xy, geometry.crs, "EPSG:4326"), "EPSG:4326")
