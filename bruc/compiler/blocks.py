"""The regular blocks by which a point process is scored. They depend on the domain's extent alone."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import shapely

from bruc.arrays import Floats, Integers
from bruc.geometry.grid import Grid
from bruc.geometry.ragged import expand

BLOCKS = 81
MOST_SHARED_POINTS = 5000
"""More of the user's own points are so dense that each can count in the block that holds it."""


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

    def shares(self, low: Floats, high: Floats) -> tuple[Integers, Integers, Floats]:
        """For each part of the boxes with these corners: its box, its block, and its share of the box."""
        start, stop = ((corner - self.low) / self.steps for corner in (low, high))
        box, block, share = np.arange(len(low)), np.zeros(len(low), dtype=np.int64), np.ones(len(low))
        for axis, count in enumerate(self.counts):
            left, right = start[box, axis], stop[box, axis]
            # An edge that lies on a block's edge, but for rounding, makes no sliver beyond it.
            first = np.clip(np.floor(left + 1e-9), 0, count - 1).astype(np.int64)
            last = np.clip(np.floor(right - 1e-9), first, count - 1).astype(np.int64)
            part, position = expand(last - first + 1)
            cell = first[part] + position
            lengths = np.minimum(right[part], cell + 1) - np.maximum(left[part], cell)
            lengths[(first == last)[part]] = 1.0
            box, block = box[part], block[part] * count + cell
            share = share[part] * lengths / np.bincount(part, lengths)[part]
        return box, block, share


def boxes_around(locations: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The corners of what each of the user's own points stands for, which is exact on a regular grid.

    That is a square or an interval as large as its weight, but no wider than the way to the next point.
    """
    if len(locations) > MOST_SHARED_POINTS:
        return locations, locations
    distinct, place = np.unique(locations, axis=0, return_inverse=True)
    sides = np.bincount(place.ravel(), weights.clip(0)) ** (1 / locations.shape[1])
    points = shapely.points(np.pad(distinct, ((0, 0), (0, 2 - locations.shape[1]))))
    (near, _), gaps = shapely.STRtree(points).query_nearest(points, return_distance=True, exclusive=True)
    sides[near] = np.minimum(sides[near], gaps)
    half = 0.5 * sides[place.ravel(), None]
    return locations - half, locations + half
