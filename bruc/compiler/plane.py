"""The integration points in the plane that a domain's scheme gives, for what the integrand reads."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely

from bruc.arrays import Values
from bruc.compiler.domain import Domain
from bruc.compiler.units import require_lengths
from bruc.compiler.vocabulary import Reach
from bruc.data.layer import PolygonLayer
from bruc.data.raster import Raster
from bruc.data.shapes import bounds_of
from bruc.geometry.grid import Grid
from bruc.geometry.integration import default_grid, estimated_points, fine_scheme, vertex_scheme
from bruc.geometry.scheme import OUTSIDE_TOLERANCE, Scheme
from bruc.geometry.sphere import SphereMesh
from bruc.geometry.triangles import TriangleMesh


@dataclass(frozen=True)
class Plane:
    """`shapes` are the samplers; None is the whole mesh. `coords` are columns that stand for x and y."""

    domain: Domain
    reach: Reach
    shapes: Values | None
    coords: tuple[str, ...] = ()

    @property
    def mesh(self) -> TriangleMesh | None:
        return self.domain.plane_mesh(self.reach.vocabulary)

    @property
    def dimension(self) -> int:
        return 2 if self.shapes is None else int(shapely.get_dimensions(self.shapes).max(initial=0))

    @cached_property
    def bounds(self) -> tuple[float, float, float, float]:
        if self.shapes is not None:
            corners = shapely.bounds(self.shapes).reshape(-1, 2)
        else:
            assert self.mesh is not None
            corners = np.array([[-180, -90], [180, 90]]) if self._is_on_sphere else self.mesh.vertices
        return bounds_of(corners) or (0.0, 0.0, 0.0, 0.0)

    @property
    def varies_smoothly(self) -> bool:
        """Whether the integrand changes between the borders of raster cells and of layers' polygons."""
        rasters = [one for one in self._covariates if isinstance(one, Raster)]
        reads_location = any(form.name in ("geometry", *self.coords) for form in self.reach.names)
        return reads_location or any(raster.interpolate for raster in rasters)

    def require_lengths(self) -> None:
        if self.dimension and not self._is_on_sphere:
            require_lengths(self.reach.vocabulary, "the integral", self.bounds)

    def scheme(self, *also_along: Grid, finer: bool = False) -> Scheme:
        """With `finer`, the scheme `fine` on cells of half the size, whichever scheme the domain has."""
        if self.domain.scheme == "vertices" and not finer:
            assert self.mesh is not None
            return vertex_scheme(self.mesh, self.shapes)
        grids = [grid.refined(2) if finer else grid for grid in self._grids] + list(also_along)
        if not grids:
            west, south, east, north = self.bounds
            grids = [Grid((west, south), (2 * (east - west) or 1.0, 2 * (north - south) or 1.0))]
        layers = [one for one in self._covariates if isinstance(one, PolygonLayer)]
        return self._along_layers(self.shapes, layers if self.dimension else [], grids)

    def outline(self) -> Values:
        """The whole mesh as one sampler."""
        assert self.mesh is not None
        if self._is_on_sphere:
            return np.array([shapely.box(*self.bounds)])
        return np.array([shapely.coverage_union_all(shapely.polygons(self.mesh.corners))])

    def finer_size(self) -> float:
        """About how many points the finer scheme has."""
        sizes = [estimated_points(self.shapes, grid.refined(2), self.mesh) for grid in self._grids]
        return max(sizes, default=0.0)

    @property
    def _is_on_sphere(self) -> bool:
        return isinstance(self.mesh, SphereMesh)

    @cached_property
    def _covariates(self) -> list[Raster | PolygonLayer]:
        names = dict.fromkeys(form.name for form in self.reach.covariates)
        return [self.reach.vocabulary.covariates[name] for name in names]

    @cached_property
    def _grids(self) -> list[Grid]:
        if self.domain.spacing:
            return [Grid.square(self.domain.spacing)]
        grids = [
            Grid(one.grid[:2], one.grid[2:]) if one.grid else Grid.square(min(one.cell_size) / 2)
            for one in self._covariates
            if isinstance(one, Raster)
        ]
        if self.varies_smoothly or self._is_on_sphere:
            usual = default_grid(self.shapes, self.mesh)
            if all(grid.steps.max() > usual.steps.max() for grid in grids):
                grids.append(usual)
        return list(dict.fromkeys(grids))

    def _along_layers(self, shapes: Values | None, layers: list[PolygonLayer], grids: list[Grid]) -> Scheme:
        """Cut the samplers along the polygons of each layer, so that no piece straddles a border."""
        if not layers:
            return fine_scheme(shapes, *grids, mesh=self.mesh)
        shapes = self.outline() if shapes is None else shapes
        polygons = np.asarray(layers[0].table.shapes)
        measure = shapely.area if self.dimension == 2 else shapely.length
        owner, polygon = shapely.STRtree(polygons).query(shapes, "intersects")
        pieces, whole = shapely.intersection(shapes[owner], polygons[polygon]), np.nan_to_num(measure(shapes))
        short = np.flatnonzero(
            np.bincount(owner, measure(pieces), len(shapes)) < whole * (1 - OUTSIDE_TOLERANCE)
        )
        if len(short):
            rests = shapely.difference(shapes[short], shapely.union_all(polygons[np.unique(polygon)]))
            pieces, owner = np.concatenate([pieces, rests]), np.concatenate([owner, short])
        kept = np.flatnonzero(measure(pieces) > 1e-12 * whole[owner])
        kept = kept[np.argsort(owner[kept], kind="stable")]
        pieces, owner = pieces[kept], owner[kept]
        # A line along a shared border, or a place where the layer overlaps itself, is in two pieces.
        shares = measure(pieces) / np.bincount(owner, measure(pieces))[owner]
        scheme = self._along_layers(pieces, layers[1:], grids)
        weights = scheme.weights * (shares * whole[owner] / measure(pieces))[scheme.sampler]
        outside = np.bincount(owner, shares * scheme.outside, len(shapes)).astype(float)
        return replace(scheme, weights=weights, sampler=owner[scheme.sampler], outside=outside)
