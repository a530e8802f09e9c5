"""The regular blocks by which a point process is scored. They depend on the domain's extent alone."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bruc.arrays import Floats, Integers
from bruc.geometry.grid import Grid

BLOCKS = 81


@dataclass(frozen=True)
class Blocks:
    """`counts` equal cells along each of one or two axes, from `low` to `high`."""

    low: Floats
    high: Floats
    counts: Integers

    @classmethod
    def over(cls, low: Floats, high: Floats) -> Self:
        sides = high - low
        if len(sides) == 1 or not sides.all():
            counts = np.where(sides > 0, BLOCKS, 1)
        else:
            across = np.clip(np.round(np.sqrt(BLOCKS * sides.min() / sides.max())), 1, None)
            counts = np.where(np.arange(2) == sides.argmin(), across, np.round(BLOCKS / across))
        return cls(low, np.where(sides > 0, high, low + 1), counts.astype(np.int64))

    @property
    def size(self) -> int:
        return int(self.counts.prod())

    @property
    def steps(self) -> Floats:
        return (self.high - self.low) / self.counts

    @property
    def grid(self) -> Grid:
        return Grid((self.low[0], self.low[1]), (self.steps[0], self.steps[1]))

    def at(self, locations: Floats) -> Integers:
        """The block of each location, with shape (k, axes). One beyond the extent joins the nearest."""
        cells = np.clip(np.floor((locations - self.low) / self.steps), 0, self.counts - 1)
        return np.ravel_multi_index(tuple(cells.astype(np.int64).T), tuple(self.counts))
