"""Polygons and lines, cut exactly along a mesh or a grid."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely

from bruc.arrays import Floats, Integers, Values
from bruc.geometry.grid import Grid
from bruc.geometry.locator import TOLERANCE
from bruc.geometry.ragged import batches, expand
from bruc.geometry.rings import Points, Rings, as_points, as_xy, simple_parts
from bruc.geometry.triangles import TriangleMesh

_BATCH_POINTS = 65_536
_BATCH_BOXES = 16_384
_FEW_POINTS = 32


@dataclass(frozen=True)
class Segments:
    """Straight pieces of line, each with a label that its own pieces keep."""

    start: Points
    end: Points
    labels: Integers

    @classmethod
    def from_shapes(cls, shapes: Values) -> "Segments":
        parts, owner = simple_parts(shapes)
        xy, part = shapely.get_coordinates(parts, return_index=True)
        points = as_points(xy)
        real = (part[:-1] == part[1:]) & (points[:-1] != points[1:])
        return cls(points[:-1][real], points[1:][real], owner[part[:-1][real]])

    @property
    def lengths(self) -> Floats:
        return np.abs(self.end - self.start)

    @property
    def middles(self) -> Points:
        return (self.start + self.end) / 2

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        start, end = as_xy(self.start), as_xy(self.end)
        return np.minimum(start, end), np.maximum(start, end)

    def divided(self, counts: Floats) -> "Segments":
        """Each segment cut into that many equal pieces."""
        run, position = expand(counts.astype(np.int64))
        return self.split(run, position / counts[run])

    def split(self, segment: Integers, fraction: Floats) -> "Segments":
        """Cut the given segments at these fractions of their length. Cuts that nearly agree count once."""
        proper = (fraction > 1e-10) & (fraction < 1 - 1e-10)
        segment = np.concatenate([np.arange(len(self.start)), segment[proper]])
        fraction = np.concatenate([np.zeros(len(self.start)), fraction[proper]])
        order = np.lexsort((fraction, segment))
        segment, fraction = segment[order], fraction[order]
        distinct = (fraction == 0) | (np.diff(fraction, prepend=0) > 1e-10)
        segment, fraction = segment[distinct], fraction[distinct]
        start = self.start[segment] + fraction * (self.end - self.start)[segment]
        end = np.where(np.roll(fraction, -1) == 0, self.end[segment], np.roll(start, -1))
        return Segments(start, end, self.labels[segment])


def lines_along_grid(segments: Segments, grid: Grid) -> Segments:
    first, spans = grid.span(*segments.bounds)
    run, position = expand(spans.astype(np.int64).ravel() - 1)
    segment, axis = np.divmod(run, 2)
    line = np.array(grid.origin)[axis] + (first.ravel()[run] + position + 1) * grid.steps[axis]
    start, end = as_xy(segments.start).ravel()[run], as_xy(segments.end).ravel()[run]
    return segments.split(segment, (line - start) / (end - start))


def lines_along_mesh(segments: Segments, mesh: TriangleMesh) -> Segments:
    """Pieces that each lie in one triangle, or wholly outside the mesh."""
    # The box of a long slanting segment would meet too many triangles.
    segments = segments.divided(np.clip(np.ceil(segments.lengths / (8 * mesh.median_edge)), 1, 1000))
    cut, fractions = [], []
    for segment, triangle in _near_triangles(*segments.bounds, mesh):
        start, end = (
            _barycentric(mesh, triangle, points[segment]) for points in (segments.start, segments.end)
        )
        side, pair = np.nonzero((start > 0) != (end > 0))
        fraction = start[side, pair] / (start[side, pair] - end[side, pair])
        on_triangle = (start[:, pair] + fraction * (end - start)[:, pair]).min(axis=0) > -TOLERANCE
        cut.append(segment[pair[on_triangle]])
        fractions.append(fraction[on_triangle])
    return segments.split(np.concatenate(cut), np.concatenate(fractions))


def polygons_along_grid(rings: Rings, grid: Grid) -> Rings:
    """Pieces that each lie in one cell: halve along grid lines until a piece is one cell or a rectangle."""
    done = []
    while True:
        first, spans = grid.span(*rings.bounds)
        single = spans.prod(axis=1) == 1
        rectangle = ~single & (rings.areas >= rings.extents.prod(axis=1) - rings.noise)
        done += [rings.where(single), _cells_of_rectangles(rings.where(rectangle), grid)]
        going = ~single & ~rectangle
        if not going.any():
            return Rings.joined(done)
        first, spans = first[going], spans[going]
        cuts = grid.origin + (first + spans // 2) * grid.steps
        rings = rings.where(going).bisected(cuts, spans[:, 0] >= spans[:, 1])


def _cells_of_rectangles(rings: Rings, grid: Grid) -> Rings:
    low, high = rings.bounds
    first, spans = grid.span(low, high)
    spans = spans.astype(np.int64)
    ring, position = expand(spans.prod(axis=1))
    sides = []
    for axis, cell in enumerate(np.divmod(position, spans[ring, 1])):
        line = grid.origin[axis] + (first[ring, axis] + cell) * grid.steps[axis]
        sides.append(np.where(cell == 0, low[ring, axis], line))
        sides.append(np.where(cell == spans[ring, axis] - 1, high[ring, axis], line + grid.steps[axis]))
    left, right, bottom, top = sides
    corners = np.column_stack([left, bottom, right, bottom, right, top, left, top])
    return Rings.from_corners(as_points(corners.reshape(-1, 4, 2)), rings.labels[ring])


def anticlockwise_corners(mesh: TriangleMesh) -> Points:
    corners = as_points(mesh.corners)
    turning = (np.conj(corners[:, 1] - corners[:, 0]) * (corners[:, 2] - corners[:, 0])).imag
    return np.where(turning[:, None] > 0, corners, corners[:, ::-1])


def polygons_along_mesh(rings: Rings, mesh: TriangleMesh) -> Iterator[Rings]:
    """Batches of pieces that each lie in one triangle. What is outside the mesh is left out."""
    rings = _compact_pieces(rings, mesh.median_edge)
    corners = np.ascontiguousarray(anticlockwise_corners(mesh).T)
    backwards = np.conj(np.roll(corners, -1, axis=0) - corners)
    for all_rings, all_triangles in _near_triangles(*rings.bounds, mesh):
        for batch in batches(rings.counts[all_rings], _BATCH_POINTS):
            ring, triangle = all_rings[batch], all_triangles[batch]
            pieces = rings.take(ring, labels=np.arange(len(ring)))
            for corner, backward in zip(corners, backwards, strict=True):
                own = triangle[pieces.labels]
                offsets = pieces.points - pieces.spread(corner[own])
                pieces = pieces.clipped((offsets * pieces.spread(backward[own])).imag)
            yield Rings(pieces.points, pieces.counts, rings.labels[ring[pieces.labels]]).solid()


def _compact_pieces(rings: Rings, edge: float) -> Rings:
    """Halve detailed or sprawling polygons, since each is clipped by every triangle that meets its box."""
    done = []
    while True:
        longest = rings.extents.max(axis=1)
        detailed = (rings.counts > _FEW_POINTS) & (longest > edge)
        sprawling = (rings.areas < 0.2 * rings.extents.prod(axis=1)) & (longest > 8 * edge)
        # A polygon that is vastly larger than the triangles is mostly off the mesh, and cheap as it is.
        going = detailed | (sprawling & (longest < 1e4 * edge))
        done.append(rings.where(~going))
        if not going.any():
            return Rings.joined(done)
        rings = rings.where(going).halved()


def _barycentric(mesh: TriangleMesh, triangles: Integers, points: Points) -> Floats:
    second, third = mesh.locator.coordinates(triangles, points.real, points.imag)
    return np.array([1 - second - third, second, third])


def _near_triangles(low: Floats, high: Floats, mesh: TriangleMesh) -> Iterator[tuple[Integers, Integers]]:
    """Batches of pairs of a box and a triangle whose own box meets it."""
    for start in range(0, max(len(low), 1), _BATCH_BOXES):
        batch = slice(start, start + _BATCH_BOXES)
        box, triangle = mesh.locator.near_boxes(low[batch], high[batch])
        yield start + box, triangle
