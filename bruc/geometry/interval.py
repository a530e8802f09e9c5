"""B-splines of degree 1 or 2 on an interval or a circle."""

from typing import Self

import numpy as np
from scipy.sparse import coo_array, csr_array

from bruc.arrays import Booleans, Floats, Integers, Saved
from bruc.errors import InputError
from bruc.spec.mesh import KnotRange, MeshSpec

TOLERANCE = 1e-9
"""A location this far beyond an end, as a share of the mesh's length, still counts as inside."""


class IntervalMesh:
    """Degree 1 has a basis function per knot; degree 2 has one per gap, and is flat at both ends.

    On a cyclic mesh the last knot is the first again, so the period is their distance.
    """

    dimension = 1

    def __init__(self, knots: Floats, degree: int = 1, cyclic: bool = False) -> None:
        self.knots = np.asarray(knots, dtype=np.float64)
        self.degree = degree
        self.cyclic = cyclic
        self.gaps = np.diff(self.knots)
        if len(wrong := np.flatnonzero(~(self.gaps > 0))):
            before, after = self.knots[wrong[0] : wrong[0] + 2]
            raise InputError(
                f"the knots must increase, but {after:g} follows {before:g}",
                "List each knot once, from the smallest to the largest.",
                key=("knots",),
            )
        fewest = 4 if cyclic else degree + 1
        if len(self.knots) < fewest:
            raise InputError(
                f"this mesh needs at least {fewest} knots, and has {len(self.knots)}",
                "Give more knots.",
                key=("knots",),
            )

    @property
    def size(self) -> int:
        return len(self.gaps) if self.cyclic or self.degree == 2 else len(self.knots)

    @property
    def nodes(self) -> Floats:
        """Where each basis function is centred."""
        return self.knots[: self.size] if self.degree == 1 else self.knots[:-1] + self.gaps / 2

    @property
    def diameter(self) -> float:
        return float(self.knots[-1] - self.knots[0])

    @property
    def median_edge(self) -> float:
        return float(np.median(self.gaps))

    def covers(self, locations: Floats) -> Booleans:
        if self.cyclic:
            return np.isfinite(locations)
        slack = TOLERANCE * self.diameter
        return (locations >= self.knots[0] - slack) & (locations <= self.knots[-1] + slack)

    def basis(self, locations: Floats) -> tuple[csr_array, Booleans]:
        """The basis functions at the locations, and which of those are inside. Other rows are empty."""
        locations = np.asarray(locations, dtype=np.float64).ravel()
        inside = self.covers(locations)
        x = locations[inside]
        if self.cyclic:
            x = self.knots[0] + (x - self.knots[0]) % self.diameter
        gap = np.clip(np.searchsorted(self.knots, x, side="right") - 1, 0, len(self.gaps) - 1)
        local = self.within_gaps(gap, np.clip((x - self.knots[gap]) / self.gaps[gap], 0, 1)).tocoo()
        rows = np.flatnonzero(inside)[local.row]
        matrix = coo_array((local.data, (rows, local.col)), shape=(len(locations), self.size)).tocsr()
        matrix.eliminate_zeros()
        return matrix, inside

    def within_gaps(self, gap: Integers, fraction: Floats, derivative: int = 0) -> csr_array:
        """The basis functions, or a derivative of them, at a fraction of the way through each given gap."""
        one = np.ones(len(gap))
        if self.degree == 1:
            first = gap
            values = [[1 - fraction, fraction], [-one, one], [0 * one, 0 * one]][derivative]
        else:
            first = gap - 1
            width = self.gaps[gap]
            falling = width / (width + self.gaps[self._wrapped(gap - 1)])
            rising = width / (width + self.gaps[self._wrapped(gap + 1)])
            falling *= [(1 - fraction) ** 2, 2 * (fraction - 1), 2 * one][derivative]
            rising *= [fraction**2, 2 * fraction, 2 * one][derivative]
            values = [falling, (derivative == 0) - falling - rising, rising]
        data = np.array(values) / self.gaps[gap] ** derivative
        columns = self._wrapped(first + np.arange(self.degree + 1)[:, None])
        rows = np.tile(np.arange(len(gap)), self.degree + 1)
        return coo_array((data.ravel(), (rows, columns.ravel())), shape=(len(gap), self.size)).tocsr()

    def _wrapped(self, index: Integers) -> Integers:
        # Folding a spline that overhangs an end into its neighbour gives the Neumann condition.
        return index % self.size if self.cyclic else np.clip(index, 0, self.size - 1)

    def saved(self) -> Saved:
        return {"knots": self.knots, "degree": np.array(self.degree), "cyclic": np.array(self.cyclic)}

    @classmethod
    def restore(cls, saved: Saved) -> Self:
        return cls(saved["knots"], int(saved["degree"]), bool(saved["cyclic"]))


def interval_from_spec(spec: MeshSpec) -> IntervalMesh:
    given = spec.knots
    knots = (
        np.linspace(given.start, given.to, given.count) if isinstance(given, KnotRange) else np.array(given)
    )
    return IntervalMesh(knots, spec.degree or 1, bool(spec.cyclic))
