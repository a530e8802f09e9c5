"""Giving rows their locations, and bringing them into the working CRS."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from bruc.arrays import Floats
from bruc.data.crs import crs_name, is_geographic, same_crs, transform
from bruc.data.extents import check_degrees, describe_bounds
from bruc.data.repair import with_shapes
from bruc.data.shapes import Geometry
from bruc.data.table import Table
from bruc.errors import InputError, at_key

_WKT = re.compile(
    r"(?:MULTI)?(?:POINT|LINESTRING|POLYGON|GEOMETRYCOLLECTION)\b[ ZM]*(?:\(|EMPTY)", re.IGNORECASE
)


def with_coords(table: Table, coords: Sequence[str]) -> Table:
    """Make the rows points, as yet with no CRS."""
    with at_key("coords"):
        if table.geometry:
            raise InputError("the data has a geometry of its own", "Remove `coords`.", file=table.file)
        xy = np.column_stack([table.numbers(name) for name in coords])
        x, y = (table.find(name) or name for name in coords)
        if x == y:
            raise InputError(
                f"both coordinates are the column '{x}'", "Name the x column, then the y column."
            )
        if (endless := np.isinf(xy[:, 0]) | np.isinf(xy[:, 1])).any():
            raise InputError("a coordinate is infinite", file=table.file, place=table.describe_rows(endless))
    xy[np.isnan(xy).any(axis=1)] = np.nan
    return replace(table, geometry=Geometry("point", None, xy=xy), coords=(x, y))


def with_wkt(table: Table) -> Table:
    """Take shapes from a column called `geometry` or `WKT`, as a GIS exports them to CSV."""
    header = table.find("geometry") or table.find("wkt")
    if table.geometry or header is None or table.columns[header].dtype != object:
        return table
    texts = table.columns[header]
    if not _WKT.match(next(filter(None, texts), "")):
        return table
    try:
        shapes = shapely.from_wkt(texts, on_invalid="fix")
    except NotImplementedError:
        raise InputError("the WKT has curves", "Export the layer as a GeoPackage.", file=table.file) from None
    if (damaged := shapely.is_missing(shapes) & texts.astype(bool)).any():
        problem = f"the column '{header}' holds text that is not a WKT geometry"
        raise InputError(
            problem,
            "Export it again, or as a GeoPackage.",
            file=table.file,
            place=table.describe_rows(damaged),
        )
    others = {name: values for name, values in table.columns.items() if name != header}
    return with_shapes(replace(table, columns=others), shapes, None)


def labelled(table: Table, crs: str | None) -> Table:
    """Say which CRS the coordinates are in."""
    if table.geometry is None or crs is None:
        return table
    if table.coords and re.fullmatch("lat(itude)?", table.coords[0], re.IGNORECASE) and is_geographic(crs):
        problem = f"the first coordinate is '{table.coords[0]}', but it must be the longitude"
        raise InputError(problem, "Swap the two names.", key=("coords",))
    original = table.original and replace(table.original, crs=crs)
    return replace(table, geometry=replace(table.geometry, crs=crs), original=original)


def in_crs(table: Table, crs: str | None) -> Table:
    """The rows in the working CRS. Those that have no CRS are taken to be in it."""
    geometry = table.geometry
    if geometry is None:
        return table
    if geometry.crs is None:
        table = labelled(table, crs)
    check_degrees(table.file, geometry.bounds, table.crs)
    if crs is None or table.crs == crs:
        return table
    original = table.original or geometry
    if same_crs(geometry.crs, crs):
        return replace(table, geometry=replace(geometry, crs=crs), original=original)

    def move(xy: Floats) -> Floats:
        moved = transform(xy, geometry.crs, crs)
        if (np.isnan(moved) & ~np.isnan(xy)).any() and geometry.bounds:
            raise InputError(
                f"the coordinates ({describe_bounds(geometry.bounds)}; {crs_name(geometry.crs)}) "
                f"do not all have a place in the working CRS ({crs_name(crs)})",
                "Check the data entry's `crs`, and the model's.",
                file=table.file,
            )
        return moved

    moved = geometry.moved(move, crs)
    if moved.kind == "polygon":  # edges that touched may now cross by a rounding error
        invalid = ~shapely.is_valid(moved.shapes)
        moved.shapes[invalid] = shapely.make_valid(
            moved.shapes[invalid], method="structure", keep_collapsed=False
        )
    return replace(table, geometry=moved, original=original)
