"""Triangles and polygons as small pictures, at a cost that hardly depends on their number."""

import base64
import struct
import zlib

import numpy as np

from bruc.arrays import Floats, Integers

NO_COLOUR = 255
"""The entry of the palette that is transparent."""


def _owners(xy: Floats, starts: Integers, ends: Integers, ids: Integers, shape: tuple[int, int]) -> Integers:
    """The shape that covers each pixel's centre, or −1. Pixel (row, column) has its centre at (y, x).

    Where an edge crosses a row it adds its shape's id, with the sign of its direction, so that the running
    sum along the row is the id of the shape that it is in. Ids count from 1, and carry the shape's turn.
    """
    height, width = shape
    x, y = xy.T
    row = np.clip(np.ceil(y), 0, height).astype(np.int32)
    crossing = np.flatnonzero(row[starts] != row[ends])
    starts, ends, ids = starts[crossing], ends[crossing], ids[crossing]
    down = row[starts] < row[ends]
    # From the upper end, so that two shapes agree exactly on the edge that they share.
    upper, lower = np.where(down, starts, ends), np.where(down, ends, starts)
    counts = row[lower] - row[upper]
    slope = (x[lower] - x[upper]) / (y[lower] - y[upper])
    rows = np.arange(counts.sum()) - (counts.cumsum() - counts - row[upper]).repeat(counts)
    at = x[upper].repeat(counts) + slope.repeat(counts) * (rows - y[upper].repeat(counts))
    cells = rows * (width + 1) + np.clip(np.ceil(at), 0, width).astype(np.int64)
    steps = np.where(down, -ids, ids).repeat(counts)
    total, depth = (
        np.bincount(cells, weights, height * (width + 1)).reshape(height, -1)[:, :-1].cumsum(axis=1)
        for weights in (steps, np.sign(steps))
    )
    return np.where(np.abs(depth) == 1, np.abs(total) - 1, -1).astype(np.int64)


def polygon_owners(xy: Floats, ring: Integers, polygon: Integers, shape: tuple[int, int]) -> Integers:
    """From closed rings that all turn one way, holes the other. Where polygons overlap there is none."""
    starts = np.flatnonzero(ring[1:] == ring[:-1])
    return _owners(xy, starts, starts + 1, polygon[ring[starts]] + 1, shape)


class Interpolator:
    """From values at the vertices of a mesh to values at the pixels."""

    def __init__(self, xy: Floats, triangles: Integers, shape: tuple[int, int]) -> None:
        x, y = np.ascontiguousarray(xy.T)
        corners = np.ascontiguousarray(triangles.T)
        for along, size in (y, shape[0]), (x, shape[1]):  # Most triangles of a fine mesh hold no pixel.
            a, b, c = np.clip(np.ceil(along), 0, size).astype(np.int16)[corners]
            corners = corners.compress((a != b) | (b != c), axis=1)
        (xa, xb, xc), (ya, yb, yc) = x[corners], y[corners]
        area = (xb - xa) * (yc - ya) - (xc - xa) * (yb - ya)
        ids = np.tile(np.sign(area).astype(np.int64) * np.arange(1, len(area) + 1), 3)
        owner = _owners(xy, corners.ravel(), corners[[1, 2, 0]].ravel(), ids, shape).ravel()
        self._shape, self._corners = shape, corners
        self._pixels = np.flatnonzero(owner >= 0)
        self._owner = owner = owner[self._pixels]
        rows, columns = np.divmod(self._pixels, shape[1])
        dx, dy, area = columns - xa[owner], rows - ya[owner], area[owner]
        self._second = (dx * (yc - ya)[owner] - dy * (xc - xa)[owner]) / area
        self._third = (dy * (xb - xa)[owner] - dx * (yb - ya)[owner]) / area

    def __call__(self, values: Floats) -> Floats:
        (a, b, c), owner = values[self._corners], self._owner
        image = np.full(self._shape[0] * self._shape[1], np.nan)
        image[self._pixels] = a[owner] + self._second * (b - a)[owner] + self._third * (c - a)[owner]
        return image.reshape(self._shape)


def png_address(entries: np.ndarray, palette: np.ndarray) -> str:
    """A data URL for rows of bytes that index `palette`."""

    def chunk(kind: bytes, content: bytes) -> bytes:
        return (
            struct.pack(">I", len(content)) + kind + content + struct.pack(">I", zlib.crc32(kind + content))
        )

    height, width = entries.shape
    filtered = np.full((height, width + 1), 2, np.uint8)  # Filter 2 stores the change from the row above.
    filtered[:, 1:] = entries
    filtered[1:, 1:] -= entries[:-1]
    png = (
        b"\x89PNG\r\n\x1a\n"
        + chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, 8, 3, 0, 0, 0))
        + chunk(b"PLTE", palette.tobytes().ljust(3 * 256, b"\0"))
        + chunk(b"tRNS", b"\xff" * NO_COLOUR + b"\0")
        + chunk(b"IDAT", zlib.compress(filtered.tobytes(), 1))
        + chunk(b"IEND", b"")
    )
    return "data:image/png;base64," + base64.b64encode(png).decode()
