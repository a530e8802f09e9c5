"""Finding the triangle that holds each of many points."""

from functools import cached_property

import numpy as np
import shapely

from bruc.arrays import Floats, Integers, Values
from bruc.geometry.ragged import expand

TOLERANCE = 1e-6
"""A point this far outside the mesh, as a share of the triangle's height, still counts as inside."""

_ROUNDING = 1e-12
_SIZE_RATIO = 3.0
_CHUNK = 32_768


class _Bins:
    """Triangles of about one size, listed under each square bin that their bounding box meets."""

    def __init__(self, triangles: Integers, low: Floats, high: Floats) -> None:
        self.low, self.high = low.min(axis=1), high.max(axis=1)
        # The second term keeps bin numbers within 64 bits.
        self.width = max(0.6 * np.median((high - low).max(axis=0)), 1e-9 * (self.high - self.low).max())
        self.columns = int((self.high[0] - self.low[0]) / self.width) + 1
        first, last = (((xy - self.low[:, None]) / self.width).astype(np.int64) for xy in (low, high))
        across, up = last - first + 1
        owner, position = expand(across * up)
        row, column = np.divmod(position, across[owner])
        keys = (first[1] * self.columns + first[0])[owner] + row * self.columns + column
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
        self.triangles = triangles[owner[order]]
        self.starts = np.flatnonzero(np.diff(keys, prepend=-1, append=-1))
        self.keys = keys[self.starts[:-1]]

    def candidates(self, x: Floats, y: Floats) -> tuple[Integers, Integers, Integers]:
        """The points that fall in an occupied bin, and where that bin starts and stops in `triangles`."""
        (left, bottom), (right, top) = self.low, self.high
        points = np.flatnonzero((x >= left) & (x <= right) & (y >= bottom) & (y <= top))
        keys = ((y[points] - bottom) / self.width).astype(np.int64) * self.columns
        keys += ((x[points] - left) / self.width).astype(np.int64)
        order = np.argsort(keys)
        points, keys = points[order], keys[order]
        slot = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        occupied = self.keys[slot] == keys
        slot = slot[occupied]
        return points[occupied], self.starts[slot], self.starts[slot + 1]


class Locator:
    """Uniform bins, one set for each size of triangle, so that a graded mesh is as fast as an even one."""

    def __init__(self, corners: Floats) -> None:
        first, second, third = np.ascontiguousarray(corners.transpose(1, 2, 0))
        (ax, ay), (bx, by) = second - first, third - first
        determinant = ax * by - ay * bx
        self._affine = np.column_stack([*first, *(np.array([by, -bx, -ay, ax]) / determinant)])
        self._low = np.minimum(np.minimum(first, second), third)
        self._high = np.maximum(np.maximum(first, second), third)

    def coordinates(self, triangles: Integers, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The barycentric coordinates of each point for its triangle's second and third corner."""
        x0, y0, a, b, c, d = self._affine.take(triangles, axis=0).T
        dx, dy = x - x0, y - y0
        return a * dx + b * dy, c * dx + d * dy

    def locate(self, points: Floats) -> tuple[Integers, Floats]:
        """Each point's triangle (-1 outside the mesh), and the barycentric coordinates of those inside."""
        x, y = np.ascontiguousarray(points.T)
        found = np.full(len(x), -1)
        for start in range(0, len(x), _CHUNK):
            chunk = slice(start, start + _CHUNK)
            found[chunk] = self._search(x[chunk], y[chunk])
        inside = found >= 0
        second, third = self.coordinates(found[inside], x[inside], y[inside])
        shares = np.array([1 - second - third, second, third])
        shares[shares < _ROUNDING] = 0
        return found, (shares / shares.sum(axis=0)).T

    def near_boxes(self, low: Floats, high: Floats) -> tuple[Integers, Integers]:
        """Every pair of one of these (k, 2) boxes and a triangle whose own box meets it."""
        box, triangle = self._tree.query(_diagonals(low, high))
        return box, triangle

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree(_diagonals(self._low.T, self._high.T))

    @cached_property
    def _levels(self) -> list[_Bins]:
        size = (self._high - self._low).max(axis=0)
        level = np.rint(np.log(size / np.median(size)) / np.log(_SIZE_RATIO))
        low, high = self._low - 2 * TOLERANCE * size, self._high + 2 * TOLERANCE * size
        values, counts = np.unique(level, return_counts=True)
        members = (np.flatnonzero(level == value) for value in values[np.argsort(-counts, kind="stable")])
        return [_Bins(member, low.take(member, axis=1), high.take(member, axis=1)) for member in members]

    def _search(self, x: Floats, y: Floats) -> Integers:
        found = np.full(len(x), -1)
        depth = np.full(len(x), -TOLERANCE)
        for bins in self._levels:
            pending = np.flatnonzero(depth < -_ROUNDING)
            points, cursor, stop = bins.candidates(x[pending], y[pending])
            points = pending[points]
            while len(points):
                triangles = bins.triangles[cursor]
                second, third = self.coordinates(triangles, x[points], y[points])
                least = np.minimum(np.minimum(second, third), 1 - second - third)
                better = np.flatnonzero(least > depth[points])
                found[points[better]], depth[points[better]] = triangles[better], least[better]
                cursor = cursor + 1
                going = np.flatnonzero((least < -_ROUNDING) & (cursor < stop))
                points, cursor, stop = points[going], cursor[going], stop[going]
        return found


def _diagonals(low: Floats, high: Floats) -> Values:
    """The cheapest geometries that have these bounding boxes."""
    return shapely.linestrings(np.stack([low, high], axis=1))
