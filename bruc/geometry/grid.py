"""An endless grid of equal rectangles, such as the cells of a raster."""

from dataclasses import dataclass

import numpy as np

from bruc.arrays import Floats

ON_LINE = 1e-9
"""A coordinate within this share of a cell from a grid line is on it."""


@dataclass(frozen=True)
class Grid:
    """`origin` is the corner of any one cell. `cell` is the width and height; their signs do not matter."""

    origin: tuple[float, float]
    cell: tuple[float, float]

    @classmethod
    def square(cls, spacing: float) -> "Grid":
        return cls((0.0, 0.0), (spacing, spacing))

    @property
    def steps(self) -> Floats:
        return np.abs(np.array(self.cell, dtype=np.float64))

    def refined(self, factor: int) -> "Grid":
        """Each cell cut into factor × factor."""
        return Grid(self.origin, (self.cell[0] / factor, self.cell[1] / factor))

    def span(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """For (k, 2) boxes: the first cell that each meets, and how many it meets, along x and y."""
        first, last = ((corner - self.origin) / self.steps for corner in (low, high))
        slack = ON_LINE + 8 * np.finfo(float).eps * (np.abs(low) + np.abs(self.origin)) / self.steps
        first = np.floor(first + slack)
        return first, np.maximum(np.ceil(last - slack) - first, 1)
