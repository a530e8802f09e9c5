"""Seeded random shapes and meshes."""

import numpy as np
import shapely
from scipy.spatial import Delaunay

from bruc.geometry.triangles import TriangleMesh


def array(*shapes):
    return np.array(shapes, dtype=object)


def star(rng, centre, radius, corners):
    angles = 2 * np.pi * (np.arange(corners) + rng.uniform(0, 0.9, corners)) / corners
    radii = radius * rng.uniform(0.3, 1, corners)
    return shapely.Polygon(centre + radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)]))


def holed_polygon(rng):
    """Jagged, inside the unit square, with holes, often in several parts, in either ring order."""
    parts = [
        star(rng, rng.uniform(0.3, 0.7, 2), 0.29, rng.integers(4, 60)) for _ in range(rng.integers(1, 4))
    ]
    holes = [star(rng, rng.uniform(0.3, 0.7, 2), rng.uniform(0.005, 0.08), 7) for _ in range(5)]
    polygon = shapely.union_all(parts).difference(shapely.union_all(holes))
    return polygon.reverse() if rng.random() < 0.5 else polygon


def square_mesh(cells, side=1.0):
    x, y = np.meshgrid(*[np.linspace(0, side, cells + 1)] * 2)
    corner = (np.arange(cells)[:, None] * (cells + 1) + np.arange(cells)).ravel()[:, None]
    triangles = np.vstack(
        [corner + np.array([0, 1, cells + 2]), corner + np.array([0, cells + 1, cells + 2])]
    )
    return TriangleMesh(np.column_stack([x.ravel(), y.ravel()]), triangles)


def random_mesh(rng, size=150):
    """An irregular mesh of the unit square, much finer towards the origin."""
    vertices = np.vstack([[[0, 0], [0, 1], [1, 0], [1, 1]], rng.uniform(0.02, 1, (size, 2)) ** 2])
    return TriangleMesh(vertices, Delaunay(vertices).simplices)
