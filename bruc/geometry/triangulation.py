"""Quality triangulation of a polygon: seed even lattices, then refine by constrained Delaunay."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pythoncdt as cdt
import shapely

from bruc.arrays import Booleans, Floats
from bruc.errors import InputError
from bruc.geometry.cutting import Segments
from bruc.geometry.outline import grown
from bruc.geometry.ragged import expand
from bruc.geometry.rings import as_xy
from bruc.geometry.triangles import MOST_VERTICES, TriangleMesh

LATTICE_SPACING = 0.865
"""As a share of the longest edge. Just under √3/2, no circumcircle of the lattice is wider than that edge,
so a point that refinement adds cannot make a long edge, whose repair would spread through the lattice."""

_LATTICE_SPLIT = 30 - 1e-9
"""Splitting a triangle of the lattice leaves angles of 30°. Refusing those would spread in the same way."""

_ROUNDS = 60
_CLEARANCE = 0.55
"""Seeds stay this many spacings from the boundary, where they would force it to be split."""


@dataclass(frozen=True)
class Request:
    """Fill `domain` with edges up to `outer_edge`, and where it meets `inner` up to `inner_edge`."""

    domain: shapely.Geometry
    inner: shapely.Geometry | None
    inner_edge: float
    outer_edge: float
    min_angle: float

    @property
    def estimated_vertices(self) -> float:
        if self.inner is None:
            return lattice_count(self.domain.area, self.domain.length / 2, self.outer_edge)
        ring = lattice_count(self.domain.area - self.inner.area, self.domain.length / 2, self.outer_edge)
        return ring + lattice_count(self.inner.area, 2 * self.inner.length, self.inner_edge)


def lattice_count(area: float, length: float, edge: float) -> float:
    """The number of lattice points in an area and along a length."""
    spacing = LATTICE_SPACING * edge
    return (area / (np.sqrt(0.75).item() * spacing) + length) / spacing


def triangulate(request: Request) -> TriangleMesh:
    shapely.prepare(request.inner)
    boundary = _boundary(request)
    points, ends = np.unique(np.column_stack([boundary.start, boundary.end]).ravel(), return_inverse=True)
    # Typed loosely, since the stubs do not know that an array is a buffer.
    work: Any = cdt.Triangulation(
        cdt.VertexInsertionOrder.AUTO, cdt.IntersectingConstraintEdges.TRY_RESOLVE, 0.0
    )
    # Without a frame, slivers line the outside of a straight boundary, and CDT cannot split an edge of one.
    frame = shapely.get_coordinates(request.domain.envelope.buffer(request.domain.length).envelope)[:4]
    work.insert_vertices(np.vstack([as_xy(points), _seeds(request), frame]))
    work.insert_edges(ends.reshape(-1, 2).astype(np.uintc))
    for _ in range(_ROUNDS):
        mesh, on_boundary = _with_good_angles(work, request)
        middles = _middles_of_long_sides(mesh, on_boundary, request)
        if not len(middles) and mesh.angles.min() >= min(request.min_angle, _LATTICE_SPLIT):
            return _compacted(mesh)
        if not len(middles) or mesh.size + len(middles) > MOST_VERTICES:
            break
        work.insert_vertices(middles)
    raise InputError(
        f"no mesh of at most {MOST_VERTICES:,} vertices was found that keeps both max_edge and min_angle",
        "Lower min_angle, or raise max_edge or cutoff.",
    )


def _boundary(request: Request) -> Segments:
    segments = Segments.from_shapes(np.array([request.domain.boundary]))
    segments = segments.divided(np.ceil(segments.lengths / (0.999 * request.outer_edge)))
    if request.inner is None:
        return segments
    lines = shapely.linestrings(np.stack([as_xy(segments.start), as_xy(segments.end)], axis=1))
    near = shapely.dwithin(request.inner, lines, request.inner_edge)
    return segments.divided(np.where(near, np.ceil(segments.lengths / (0.999 * request.inner_edge)), 1))


def _seeds(request: Request) -> Floats:
    coarse, fine = LATTICE_SPACING * request.outer_edge, LATTICE_SPACING * request.inner_edge
    ring = grown(request.domain, -_CLEARANCE * coarse)
    if request.inner is None:
        return _lattice(ring, coarse)
    # One spacing further, so that every triangle that meets the inner region is the lattice's own.
    core = grown(request.inner, fine)
    ring = ring.difference(grown(core, _CLEARANCE * coarse))
    core = core.intersection(grown(request.domain, -_CLEARANCE * fine))
    return np.vstack([_lattice(core, fine), _lattice(ring, coarse)])


def _lattice(region: shapely.Geometry, spacing: float) -> Floats:
    """The points of a hexagonal lattice in the region, found row by row between crossings of its border."""
    parts = shapely.get_parts(region)
    border = Segments.from_shapes(shapely.get_rings(parts))
    rise = spacing * np.sqrt(0.75)
    start, end = border.start, border.end
    from_row, to_row = np.ceil(start.imag / rise), np.ceil(end.imag / rise)
    segment, position = expand(np.abs(to_row - from_row).astype(np.int64))
    row = np.minimum(from_row, to_row)[segment] + position
    start, step = start[segment], (end - start)[segment]
    x = start.real + np.clip((row * rise - start.imag) / step.imag, 0, 1) * step.real
    order = np.lexsort((x, row))
    row, column = row[order], np.ceil(x / spacing - row % 2 / 2)[order]
    run, position = expand((column[1::2] - column[::2]).astype(np.int64))
    row = row[::2][run]
    return np.column_stack([(column[::2][run] + position + row % 2 / 2) * spacing, row * rise])


def _with_good_angles(work: cdt.Triangulation, request: Request) -> tuple[TriangleMesh, Booleans]:
    """The triangles inside the boundary, and which of their sides lie on it."""
    outside = work.collect_outer_triangles_and_holes()
    work.refine_triangles(
        max(MOST_VERTICES - work.vertices_count(), 0),
        cdt.RefinementCriterion.SMALLEST_ANGLE,
        np.radians(min(request.min_angle * (1 + 1e-5), _LATTICE_SPLIT)),
        outside,
        1e-7 * request.inner_edge,
    )
    vertices, triangles = work.vertices_array(), work.triangles_array()
    inside = np.ones(len(triangles), dtype=bool)
    inside[list(outside)] = False
    mesh = TriangleMesh(np.column_stack([vertices["x"], vertices["y"]]), triangles["vertices"][inside])
    # CDT's neighbour i lies across the side from corner i to corner i + 1, which faces corner i + 2.
    return mesh, ~inside[triangles["neighbors"][inside][:, [1, 2, 0]]]


def _middles_of_long_sides(mesh: TriangleMesh, on_boundary: Booleans, request: Request) -> Floats:
    lengths = mesh.side_lengths * (1 + 1e-6)
    longest = lengths.max(axis=1)
    too_long = longest > request.outer_edge
    if request.inner is not None:
        doubtful = np.flatnonzero(~too_long & (longest > request.inner_edge))
        shapes = shapely.polygons(mesh.vertices[mesh.triangles[doubtful]])
        too_long[doubtful] = shapely.intersects(request.inner, shapes)
    side = np.where(on_boundary, 0, lengths)[too_long].argmax(axis=1)
    ends = np.take_along_axis(mesh.triangles[too_long], (side[:, None] + np.arange(1, 3)) % 3, axis=1)
    return mesh.vertices[np.unique(np.sort(ends, axis=1), axis=0)].mean(axis=1)


def _compacted(mesh: TriangleMesh) -> TriangleMesh:
    """Drop the vertices outside the boundary, and number the others from south to north."""
    used = np.flatnonzero(np.bincount(mesh.triangles.ravel()))
    used = used[np.lexsort(mesh.vertices[used].T)]
    number = np.zeros(mesh.size, dtype=np.int64)
    number[used] = np.arange(len(used))
    triangles = number[mesh.triangles]
    return TriangleMesh(mesh.vertices[used], triangles[np.lexsort(np.sort(triangles, axis=1).T[::-1])])
