"""Uniform random points in polygons, on lines, or among points."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import shapely

from bruc.arrays import Floats, Integers, Values
from bruc.geometry.rings import simple_parts


@dataclass(frozen=True)
class Simplices:
    """Triangles, segments or points, with `corners` of shape (count, 3, 2 or 1, 2)."""

    corners: Floats
    owner: Integers

    @classmethod
    def of(cls, shapes: Values) -> Self:
        """The pieces of shapes of one dimension, each with the position of its shape."""
        parts, owner = simple_parts(shapes)
        dimension = shapely.get_dimensions(parts).max(initial=0)
        if dimension == 2:
            triangles, part = simple_parts(shapely.constrained_delaunay_triangles(parts))
            return cls(shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3], owner[part])
        xy, part = shapely.get_coordinates(parts, return_index=True)
        if dimension == 0:
            return cls(xy[:, None], owner[part])
        starts = np.flatnonzero(part[1:] == part[:-1])
        return cls(xy[starts[:, None] + [0, 1]], owner[part[starts]])

    @property
    def sizes(self) -> Floats:
        """Areas, lengths, or 1 for a point."""
        edges = self.corners[:, 1:] - self.corners[:, :1]
        if edges.shape[1] == 2:
            return np.asarray(np.abs(np.linalg.det(edges)) / 2)
        return np.hypot(*edges[:, 0].T) if edges.shape[1] else np.ones(len(edges))

    def scatter(self, pieces: Integers, rng: np.random.Generator) -> Floats:
        """One uniform point in each of `pieces`."""
        corners = self.corners[pieces]
        shares = rng.dirichlet(np.ones(corners.shape[1]), len(pieces))[:, 1:]
        return np.asarray(corners[:, 0] + np.einsum("ij,ijk->ik", shares, corners[:, 1:] - corners[:, :1]))
