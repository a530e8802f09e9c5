"""A triangulation with a piecewise linear basis function at each vertex."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from bruc.arrays import Booleans, Floats, Integers, Saved
from bruc.errors import InputError
from bruc.geometry.locator import Locator

MOST_VERTICES = 2_000_000
"""The largest mesh that bruc builds."""


@dataclass(frozen=True)
class Quality:
    """Figures by which to judge a mesh. Angles are in degrees."""

    vertices: int
    triangles: int
    area: float
    shortest_edge: float
    median_edge: float
    longest_edge: float
    smallest_angle: float


class TriangleMesh:
    """`vertices` is (n, 2); `triangles` is (m, 3), numbered from 0, in either orientation.

    The arrays are trusted. Those of a user go through `mesh_from_tables`.
    """

    dimension = 2

    def __init__(self, vertices: Floats, triangles: Integers) -> None:
        self.vertices = np.ascontiguousarray(vertices, dtype=np.float64)
        self.triangles = np.ascontiguousarray(triangles, dtype=np.int64)

    @property
    def size(self) -> int:
        return len(self.vertices)

    @property
    def positions(self) -> Floats:
        """The vertices in the space in which lengths are measured."""
        return self.vertices

    @property
    def corners(self) -> Floats:
        """Positions by triangle, corner and axis."""
        return self.positions.take(self.triangles, axis=0)

    @property
    def sides(self) -> Floats:
        """The vector along the side that faces each corner, by triangle, corner and axis."""
        corners = self.corners
        return corners[:, [2, 0, 1]] - corners[:, [1, 2, 0]]

    @property
    def side_lengths(self) -> Floats:
        sides = self.sides
        return np.sqrt(np.einsum("tca,tca->tc", sides, sides))

    @property
    def angles(self) -> Floats:
        """The angle at each corner, in degrees."""
        directions = self.sides / self.side_lengths[:, :, None]
        cosines = -np.einsum("tca,tca->tc", directions[:, [1, 2, 0]], directions[:, [2, 0, 1]])
        return np.degrees(np.arccos(np.clip(cosines, -1, 1)))

    @property
    def centroids(self) -> Floats:
        return self.corners.mean(axis=1)

    @cached_property
    def areas(self) -> Floats:
        (ax, ay), (bx, by), _ = self.sides.transpose(1, 2, 0)
        return np.abs(ax * by - ay * bx) / 2

    @property
    def diameter(self) -> float:
        """The diagonal of the bounding box."""
        return float(np.hypot(*np.ptp(self.vertices, axis=0)))

    @cached_property
    def median_edge(self) -> float:
        return float(np.median(self.side_lengths))

    @cached_property
    def locator(self) -> Locator:
        return Locator(self.corners)

    def lumped_mass(self, weights: Floats | float = 1.0) -> Floats:
        """The integral of each basis function times a weight per triangle."""
        thirds = np.repeat(self.areas * weights / 3, 3)
        return np.bincount(self.triangles.ravel(), thirds, self.size).astype(np.float64, copy=False)

    def locate(self, locations: Floats) -> tuple[Integers, Floats]:
        """Each location's triangle (-1 outside the mesh), and the barycentric coordinates of those inside."""
        return self.locator.locate(locations)

    def basis(self, locations: Floats) -> tuple[csr_array, Booleans]:
        """The basis functions at (k, 2) locations, and which of those are inside. Other rows are empty."""
        found, shares = self.locate(np.asarray(locations, dtype=np.float64).reshape(-1, 2))
        inside = found >= 0
        starts = np.concatenate([[0], 3 * np.cumsum(inside)])
        columns = self.triangles.take(found[inside], axis=0)
        matrix = csr_array((shares.ravel(), columns.ravel(), starts), shape=(len(found), self.size))
        matrix.eliminate_zeros()
        matrix.sort_indices()
        return matrix, inside

    def quality(self) -> Quality:
        lengths = self.side_lengths
        return Quality(
            vertices=self.size,
            triangles=len(self.triangles),
            area=float(self.areas.sum()),
            shortest_edge=float(lengths.min()),
            median_edge=self.median_edge,
            longest_edge=float(lengths.max()),
            smallest_angle=float(self.angles.min()),
        )

    def saved(self) -> Saved:
        return {"vertices": self.vertices, "triangles": self.triangles.astype(np.int32)}

    @classmethod
    def restore(cls, saved: Saved) -> Self:
        return cls(saved["vertices"], saved["triangles"])


def too_many_vertices(estimate: float, hint: str) -> InputError:
    shown = f"{estimate:,.0f}" if estimate < 1e15 else f"{estimate:.1e}"
    return InputError(
        f"the mesh would have about {shown} vertices, and the limit is {MOST_VERTICES:,}",
        f"Raise max_edge. {hint}",
        key=("max_edge",),
    )
