"""Reading a grid of cells a window at a time. Positions are fractional (row, column)."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from bruc.arrays import Booleans, Floats, Integers
from bruc.errors import InputError

TILE = 1024
FARTHEST_FILL = 2048
"""How many cells from a point `fill: nearest` looks for a value."""

_MOST_PAIRS = 4_000_000
# A point is often equally far from several cells. This settles which is nearest, whatever the window.
_NUDGE = np.array([1.0e-6, 1.618e-6])

Shape = tuple[int, int]


class Window(NamedTuple):
    top: int
    left: int
    bottom: int
    right: int

    @classmethod
    def around(cls, positions: Floats | Integers, margin: int, shape: Shape) -> "Window":
        """The part of the grid that is within `margin` cells of the cells nearest to the positions."""
        ends = np.clip([positions.min(axis=0), positions.max(axis=0)], 0, np.subtract(shape, 1)).astype(int)
        return cls(
            *np.maximum(ends[0] - margin, 0).tolist(), *np.minimum(ends[1] + 1 + margin, shape).tolist()
        )

    @property
    def size(self) -> int:
        return (self.bottom - self.top) * (self.right - self.left)


Reader = Callable[[Window], Floats]
"""The values in a window, with NaN for no data."""


class Cells(Protocol):
    def open(self) -> AbstractContextManager[Reader]: ...

    def covers(self, positions: Floats, shape: Shape) -> Booleans:
        """Where the cells near a position can be read."""


@dataclass(frozen=True, eq=False)
class KeptCells:
    """The window of a band that a results folder keeps. Nothing is known outside it."""

    file: str
    values: Floats
    window: Window

    def open(self) -> AbstractContextManager[Reader]:
        if self.window.size == 0:
            remedy = "Fit again with a coarser raster, or predict under `predictions:` in the model file."
            raise InputError("the raster was too large to keep with the results", remedy, file=self.file)
        return nullcontext(self._read)

    def covers(self, positions: Floats, shape: Shape) -> Booleans:
        nearest = np.clip(positions, 0, np.subtract(shape, 1))
        return np.all((nearest >= self.window[:2]) & (nearest < self.window[2:]), axis=1)

    def _read(self, window: Window) -> Floats:
        rows = np.arange(window.top, window.bottom) - self.window.top
        columns = np.arange(window.left, window.right) - self.window.left
        kept_rows = (rows >= 0) & (rows < self.values.shape[0])
        kept_columns = (columns >= 0) & (columns < self.values.shape[1])
        values = np.full((len(rows), len(columns)), np.nan)
        values[np.ix_(kept_rows, kept_columns)] = self.values[np.ix_(rows[kept_rows], columns[kept_columns])]
        return values


def cell_values(read: Reader, shape: Shape, cells: Floats) -> Floats:
    """The values of cells, with NaN for those off the grid."""
    values = np.full(len(cells), np.nan)
    inside = np.flatnonzero(((cells >= 0) & (cells < shape)).all(axis=1))
    whole = cells[inside].astype(np.int64)
    for group in _by_tile(whole, shape):
        wanted = whole[group]
        window = Window.around(wanted, 0, shape)
        values[inside[group]] = read(window)[wanted[:, 0] - window.top, wanted[:, 1] - window.left]
    return values


def bilinear(read: Reader, shape: Shape, positions: Floats) -> Floats:
    """Interpolate between the four nearest cell centres, leaving out those that have no value."""
    corner = np.floor(positions - 0.5)
    share = positions - 0.5 - corner
    steps = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])[:, None, :]
    values = cell_values(read, shape, (corner + steps).reshape(-1, 2)).reshape(4, -1)
    weights = np.where(steps, share, 1 - share).prod(axis=2) * ~np.isnan(values)
    return (weights * np.where(weights > 0, values, 0)).sum(axis=0) / weights.sum(axis=0)


def nearest_known(read: Reader, shape: Shape, positions: Floats, aspect: float) -> Floats:
    """The value of the nearest cell that has one, for cells `aspect` times as high as they are wide."""
    values = np.full(len(positions), np.nan)
    scale = np.array([aspect, 1.0])
    on_grid = np.clip(positions, 0, np.subtract(shape, 1))
    off_grid = np.hypot(*((positions - on_grid) * scale).T)
    for waiting in _by_tile(on_grid.astype(np.int64), shape):
        margin = 8
        while waiting.size and margin <= FARTHEST_FILL:
            window = Window.around(positions[waiting], margin, shape)
            cells = read(window)
            rim = np.argwhere(_rim(~np.isnan(cells)))
            is_whole = window.size == shape[0] * shape[1]
            if rim.size:
                targets = (positions[waiting] + _NUDGE) * scale
                distance, nearest = _nearest((rim + window[:2] + 0.5) * scale, targets)
                # No cell beyond the window can be nearer than this.
                sure = is_whole | (distance <= np.hypot((margin - 1) * scale.min(), off_grid[waiting]))
                values[waiting[sure]] = cells[tuple(rim[nearest[sure]].T)]
                waiting = waiting[~sure]
            if is_whole:
                break
            margin *= 4
    return values


def _by_tile(cells: Integers, shape: Shape) -> Iterator[Integers]:
    if len(cells):
        tiles = cells[:, 0] // TILE * (shape[1] // TILE + 1) + cells[:, 1] // TILE
        order = np.argsort(tiles, kind="stable")
        yield from np.split(order, np.flatnonzero(np.diff(tiles[order])) + 1)


def _rim(known: Booleans) -> Booleans:
    """The known cells beside an unknown one or an edge, as only these can be nearest to a gap."""
    padded = np.pad(known, 1)
    return known & ~(padded[:-2, 1:-1] & padded[2:, 1:-1] & padded[1:-1, :-2] & padded[1:-1, 2:])


def _nearest(centres: Floats, targets: Floats) -> tuple[Floats, Integers]:
    if len(centres) * len(targets) > _MOST_PAIRS:  # only then is the import worth its time
        from scipy.spatial import KDTree

        return KDTree(centres).query(targets)
    squares = (targets[:, :1] - centres[:, 0]) ** 2 + (targets[:, 1:] - centres[:, 1]) ** 2
    return np.sqrt(squares.min(axis=1)), squares.argmin(axis=1)
