"""The columns of a polygon layer, looked up at points."""

import logging
from dataclasses import dataclass

import numpy as np
import shapely

from bruc.arrays import Floats, Integers, Values
from bruc.data.columns import Column
from bruc.data.table import Table
from bruc.errors import InputError

log = logging.getLogger(__name__)

_POINTS_AT_ONCE = 200_000


@dataclass(frozen=True, eq=False)
class PolygonLayer:
    """A point on a shared border, or in an overlap, belongs to the polygon whose row comes first."""

    table: Table

    def __post_init__(self) -> None:
        if self.table.kind != "polygon":
            problem = "only polygons and rasters can be looked up at a location, and this is neither"
            raise InputError(problem, "Join its columns to the rows that need them.", file=self.table.file)

    def rows_at(self, xy: Floats) -> Integers:
        """The row of the polygon at each point, or -1."""
        polygons = np.asarray(self.table.shapes)
        rows = np.full(len(xy), len(polygons))
        overlapping: set[int] = set()
        located = np.flatnonzero(np.isfinite(xy).all(axis=1))
        for start in range(0, len(located), _POINTS_AT_ONCE):
            part = located[start : start + _POINTS_AT_ONCE]
            # A tree of the points, since it is the querying shapes that get prepared.
            polygon, point = shapely.STRtree(shapely.points(xy[part])).query(polygons, predicate="intersects")
            np.minimum.at(rows, part[point], polygon)
            shared = np.bincount(point)[point] > 1
            polygon, point = polygon[shared], point[shared]
            within = shapely.contains_xy(polygons[polygon], xy[part[point]])
            polygon, point = polygon[within], point[within]
            overlapping.update(polygon[np.bincount(point)[point] > 1].tolist())
        if overlapping:
            place = self.table.describe_rows(sorted(overlapping))
            log.warning(
                f"{self.table.file}, {place}: the polygons overlap where they are looked up; the first counts"
            )
        return np.where(rows == len(polygons), -1, rows)

    def sample(self, name: str, xy: Floats) -> Values:
        """A column at the points, missing where there is no polygon."""
        return Column(self.table.column(name)).at(self.rows_at(xy)).values
