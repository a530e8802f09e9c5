"""From shapes as a GIS stores them to valid, flat shapes of one dimension."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from bruc.arrays import Booleans, Values
from bruc.data.shapes import KINDS, Geometry
from bruc.data.table import Table
from bruc.errors import InputError

log = logging.getLogger(__name__)

AREA_TOLERANCE = 1e-3
"""The share of its area by which two ways of repairing a polygon may differ."""


def with_wkb(table: Table, blobs: Any, crs: str | None) -> Table:
    blobs = np.array(blobs, dtype=object)
    with np.errstate(invalid="ignore"):
        shapes = shapely.from_wkb(blobs, on_invalid="fix")
    damaged = shapely.is_missing(shapes) & blobs.astype(bool)
    _refuse(table, damaged, "the geometry is damaged", "Repair or delete it in a GIS.")
    return with_shapes(table, shapes, crs)


def with_shapes(table: Table, shapes: Values, crs: str | None) -> Table:
    """Give the rows their shapes. Empty ones become missing; a table with none at all stays plain."""
    shapes = np.array(shapes, dtype=object)
    shapes[shapely.is_empty(shapes)] = None
    if table.size == 0:  # a survey that found nothing
        return replace(table, geometry=Geometry.of(shapes, crs))
    if shapely.is_missing(shapes).all():
        return table
    original = shapes.copy()
    if (raised := shapely.has_z(shapes) | shapely.has_m(shapes)).any():
        shapes[raised] = shapely.force_2d(shapes[raised])
    for row in np.flatnonzero(shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION):
        shapes[row] = _main_parts(shapes[row])
    _check_one_kind(table, shapes)
    coordinates, rows = shapely.get_coordinates(shapes, return_index=True)
    endless = np.isin(np.arange(table.size), rows[~np.isfinite(coordinates).all(axis=1)])
    _refuse(table, endless, "a coordinate is not a finite number", "Repair or delete the shape in a GIS.")
    geometry = Geometry.of(shapes, crs)
    if geometry.kind == "polygon":
        geometry = replace(geometry, outlines=_valid_polygons(table, shapes))
    return replace(table, geometry=geometry, original=replace(geometry, xy=None, outlines=original))


def _main_parts(collection: Any) -> Any:
    """Clipping leaves stray points and lines beside polygons, and they have no area."""
    parts = shapely.get_parts(shapely.get_parts(collection))
    dimensions = shapely.get_dimensions(parts)
    main = parts[dimensions == dimensions.max()]
    return shapely.union_all(shapely.make_valid(main, method="structure", keep_collapsed=False))


def _check_one_kind(table: Table, shapes: Values) -> None:
    dimensions = shapely.get_dimensions(shapes)
    usual = int(np.bincount(dimensions[dimensions >= 0], minlength=1).argmax())
    odd = (dimensions >= 0) & (dimensions != usual)
    problem = f"the layer mixes {KINDS[dimensions[odd.argmax()]]}s with {KINDS[usual]}s"
    _refuse(table, odd, problem, "Save each kind as a layer of its own.")
    several = (dimensions == 0) & (shapely.get_num_coordinates(shapes) > 1)
    _refuse(table, several, "a row holds several points", "Split it in a GIS (multipart to singleparts).")


def _valid_polygons(table: Table, shapes: Values) -> Values:
    """Repair by the even-odd rule and by uniting shells. Where the two agree, the area is beyond doubt."""
    invalid = ~shapely.is_valid(shapes) & ~shapely.is_missing(shapes)
    if not invalid.any():
        return shapes
    united = shapely.make_valid(shapes[invalid], method="structure", keep_collapsed=False)
    area, even_odd_area = shapely.area(united), shapely.area(shapely.make_valid(shapes[invalid]))
    unclear = invalid.copy()
    unclear[invalid] = (area == 0) | (np.abs(area - even_odd_area) > AREA_TOLERANCE * area)
    reason = shapely.is_valid_reason(shapes[unclear if unclear.any() else invalid][0])
    problem = f"the polygon is invalid ({reason}), and its area is in doubt"
    _refuse(table, unclear, problem, "Repair it in a GIS, so that it has an area and no parts that overlap.")
    log.warning(f"{table.file}, {table.describe_rows(invalid)}: invalid polygon repaired ({reason})")
    shapes[invalid] = united
    return shapes


def _refuse(table: Table, rows: Booleans, problem: str, remedy: str) -> None:
    if rows.any():
        raise InputError(problem, remedy, file=table.file, place=table.describe_rows(rows))
