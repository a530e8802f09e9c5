"""A mesh of the whole Earth. Locations are longitude and latitude in degrees, and lengths are in km."""

from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from bruc.arrays import Floats, Integers, Saved
from bruc.geometry.triangles import MOST_VERTICES, TriangleMesh, too_many_vertices

EARTH_RADIUS = 6371.0088
"""The mean radius, in km."""

_CANDIDATES = 6


class SphereMesh(TriangleMesh):
    """A nearly even triangulation of the sphere. `vertices` holds longitude and latitude."""

    @cached_property
    def positions(self) -> Floats:
        return EARTH_RADIUS * directions_of(self.vertices)

    @property
    def centroids(self) -> Floats:
        return degrees_of(self.corners.mean(axis=1))

    @cached_property
    def areas(self) -> Floats:
        """Spherical areas, from tan(E/2) = |a·(b×c)| / (1 + a·b + b·c + c·a)."""
        a, b, c = self.corners.transpose(1, 0, 2) / EARTH_RADIUS
        volume = np.abs((a * np.cross(b - a, c - a)).sum(axis=1))
        return 2 * EARTH_RADIUS**2 * np.arctan2(volume, 1 + (a * b + b * c + c * a).sum(axis=1))

    @property
    def diameter(self) -> float:
        return np.pi * EARTH_RADIUS

    @cached_property
    def _search(self) -> tuple[Any, np.ndarray]:
        """A tree of the triangles' centres, and the matrices that express a direction in their corners."""
        from scipy.spatial import KDTree

        return KDTree(directions_of(self.centroids)), np.linalg.inv(self.corners / EARTH_RADIUS)

    def locate(self, locations: Floats) -> tuple[Integers, Floats]:
        valid = (np.abs(locations[:, 0]) <= 360) & (np.abs(locations[:, 1]) <= 90)
        directions = directions_of(locations[valid])
        tree, inverses = self._search
        triangles, shares = np.zeros(len(directions), dtype=np.int64), np.zeros_like(directions)
        pending = np.arange(len(directions))
        for rank in range(1, _CANDIDATES + 1):
            triangles[pending] = tree.query(directions[pending], k=[rank])[1][:, 0]
            shares[pending] = np.einsum("pa,pac->pc", directions[pending], inverses[triangles[pending]])
            pending = pending[shares[pending].min(axis=1) < -1e-9]
        shares[shares < 1e-12] = 0
        found = np.full(len(locations), -1)
        found[valid] = triangles
        return found, shares / shares.sum(axis=1, keepdims=True)

    def saved(self) -> Saved:
        return super().saved() | {"sphere": np.array(True)}


def directions_of(degrees: Floats) -> Floats:
    longitude, latitude = np.radians(degrees).T
    across = np.cos(latitude)
    return np.column_stack([across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)])


def degrees_of(directions: Floats) -> Floats:
    x, y, z = directions.T
    return np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))


def sphere_mesh(max_edge: float) -> SphereMesh:
    """The coarsest subdivided icosahedron whose edges are at most `max_edge` km along the surface."""
    # Edges are longest at the middle of a face, where the projection stretches them most.
    face_edge = EARTH_RADIUS * np.sqrt(3) * (3 - np.sqrt(5))
    divisions = max(1.0, np.ceil(face_edge / max_edge))
    if divisions > np.sqrt(MOST_VERTICES / 10):
        raise too_many_vertices(10 * float(divisions) * float(divisions), "On the sphere it is in km.")
    return _subdivided_icosahedron(int(divisions))


def _subdivided_icosahedron(divisions: int) -> SphereMesh:
    golden = (1 + np.sqrt(5)) / 2
    tips = np.array([np.roll([0, a, b * golden], k) for a in (-1, 1) for b in (-1, 1) for k in range(3)])
    adjacent = np.isclose(tips @ tips.T, golden)
    faces = np.array([face for face in combinations(range(12), 3) if adjacent[np.ix_(face, face)].sum() == 6])

    i, j = np.nonzero(np.add.outer(*[np.arange(divisions + 1)] * 2) <= divisions)
    number = np.full((divisions + 2, divisions + 2), -1)
    number[i, j] = np.arange(len(i))
    upward = np.column_stack([number[i, j], number[i + 1, j], number[i, j + 1]])
    downward = np.column_stack([number[i + 1, j], number[i + 1, j + 1], number[i, j + 1]])
    local = np.vstack([upward, downward])
    local = local[(local >= 0).all(axis=1)]

    # A point on a shared edge has the same whole-number mix of tips in both faces.
    mix = np.column_stack([divisions - i - j, i, j])
    codes = np.sort(np.where(mix > 0, faces[:, None, :] * (divisions + 1) + mix, 0), axis=2)
    keys = codes.reshape(-1, 3) @ (12 * (divisions + 1)) ** np.arange(3)
    _, first, merged = np.unique(keys, return_index=True, return_inverse=True)
    points = (mix @ tips[faces]).reshape(-1, 3)[first]
    triangles = merged.reshape(len(faces), -1)[:, local].reshape(-1, 3)
    return SphereMesh(degrees_of(points), triangles)
