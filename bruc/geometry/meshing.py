"""A mesh around data, with every key that the user left out chosen from the data's extent."""

from typing import NamedTuple

import numpy as np
import shapely

from bruc.arrays import Values
from bruc.errors import InputError
from bruc.geometry.outline import extended, footprint, outline
from bruc.geometry.triangles import MOST_VERTICES, TriangleMesh, too_many_vertices
from bruc.geometry.triangulation import Request, lattice_count, triangulate
from bruc.spec.mesh import MeshSpec

DEFAULT_MIN_ANGLE = 21.0
FURTHEST_OFFSET = 1e6
"""In diameters of the data."""


class BuiltMesh(NamedTuple):
    """`resolved` spells out every key, and builds the same mesh again."""

    mesh: TriangleMesh
    resolved: MeshSpec


class _Lengths(NamedTuple):
    """`edges` and `offsets` have one entry each, or two where there is an outer ring."""

    edges: list[float]
    offsets: list[float]
    cutoff: float


def mesh_around(shapes: Values, spec: MeshSpec) -> BuiltMesh:
    """Mesh polygons as they are, and points and lines by their convex hull, each extended by the offsets."""
    xy = shapely.get_coordinates(shapes)
    if not len(xy) or not np.isfinite(xy).all():
        problem = (
            "a coordinate is missing or infinite" if len(xy) else "there are no locations to mesh around"
        )
        raise InputError(problem, "Name data whose rows all have a location.", key=("around",))
    # Triangulating near the origin keeps the digits that UTM metres would waste.
    centre = (xy.min(axis=0) + xy.max(axis=0)) / 2
    region = shapely.transform(footprint(shapes), lambda points: points - centre)
    lengths = _resolve(spec, region)
    min_angle = DEFAULT_MIN_ANGLE if spec.min_angle is None else spec.min_angle
    mesh = triangulate(_request(region, lengths, min_angle))
    ring = len(lengths.edges) == 2
    resolved = MeshSpec(
        around=spec.around,
        max_edge=lengths.edges if ring else lengths.edges[0],
        offset=lengths.offsets if ring else lengths.offsets[0],
        cutoff=lengths.cutoff,
        min_angle=min_angle,
    )
    return BuiltMesh(TriangleMesh(mesh.vertices + centre, mesh.triangles), resolved)


def _resolve(spec: MeshSpec, region: shapely.Geometry) -> _Lengths:
    diameter = _diameter(region)
    edges, offsets = _as_list(spec.max_edge), _as_list(spec.offset)
    offsets = [-offset * diameter if offset < 0 else offset for offset in offsets]
    scale = diameter or 2 * sum(offsets)
    if scale == 0:
        raise InputError("all the data is in one place", "Give a positive `offset`.", key=("around",))
    for key, length, limit in ("offset", sum(offsets), FURTHEST_OFFSET), ("cutoff", spec.cutoff or 0, 1):
        if length > limit * scale:
            raise InputError(
                f"{length:g} is far larger than suits data that is {diameter:g} across",
                "Give lengths in the unit of the working CRS.",
                key=(key,),
            )
    # A single value means no ring, unless the other key asks for one.
    ring = max(len(edges), len(offsets)) != 1
    if not edges:
        near = offsets[0] if offsets else scale / 50
        width, area = scale + 2 * near, region.area + 2 * near * (scale + near)
        inner = _rounded(max(min(width / 40, np.sqrt(area / 1000)), width / 200))
        edges = [inner, _rounded(max(5 * inner, width / 8))] if ring else [inner]
    if not offsets:
        offsets = [_rounded(min(2 * edges[0], scale / 20) if ring else scale / 5)]
    if ring:
        edges, offsets = [edges[0], edges[-1]], [*offsets, _rounded(0.3 * scale)][:2]
    if edges[0] > edges[-1]:
        raise InputError(
            f"the inner region's edge, {edges[0]:g}, is longer than the outer ring's, {edges[1]:g}",
            "Give the shorter one first.",
            key=("max_edge",),
        )
    cutoff = _rounded(min(edges[0] / 2, scale / 20)) if spec.cutoff is None else spec.cutoff
    return _Lengths(edges, offsets, cutoff)


def _request(region: shapely.Geometry, lengths: _Lengths, min_angle: float) -> Request:
    diameter, reach = _diameter(region), sum(lengths.offsets)
    # Lower bounds first, so that an absurd request costs no buffering.
    inner_reach, outer_reach = max(lengths.offsets[0], lengths.cutoff), max(reach, lengths.cutoff)
    for distance, edge in (inner_reach, lengths.edges[0]), (outer_reach, lengths.edges[-1]):
        area = region.area + distance * (np.pi * distance + (4 * np.pi * region.area) ** 0.5)
        _check_size(lattice_count(area, 0, edge), diameter)
    inner_edge, outer_edge = (
        min(edge, 2 * (diameter + 2 * outer_reach)) for edge in lengths.edges[:1] + lengths.edges[-1:]
    )
    cutoff = max(lengths.cutoff, min(inner_edge, diameter + reach) / 100)
    inner = None
    if inner_edge < outer_edge:
        inner = extended(region, lengths.offsets[0], min(inner_edge, diameter + reach) / 20, cutoff)
    request = Request(outline(region, reach, outer_edge, cutoff), inner, inner_edge, outer_edge, min_angle)
    _check_size(request.estimated_vertices, diameter)
    return request


def _check_size(estimate: float, diameter: float) -> None:
    if estimate > MOST_VERTICES:
        hint = f"Lengths are in the unit of the working CRS, in which the data is {diameter:g} across."
        raise too_many_vertices(estimate, hint)


def _diameter(region: shapely.Geometry) -> float:
    return 2 * float(shapely.minimum_bounding_radius(region.convex_hull))


def _as_list(value: float | list[float] | None) -> list[float]:
    return [] if value is None else list(value) if isinstance(value, list) else [value]


def _rounded(length: float) -> float:
    return float(f"{length:.2g}")
