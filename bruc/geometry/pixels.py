"""A regular grid of prediction points, kept where a mask covers them."""

from dataclasses import dataclass

import numpy as np
import shapely

from bruc.arrays import Booleans, Floats, Integers, Values
from bruc.errors import InputError
from bruc.geometry.grid import ON_LINE
from bruc.geometry.ragged import batches, expand
from bruc.geometry.rings import simple_parts
from bruc.geometry.sphere import SphereMesh
from bruc.geometry.triangles import TriangleMesh

MOST_PIXELS = 25_000_000
"""The largest grid, masked cells included."""

_BATCH = 250_000


@dataclass(frozen=True)
class Pixels:
    """The kept cells of a north-up grid of `shape` (rows, columns), row by row from the top."""

    left: float
    top: float
    cell: float
    shape: tuple[int, int]
    rows: Integers
    columns: Integers

    @property
    def xy(self) -> Floats:
        """The centres of the kept cells."""
        return np.column_stack(
            [self.left + (self.columns + 0.5) * self.cell, self.top - (self.rows + 0.5) * self.cell]
        )

    @property
    def transform(self) -> tuple[float, float, float, float, float, float]:
        """The arguments of `affine.Affine`, which maps (column, row) to (x, y)."""
        return (self.cell, 0.0, self.left, 0.0, -self.cell, self.top)


def pixel_grid(
    mask: Values | TriangleMesh, *, cells: int | None = None, cell_size: float | None = None
) -> Pixels:
    """Square cells of `cell_size`, or else `cells` of them along the longer side, centred on the mask.

    A cell is kept if its centre is in the polygons, the mesh, or the convex hull of points and lines.
    """
    region = mask if isinstance(mask, TriangleMesh) else _polygons(mask)
    low, high = _box(region)
    cell = cell_size if cell_size is not None else (high - low).max() / cells if cells else 0.0
    if not 0 < cell < np.inf:
        raise InputError("the grid's size must be positive", "Give a number of cells or a cell size.")
    with np.errstate(over="ignore"):
        width, height = np.maximum(np.ceil((high - low) / cell - ON_LINE), 1).tolist()
    if width * height > MOST_PIXELS:
        raise InputError(
            f"a grid with cells of {cell:g} would be {width:,.9g} × {height:,.9g}, "
            f"and the limit is {MOST_PIXELS:,} cells",
            "Use fewer or larger cells; a cell size is in the unit of the working CRS.",
        )
    left, top = (low + high) / 2 + np.array([-width, height]) * cell / 2
    x, y = left + (np.arange(width) + 0.5) * cell, top - (np.arange(height) + 0.5) * cell
    kept = _in_mesh(region, x, y) if isinstance(region, TriangleMesh) else _in_polygons(region, x, y)
    if not kept.any():
        raise InputError(f"no cell of size {cell:g} has its centre in the mask", "Use more or smaller cells.")
    rows, columns = np.nonzero(kept)
    return Pixels(float(left), float(top), float(cell), (len(y), len(x)), rows, columns)


def _polygons(shapes: Values) -> Values:
    parts, _ = simple_parts(shapes)
    if not (shapely.get_dimensions(parts) == 2).any():
        parts = np.array([shapely.convex_hull(shapely.geometrycollections(parts))])
    parts = parts[shapely.area(parts) > 0]
    if not len(parts):
        raise InputError("the mask covers no area", "Give polygons as the mask.")
    return parts


def _box(region: Values | TriangleMesh) -> Floats:
    if isinstance(region, SphereMesh):
        return np.array([[-180.0, -90.0], [180.0, 90.0]])
    if isinstance(region, TriangleMesh):
        return np.array([region.vertices.min(axis=0), region.vertices.max(axis=0)])
    return shapely.total_bounds(region).reshape(2, 2)


def _in_mesh(mesh: TriangleMesh, x: Floats, y: Floats) -> Booleans:
    kept = np.empty((len(y), len(x)), dtype=bool)
    for rows in batches(np.full(len(y), len(x)), _BATCH):
        centres = np.stack(np.meshgrid(x, y[rows]), axis=-1).reshape(-1, 2)
        kept[rows] = (mesh.locate(centres)[0] >= 0).reshape(-1, len(x))
    return kept


def _in_polygons(polygons: Values, x: Floats, y: Floats) -> Booleans:
    """Each polygon is asked only about the centres in its own box."""
    shapely.prepare(polygons)
    west, south, east, north = shapely.bounds(polygons).T
    first_column, first_row = np.searchsorted(x, west), np.searchsorted(-y, -north)
    widths = np.searchsorted(x, east, side="right") - first_column
    strip_polygon, strip_row = expand(np.searchsorted(-y, -south, side="right") - first_row)
    kept = np.zeros((len(y), len(x)), dtype=bool)
    for batch in batches(widths[strip_polygon], _BATCH):
        strip, position = expand(widths[strip_polygon[batch]])
        polygon = strip_polygon[batch][strip]
        row, column = first_row[polygon] + strip_row[batch][strip], first_column[polygon] + position
        inside = shapely.intersects_xy(polygons[polygon], x[column], y[row])
        kept[row[inside], column[inside]] = True
    return kept
