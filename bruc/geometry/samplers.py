"""Questions about the polygons that were surveyed."""

import numpy as np
import shapely

from bruc.arrays import Floats, Integers, Values
from bruc.geometry.rings import simple_parts

SLIVER = 1e-4
"""Polygons that share less than this part of the smaller one are neighbours with a sloppy border."""

ON_BORDER = 1e-6
"""A point this close to the polygons, as a share of their extent, is in them."""


def overlapping_pairs(shapes: Values, groups: Integers | None = None) -> Integers:
    """The (k, 2) pairs of polygons that share area, in order. Those of different groups never overlap."""
    first, second = shapely.STRtree(shapes).query(shapes)
    keep = first < second if groups is None else (first < second) & (groups[first] == groups[second])
    pairs = np.column_stack([first, second])[keep]
    pairs = pairs[shapely.relate_pattern(*shapes[pairs.T], "2********")]
    shared = shapely.area(shapely.intersection(*shapes[pairs.T]))
    pairs = pairs[shared > SLIVER * shapely.area(shapes)[pairs].min(axis=1)]
    return pairs[np.lexsort(pairs.T[::-1])]


def without_overlap(shapes: Values, groups: Integers | None = None) -> Values:
    """Each polygon less what earlier ones of its group cover, so that together they are the union."""
    pairs = overlapping_pairs(shapes, groups)
    earlier, later = pairs[np.argsort(pairs[:, 1], kind="stable")].T
    rank = np.arange(len(later)) - np.searchsorted(later, later)
    result = shapes.copy()
    for turn in range(rank.max(initial=-1) + 1):
        now = rank == turn
        result[later[now]] = shapely.difference(result[later[now]], shapes[earlier[now]])
    return result


def containing_pairs(xy: Floats, shapes: Values) -> tuple[Integers, Integers]:
    """Every pair of a point and a polygon that holds it, border included, in order of point."""
    parts, owner = simple_parts(shapes)
    if not len(parts):
        return owner, owner
    reach = ON_BORDER * np.ptp(shapely.total_bounds(parts).reshape(2, 2), axis=0).max()
    known = np.flatnonzero(np.isfinite(xy).all(axis=1))
    part, point = shapely.STRtree(shapely.points(xy[known])).query(parts, "dwithin", reach)
    return np.divmod(np.unique(known[point] * len(shapes) + owner[part]), len(shapes))
