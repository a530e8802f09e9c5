"""Many polygons at once, cut exactly along straight lines (Sutherland-Hodgman).

A polygon is one closed path: its outline anticlockwise, and each hole clockwise at the end of a bridge of no
width. Cutting keeps the winding number of every point, so areas and centroids are right however concave the
polygon is and wherever its edges coincide with a cut. Points are complex numbers x + iy.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import NDArray

from bruc.arrays import Booleans, Floats, Integers, Values
from bruc.geometry.ragged import expand

Points = NDArray[np.complex128]


def as_points(xy: Floats) -> Points:
    """(..., 2) coordinates as (...) complex numbers."""
    return np.ascontiguousarray(xy, dtype=np.float64).view(np.complex128)[..., 0]


def as_xy(points: Points) -> Floats:
    return np.ascontiguousarray(points).view(np.float64).reshape(-1, 2)


def simple_parts(shapes: Values) -> tuple[Values, Integers]:
    """The non-empty single geometries inside any shapes, and the shape that each came from."""
    parts, owner = np.asarray(shapes, dtype=object), np.arange(len(shapes))
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts, index = shapely.get_parts(parts, return_index=True)
        owner = owner[index]
    real = shapely.get_num_coordinates(parts) > 0
    return parts[real], owner[real]


@dataclass(frozen=True)
class Rings:
    """`points` holds the paths end to end; each has `counts` points, and a `label` that its pieces keep."""

    points: Points
    counts: Integers
    labels: Integers

    @classmethod
    def from_shapes(cls, shapes: Values) -> "Rings":
        """A path for each polygon in the shapes, labelled by its shape."""
        parts, owner = simple_parts(shapes)
        polygons = shapely.get_dimensions(parts) == 2
        loops, part = shapely.get_rings(shapely.orient_polygons(parts[polygons]), return_index=True)
        points, lengths = as_points(shapely.get_coordinates(loops)), shapely.get_num_coordinates(loops)
        ends, outline = np.cumsum(lengths), np.diff(part, prepend=-1) > 0
        # After a hole the path returns to the outline's first point; the last point of all is implied.
        home = points[(ends - lengths)[outline]][part]
        points = np.insert(points, ends[~outline], home[~outline])
        counts = np.bincount(part, lengths + ~outline).astype(np.int64)
        return cls(np.delete(points, np.cumsum(counts) - 1), counts - 1, owner[polygons])

    @classmethod
    def from_corners(cls, corners: Points, labels: Integers) -> "Rings":
        """A path for each row of corners."""
        return cls(corners.ravel(), np.full(len(corners), corners.shape[1]), labels)

    @classmethod
    def joined(cls, several: Sequence["Rings"]) -> "Rings":
        return cls(
            np.concatenate([rings.points for rings in several]),
            np.concatenate([rings.counts for rings in several]),
            np.concatenate([rings.labels for rings in several]),
        )

    def __len__(self) -> int:
        return len(self.counts)

    @cached_property
    def starts(self) -> Integers:
        return np.cumsum(self.counts) - self.counts

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """The lower left and upper right corner of each path's box."""
        xy = as_xy(self.points)
        return np.minimum.reduceat(xy, self.starts), np.maximum.reduceat(xy, self.starts)

    @property
    def extents(self) -> Floats:
        low, high = self.bounds
        return high - low

    @cached_property
    def _moments(self) -> tuple[Floats, Values]:
        # Measured from each path's first point, so that a tiny polygon far from the origin keeps its area.
        here = self.points - self.spread(self.points[self.starts])
        there = self.following(here)
        cross = here.real * there.imag - here.imag * there.real
        return self.totals(cross) / 2, self.totals(cross * (here + there)) / 6

    @property
    def areas(self) -> Floats:
        return self._moments[0]

    @property
    def centroids(self) -> Points:
        return self.points[self.starts] + self._moments[1] / self.areas

    @property
    def noise(self) -> Floats:
        """The area that the rounding of coordinates can give or take."""
        width, height = self.extents.T
        magnitude = np.abs(self.points[self.starts]) + width + height
        return 4 * np.finfo(float).eps * magnitude * (width + height)

    def spread(self, per_ring: Values) -> Values:
        return np.repeat(per_ring, self.counts)

    def totals(self, per_point: Values) -> Values:
        return np.add.reduceat(per_point, self.starts)

    def following(self, per_point: Values) -> Values:
        """The value at the next point of the same path."""
        shifted = np.roll(per_point, -1)
        shifted[self.starts + self.counts - 1] = per_point[self.starts]
        return shifted

    def where(self, keep: Booleans) -> "Rings":
        return (
            self
            if keep.all()
            else Rings(self.points[self.spread(keep)], self.counts[keep], self.labels[keep])
        )

    def take(self, rings: Integers, labels: Integers) -> "Rings":
        counts = self.counts[rings]
        run, position = expand(counts)
        return Rings(self.points[self.starts[rings][run] + position], counts, labels)

    def solid(self) -> "Rings":
        """The paths that enclose something."""
        return self.where(self.areas > self.noise)

    def clipped(self, height: Floats) -> "Rings":
        """What lies where a linear function, given at each point, is positive."""
        inside = height > 0
        crosses = inside != self.following(inside)
        emitted = inside.view(np.int8) + crosses.view(np.int8)
        ends = np.cumsum(emitted)
        points = np.repeat(self.points, emitted)
        here = np.flatnonzero(crosses)
        there = self.following(np.arange(len(height)))[here]
        # Always from the inner end, so that both lanes of a bridge are cut at the very same point.
        inner, outer = np.where(inside[here], [here, there], [there, here])
        fraction = height[inner] / (height[inner] - height[outer])
        points[ends[here] - 1] = self.points[inner] + fraction * (self.points[outer] - self.points[inner])
        counts = np.diff(ends[self.starts + self.counts - 1], prepend=0)
        return Rings(points, counts[counts > 0], self.labels[counts > 0])

    def bisected(self, cuts: Floats, along_x: Booleans) -> "Rings":
        """Both sides of a cut through each path, at the x or else the y in its row of `cuts`."""
        offsets = self.points - self.spread(as_points(cuts))
        height = np.where(self.spread(along_x), offsets.real, offsets.imag)
        return Rings.joined([self.clipped(-height), self.clipped(height)]).solid()

    def halved(self) -> "Rings":
        """Each path cut across the middle of its longer side."""
        (low, high), (width, height) = self.bounds, self.extents.T
        return self.bisected((low + high) / 2, width >= height)
