"""The locations or shapes of a table's rows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import shapely

from bruc.arrays import Booleans, Floats, Integers, Saved, Values

Kind = Literal["point", "line", "polygon"]
KINDS: tuple[Kind, ...] = ("point", "line", "polygon")
"""By dimension."""

Bounds = tuple[float, float, float, float]
"""Least x, least y, greatest x, greatest y."""


@dataclass(frozen=True, eq=False)
class Geometry:
    """Points are held as `xy`, with NaN for missing; anything else as `outlines`, with None for missing."""

    kind: Kind
    crs: str | None
    xy: Floats | None = None
    outlines: Values | None = None

    @classmethod
    def of(cls, shapes: Values, crs: str | None) -> "Geometry":
        """From shapely geometries of one dimension, none of them empty or of several points."""
        kind = KINDS[int(shapely.get_dimensions(shapes).max(initial=0))]
        if kind != "point":
            return cls(kind, crs, outlines=shapes)
        xy = np.full((len(shapes), 2), np.nan)
        coordinates, rows = shapely.get_coordinates(shapes, return_index=True)
        xy[rows] = coordinates
        return cls(kind, crs, xy=xy)

    @cached_property
    def shapes(self) -> Values:
        if self.outlines is not None:
            return self.outlines
        points = shapely.points(self.xy)
        points[self.missing] = None
        return points

    @property
    def missing(self) -> Booleans:
        return shapely.is_missing(self.outlines) if self.xy is None else np.isnan(self.xy.sum(axis=1))

    @property
    def bounds(self) -> Bounds | None:
        """None if no row has a location."""
        if self.xy is not None:
            return bounds_of(self.xy)
        return bounds_of(shapely.bounds(self.outlines).reshape(-1, 2))

    def take(self, rows: Integers | Booleans | slice) -> "Geometry":
        if self.xy is not None:
            return Geometry(self.kind, self.crs, xy=self.xy[rows])
        return Geometry(self.kind, self.crs, outlines=self.shapes[rows])

    def moved(self, move: Callable[[Floats], Floats], crs: str | None) -> "Geometry":
        if self.xy is not None:
            return Geometry(self.kind, crs, xy=move(self.xy))
        return Geometry(self.kind, crs, outlines=shapely.transform(self.outlines, move))

    def saved(self) -> Saved:
        saved: Saved = {"kind": np.array(self.kind), "crs": np.array(self.crs or "")}
        if self.xy is not None:
            return saved | {"xy": self.xy}
        blobs = [blob or b"" for blob in shapely.to_wkb(self.outlines, byte_order=1)]
        ends = np.cumsum([len(blob) for blob in blobs], dtype=np.int64)
        return saved | {"wkb": np.frombuffer(b"".join(blobs), dtype=np.uint8), "ends": ends}

    @classmethod
    def restore(cls, saved: Saved) -> "Geometry":
        kind, crs = saved["kind"].item(), saved["crs"].item() or None
        if "xy" in saved:
            return cls(kind, crs, xy=saved["xy"])
        content, ends = saved["wkb"].tobytes(), saved["ends"].tolist()
        blobs = [content[start:end] or None for start, end in zip([0, *ends], ends, strict=False)]
        return cls(kind, crs, outlines=shapely.from_wkb(np.array(blobs, dtype=object)))


def centroids_of(shapes: Values | None) -> Floats:
    """(n, 2), with NaN where a shape is missing."""
    return np.asarray(shapely.bounds(shapely.centroid(shapes))[:, :2])


def bounds_of(xy: Floats) -> Bounds | None:
    x, y = xy.T
    known = ~(np.isnan(x) | np.isnan(y))
    if not known.any():
        return None
    x, y = x[known], y[known]
    return float(x.min()), float(y.min()), float(x.max()), float(y.max())
