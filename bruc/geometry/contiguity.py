"""The graph of polygons that touch."""

import numpy as np
import shapely

from bruc.arrays import Values, is_missing
from bruc.errors import InputError, listing
from bruc.geometry.graph import Graph
from bruc.spec.graph import Contiguity

SNAP = 1e-8
"""A gap below this share of the map's extent is rounding, and does not part neighbours."""


def graph_from_polygons(
    shapes: Values, keys: Values | None = None, contiguity: Contiguity | None = None
) -> Graph:
    """Nodes are in row order, and count from 1 if they have no keys. The default is queen contiguity."""
    if len(wrong := np.flatnonzero(~(shapely.area(shapes) > 0))) or not len(shapes):
        raise InputError(
            "a graph needs a polygon in every row",
            "Name a layer of polygons, and filter out its empty rows.",
            place=f"row {listing(wrong + 1)}" if len(wrong) else "",
            key=("polygons",),
        )
    keys = np.arange(1.0, len(shapes) + 1) if keys is None else keys
    _check_keys(keys)
    snap = SNAP * np.ptp(shapely.total_bounds(shapes).reshape(2, 2), axis=0).max()
    boxes = shapely.box(*(shapely.bounds(shapes) + snap * np.array([-1, -1, 1, 1])).T)
    pairs = shapely.STRtree(shapes).query(boxes)
    pairs = pairs[:, pairs[0] < pairs[1]]
    shapely.prepare(shapes)
    touch = shapely.intersects(*shapes[pairs])
    touch[~touch] = shapely.dwithin(*shapes[pairs[:, ~touch]], snap)
    first, second = pairs[:, touch]
    if contiguity == "rook":
        border = _share_a_border(shapes[first], shapes[second], snap)
        first, second = first[border], second[border]
    return Graph.from_edges(first, second, keys)


def _share_a_border(first: Values, second: Values, snap: float) -> np.ndarray:
    """Whether the two stay within `snap` of each other for much longer than they would at a corner."""
    shared = shapely.length(shapely.intersection(first, second)) > 100 * snap
    rest = ~shared
    near = shapely.intersection(first[rest], shapely.buffer(second[rest], snap, quad_segs=1))
    shared[rest] = shapely.length(near) > 1000 * snap
    return shared


def _check_keys(keys: Values) -> None:
    if (missing := is_missing(keys)).any():
        rows = listing(np.flatnonzero(missing) + 1)
        raise InputError("a polygon has no key", "Give each its own key.", place=f"row {rows}", key=("key",))
    _, kind, counts = np.unique(keys, return_inverse=True, return_counts=True)
    if len(repeated := np.flatnonzero(counts[kind] > 1)):
        key = keys[repeated[0]]
        raise InputError(
            f"several polygons have the key {key if isinstance(key, str) else format(key, '.15g')}",
            "Dissolve them into one row, or choose a column whose values are all different.",
            place=f"rows {listing(np.flatnonzero(keys == key) + 1)}",
            key=("key",),
        )
