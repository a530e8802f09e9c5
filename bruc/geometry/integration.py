"""The rules `vertices` and `fine` over polygons, lines and points.

`shapes` is an array of shapely geometries, one per sampler. None means the whole mesh, as one sampler.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import coo_array

from bruc.arrays import Floats, Integers, Values
from bruc.errors import InputError
from bruc.geometry import cutting
from bruc.geometry.cutting import Segments
from bruc.geometry.grid import Grid
from bruc.geometry.rings import Rings, as_xy
from bruc.geometry.scheme import Scheme, share_outside
from bruc.geometry.sphere import EARTH_RADIUS, SphereMesh
from bruc.geometry.triangles import TriangleMesh

MOST_POINTS = 5_000_000
"""The largest rule of the kind `fine`."""

_USUAL_POINTS = 10_000
_AMPLE_POINTS = 500_000
"""A grid that no raster dictates stays within about this many points."""

_KM_PER_DEGREE = np.radians(EARTH_RADIUS)
_HALVINGS = 12


class _Pieces(NamedTuple):
    centres: Floats
    sizes: Floats
    sampler: Integers


def vertex_scheme(mesh: TriangleMesh, shapes: Values | None = None) -> Scheme:
    """Cut the samplers along the mesh, and share each piece's size among the corners of its triangle.

    The shares are the barycentric coordinates of the piece's centroid, so a vertex gets the exact integral of
    its basis function. A point counts 1. On the sphere, the cells of a fine grid stand in for the pieces.
    """
    if shapes is None:
        return Scheme(mesh.vertices, mesh.lumped_mass(), np.zeros(mesh.size, dtype=np.int64), np.zeros(1))
    grids = [default_grid(shapes, mesh)] if isinstance(mesh, SphereMesh) else []
    pieces = _cut(shapes, grids, mesh, keep_inside=False)
    entries = (pieces.sizes, (pieces.sampler, np.arange(len(pieces.sizes))))
    matrix = (
        coo_array(entries, shape=(len(shapes), len(pieces.sizes))).tocsr() @ mesh.basis(pieces.centres)[0]
    )
    return Scheme.from_matrix(mesh.vertices, matrix, _outside(shapes, matrix.sum(axis=1), mesh))


def fine_scheme(shapes: Values | None, *grids: Grid, mesh: TriangleMesh | None = None) -> Scheme:
    """Cut the samplers along every grid, and along the mesh if there is one; each piece gives a point.

    The point is the piece's centroid, lies in the sampler, and weighs the piece's exact size. So a raster on
    one of the grids integrates exactly, as does a linear function. With no grid, `default_grid` serves.
    """
    grids = grids or (default_grid(shapes, mesh),)
    estimate = sum(estimated_points(shapes, grid, mesh) for grid in grids)
    if estimate > MOST_POINTS:
        raise InputError(
            f"integrating on cells of {min(grid.steps.min() for grid in grids):g} needs about "
            f"{estimate:,.0f} points, and the limit is {MOST_POINTS:,}",
            "Resample the finest raster to larger cells, or use `scheme: vertices`.",
        )
    centres, sizes, sampler = _cut(shapes, grids, mesh, keep_inside=True)
    order = np.argsort(sampler, kind="stable")
    if mesh is not None:
        order = order[mesh.locate(centres[order])[0] >= 0]
    if shapes is None:
        outside = np.zeros(1)
    else:
        outside = _outside(shapes, np.bincount(sampler[order], sizes[order], len(shapes)), mesh)
    return Scheme(centres[order], sizes[order], sampler[order], outside)


def default_grid(shapes: Values | None, mesh: TriangleMesh | None = None) -> Grid:
    """Square cells that resolve the mesh or, with no mesh, both the whole area and a typical sampler."""
    dimension, sizes = _sizes(shapes, mesh)
    sizes = sizes[sizes > 0]
    if dimension == 0 or not len(sizes):
        return Grid.square(1.0)
    if isinstance(mesh, SphereMesh):
        spacing = min(mesh.median_edge / _KM_PER_DEGREE / 6, 1.0)
    elif mesh is not None:
        spacing = mesh.median_edge / 2
    else:
        spacing = min(sizes.sum() / _USUAL_POINTS, np.median(sizes) / 16) ** (1 / dimension)
    return Grid.square(float(max(spacing, (sizes.sum() / _AMPLE_POINTS) ** (1 / dimension))))


def estimated_points(shapes: Values | None, grid: Grid, mesh: TriangleMesh | None = None) -> float:
    """About how many pieces the grid cuts from the samplers."""
    dimension, sizes = _sizes(shapes, mesh)
    cells = sizes.sum() / grid.steps.prod() if dimension == 2 else 0.0
    border = 0.0 if shapes is None else np.nansum(shapely.length(shapes)) / grid.steps.min()
    return float(cells + border / max(dimension, 1))


def _dimension(shapes: Values | None) -> int:
    return 2 if shapes is None else int(shapely.get_dimensions(shapes).max(initial=0))


def _sizes(shapes: Values | None, mesh: TriangleMesh | None) -> tuple[int, Floats]:
    """The samplers' dimension, and their sizes in the units of their coordinates."""
    if shapes is None:
        return 2, _whole(mesh).areas.sum(keepdims=True)
    dimension = _dimension(shapes)
    measure = (shapely.get_num_coordinates, shapely.length, shapely.area)[dimension]
    return dimension, np.nan_to_num(measure(shapes).astype(np.float64))


def _outside(shapes: Values, covered: Values, mesh: TriangleMesh | None) -> Floats:
    if mesh is None:
        return np.zeros(len(shapes))
    if isinstance(mesh, SphereMesh):
        return (
            (np.abs(shapely.bounds(shapes)) > np.array([360, 90, 360, 90]) + 1e-9).any(axis=1).astype(float)
        )
    return share_outside(covered, _sizes(shapes, mesh)[1])


def _whole(mesh: TriangleMesh | None) -> Rings:
    if mesh is None:
        raise InputError("there is nothing to integrate over", "Give `samplers`, or a mesh under `domain`.")
    if isinstance(mesh, SphereMesh):
        return Rings.from_shapes(np.array([shapely.box(-180, -90, 180, 90)]))
    return Rings.from_corners(cutting.anticlockwise_corners(mesh), np.zeros(len(mesh.triangles), dtype=int))


def _cut(
    shapes: Values | None, grids: Sequence[Grid], mesh: TriangleMesh | None, keep_inside: bool
) -> _Pieces:
    if shapes is None or _dimension(shapes) == 2:
        found = zip(*_polygon_pieces(shapes, grids, mesh, keep_inside), strict=True)
        return _Pieces(*map(np.concatenate, found))
    if _dimension(shapes) == 1:
        return _line_pieces(shapes, grids, mesh)
    xy, sampler = shapely.get_coordinates(shapes, return_index=True)
    return _Pieces(xy, np.ones(len(xy)), sampler)


def _line_pieces(shapes: Values, grids: Sequence[Grid], mesh: TriangleMesh | None) -> _Pieces:
    segments = Segments.from_shapes(shapes)
    if mesh is not None and not isinstance(mesh, SphereMesh):
        segments = cutting.lines_along_mesh(segments, mesh)
    for grid in grids:
        segments = cutting.lines_along_grid(segments, grid)
    middles, lengths = segments.middles, segments.lengths
    if isinstance(mesh, SphereMesh):
        step = _KM_PER_DEGREE * (segments.end - segments.start)
        lengths = np.hypot(step.real * np.cos(np.radians(middles.imag)), step.imag)
    return _Pieces(as_xy(middles), lengths, segments.labels)


def _polygon_pieces(
    shapes: Values | None, grids: Sequence[Grid], mesh: TriangleMesh | None, keep_inside: bool
) -> Iterator[_Pieces]:
    rings = _whole(mesh) if shapes is None else Rings.from_shapes(shapes).solid()
    for grid in grids:
        rings = cutting.polygons_along_grid(rings, grid)
    on_sphere = isinstance(mesh, SphereMesh)
    batches: Iterable[Rings] = [rings]
    if mesh is not None and shapes is not None and not on_sphere:
        batches = cutting.polygons_along_mesh(rings, mesh)
    for batch in batches:
        for pieces, centres in _with_centres(batch, shapes if keep_inside else None):
            yield _Pieces(centres, _spherical_areas(pieces) if on_sphere else pieces.areas, pieces.labels)


def _with_centres(rings: Rings, shapes: Values | None) -> Iterator[tuple[Rings, Floats]]:
    """Given shapes, halve each piece whose centroid is outside its own, where covariates may be unknown."""
    if shapes is None:
        yield rings, as_xy(rings.centroids)
        return
    shapely.prepare(shapes)
    for _ in range(_HALVINGS):
        centres = as_xy(rings.centroids)
        inside = rings.areas >= rings.extents.prod(axis=1) - rings.noise
        doubtful = ~inside
        inside[doubtful] = shapely.intersects_xy(shapes[rings.labels[doubtful]], *centres[doubtful].T)
        yield rings.where(inside), centres[inside]
        if inside.all():
            return
        rings = rings.where(~inside).halved()
    links = shapely.shortest_line(shapes[rings.labels], shapely.points(as_xy(rings.centroids)))
    yield rings, shapely.get_coordinates(links)[::2]


def _spherical_areas(rings: Rings) -> Floats:
    """−R² ∮ sin(latitude) d(longitude), for edges that are straight in longitude and latitude."""
    here = rings.points * (np.pi / 180)
    step = rings.following(here) - here
    mean_sine = np.sin(here.imag + step.imag / 2) * np.sinc(step.imag / (2 * np.pi))
    level = rings.spread(np.sin(here.imag[rings.starts]))
    return np.abs(EARTH_RADIUS**2 * rings.totals((level - mean_sine) * step.real))
