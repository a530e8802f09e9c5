"""The regions that a mesh must fill, with the detail that it cannot use smoothed away outwards."""

import numpy as np
import shapely

from bruc.arrays import Values
from bruc.geometry.rings import Rings, simple_parts

_SHARPEST_CORNER = np.radians(75)
"""Delaunay refinement keeps its bound on angles only between corners that are blunt enough."""

_BUFFER_SHORTFALL = 1.02
"""GEOS draws a buffer up to 1.5% too close."""


def footprint(shapes: Values) -> shapely.Geometry:
    """The union of the polygons, and the convex hull of the points and lines unless those lie in it."""
    parts, _ = simple_parts(shapes)
    areal = shapely.area(parts) > 0
    union = shapely.union_all(shapely.make_valid(parts[areal], method="structure"))
    shapely.prepare(union)
    if shapely.covers(union, parts[~areal]).all():
        return union
    xy = shapely.get_coordinates(parts[~areal])
    hull = shapely.convex_hull(shapely.linestrings(np.vstack([xy, xy[:1]])))
    return hull if union.is_empty else shapely.union(union, hull)


def grown(region: shapely.Geometry, distance: float) -> shapely.Geometry:
    """A buffer of either sign, part by part: GEOS takes quadratic time over many islands at once."""
    return shapely.union_all(shapely.buffer(shapely.get_parts(region), distance, quad_segs=8))


def _simplified(region: shapely.Geometry, tolerance: float) -> shapely.Geometry:
    return shapely.union_all(shapely.simplify(shapely.get_parts(region), tolerance))


def extended(region: shapely.Geometry, distance: float, tolerance: float, gap: float) -> shapely.Geometry:
    """Polygons that hold all within `distance` of the region, and fill gaps and holes narrower than `gap`.

    They reach up to about 3 × `tolerance` further, which keeps their points few.
    """
    # GEOS may stray twice the tolerance where it drops the first point of a ring.
    plain = _simplified(region, tolerance / 8)
    if not plain.equals(plain.convex_hull):
        plain = shapely.union(plain, grown(grown(plain, gap / 2), -gap / 2))
    # A radius of several tolerances leaves blunt corners.
    radius = max(_BUFFER_SHORTFALL * (distance + 1.25 * tolerance), 4 * tolerance)
    wide = grown(plain, radius)
    result = _simplified(wide, tolerance)
    if not _stays_near(wide, result, tolerance):
        result = _simplified(wide, tolerance / 2)
    return _without_small_holes(result, gap**2)


def _stays_near(original: shapely.Geometry, simplified: shapely.Geometry, tolerance: float) -> bool:
    shapely.prepare(simplified)
    corners = shapely.points(shapely.get_coordinates(original))
    return bool(shapely.dwithin(simplified, corners, 1.001 * tolerance).all())


def outline(region: shapely.Geometry, distance: float, edge: float, cutoff: float) -> shapely.Geometry:
    """The mesh's boundary, at `distance` from the region, for edges up to `edge`."""
    if distance == 0:
        exact = _simplified(region, 1e-10 * cutoff)
        if _meshes_as_it_is(exact, cutoff):
            return exact
    # A chord of one edge strays this far from a circle of that radius.
    sag = min(edge**2 / (8 * distance), distance / 20) if distance else 0.0
    return extended(region, distance, max(cutoff / 4, sag), cutoff)


def _meshes_as_it_is(region: shapely.Geometry, cutoff: float) -> bool:
    polygons, _ = simple_parts(np.array([region]))
    if (shapely.area(polygons) == 0).any():
        return False
    loops = shapely.get_rings(shapely.orient_polygons(polygons))
    xy, loop = shapely.get_coordinates(loops, return_index=True)
    steps = np.diff(xy[:, 0] + 1j * xy[:, 1])[loop[:-1] == loop[1:]]
    if np.abs(steps).min() < cutoff:
        return False
    counts = shapely.get_num_coordinates(loops) - 1
    turns = np.angle(Rings(steps, counts, np.arange(len(loops))).following(steps) / steps)
    return bool(
        turns.max() <= np.pi - _SHARPEST_CORNER
        and shapely.multilinestrings(loops).is_simple
        and shapely.minimum_clearance(region) >= cutoff
    )


def _without_small_holes(region: shapely.Geometry, area: float) -> shapely.Geometry:
    loops, part = shapely.get_rings(shapely.get_parts(region), return_index=True)
    keep = (np.diff(part, prepend=-1) > 0) | (shapely.area(shapely.polygons(loops)) >= area)
    return shapely.union_all(shapely.polygons(loops[keep], indices=part[keep]))
