"""The data as they are drawn over a map."""

from collections.abc import Iterable

import numpy as np
import shapely

from bruc.arrays import Floats, Integers, Values
from bruc.data.shapes import Bounds, bounds_of
from bruc.data.table import Table
from bruc.geometry.sphere import SphereMesh
from bruc.geometry.triangles import TriangleMesh


def extent(tables: Iterable[Table]) -> Bounds | None:
    boxes = [box for table in tables if table.geometry and (box := table.geometry.bounds)]
    return bounds_of(np.reshape(boxes, (-1, 2)))


def strands(shapes: Values) -> tuple[Floats, Integers, Integers]:
    """The coordinates of all lines or rings, the strand that each is on, and the shape of each strand."""
    parts, owners = shapely.get_parts(shapes, return_index=True)
    if shapely.get_dimensions(parts).max(initial=0) == 2:
        parts, polygons = shapely.get_rings(shapely.orient_polygons(parts), return_index=True)
        owners = owners[polygons]
    xy, strand = shapely.get_coordinates(parts, return_index=True)
    return xy, strand, owners


def outline(shapes: Values) -> tuple[Floats, Floats]:
    """The x and y of one broken line along all the shapes."""
    xy, strand, _ = strands(shapes)
    x, y = np.insert(xy, np.flatnonzero(np.diff(strand)) + 1, np.nan, axis=0).T
    return x, y


def flat_triangles(mesh: TriangleMesh) -> Integers:
    """On the sphere, without those that cross the date line."""
    if not isinstance(mesh, SphereMesh):
        return mesh.triangles
    return mesh.triangles[np.ptp(mesh.vertices[mesh.triangles, 0], axis=1) < 180]
