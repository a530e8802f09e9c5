"""Rasters, looked up at points."""

import json
import logging
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from bruc.arrays import Booleans, Floats, Saved, Values
from bruc.data.crs import is_geographic, same_crs, transform, transform_bounds
from bruc.data.shapes import Bounds, bounds_of
from bruc.data.values import as_text
from bruc.data.windows import Cells, KeptCells, Window, bilinear, cell_values, nearest_known
from bruc.errors import InputError, listing, suggest

log = logging.getLogger(__name__)

MOST_SAVED_CELLS = 25_000_000
"""Of one raster in a results folder."""
SAVED_WHOLE_CELLS = 1_000_000
"""A raster up to this size is saved uncropped."""
SAVED_MARGIN = 64


class Sample(NamedTuple):
    """`values` are float64 with NaN, or the names of categories with None. `filled` ones came from nearby."""

    values: Values
    filled: Booleans


@dataclass(frozen=True, eq=False)
class Band:
    """`categories` names the codes of a categorical band; a code that it lacks is its own name."""

    name: str
    cells: Cells
    categories: Mapping[int, str] | None = None


@dataclass(frozen=True, eq=False)
class Raster:
    """`affine` = (a, b, c, d, e, f) gives x = a column + b row + c and y = d column + e row + f.

    That is in `source_crs`. Points, `bounds`, `cell_size` and `grid` are in the working `crs`.
    """

    file: str
    bands: tuple[Band, ...] = field(repr=False)
    shape: tuple[int, int]
    affine: tuple[float, ...]
    source_crs: str | None = None
    crs: str | None = None
    interpolate: bool = False
    fill: bool = False

    @property
    def band_names(self) -> list[str]:
        return [band.name for band in self.bands]

    @property
    def levels(self) -> list[str]:
        """The names of the categories, in the order of their codes."""
        return list(dict.fromkeys(name for _, name in sorted((self._only_band.categories or {}).items())))

    @cached_property
    def bounds(self) -> Bounds | None:
        rows, columns = self.shape
        corners = bounds_of(self._source_xy(np.array([[0, 0], [0, columns], [rows, 0], [rows, columns]])))
        return corners and transform_bounds(corners, self.source_crs, self.crs)

    @cached_property
    def cell_size(self) -> tuple[float, float]:
        """A cell's width and height. Under reprojection, those of the median cell."""
        if self.grid:
            return abs(self.affine[0]), abs(self.affine[4])
        spread = np.linspace(0.1, 0.9, 9)
        cells = np.stack(np.meshgrid(spread, spread), axis=-1).reshape(-1, 2) * self.shape
        here, right, below = (
            transform(self._source_xy(cells + step), self.source_crs, self.crs)
            for step in ([0, 0], [0, 1], [1, 0])
        )
        return float(np.nanmedian(np.hypot(*(right - here).T))), float(
            np.nanmedian(np.hypot(*(below - here).T))
        )

    @cached_property
    def grid(self) -> tuple[float, float, float, float] | None:
        """(x, y, width, height): one corner and the size of a cell, if cell edges follow the working axes."""
        a, b, c, d, e, f = self.affine
        if b or d or not same_crs(self.source_crs, self.crs):
            return None
        return c, f, abs(a), abs(e)

    def band(self, wanted: str | int) -> "Raster":
        """The raster of one band, chosen by name or by number from 1."""
        names = [name.strip().casefold() for name in self.band_names]
        if isinstance(wanted, int) and 1 <= wanted <= len(names):
            return replace(self, bands=(self.bands[wanted - 1],))
        if names.count(name := str(wanted).strip().casefold()) == 1:
            return replace(self, bands=(self.bands[names.index(name)],))
        if name in names:
            raise InputError(f"several bands are called '{wanted}'", "Choose by number.", file=self.file)
        raise InputError(
            f"there is no band '{wanted}'", suggest(str(wanted), self.band_names), file=self.file
        )

    def sample(self, xy: Floats) -> Sample:
        band = self._only_band
        positions = self._positions(xy)
        filled = np.zeros(len(xy), dtype=bool)
        with band.cells.open() as read:
            values = cell_values(read, self.shape, self._cells_under(positions))
            if self.interpolate and band.categories is None:
                known = ~np.isnan(values)
                values[known] = bilinear(read, self.shape, positions[known])
            if self.fill:
                wanted = np.isnan(values) & band.cells.covers(positions, self.shape)
                values[wanted] = nearest_known(read, self.shape, positions[wanted], self._aspect)
                filled = wanted & ~np.isnan(values)
        return Sample(values if band.categories is None else _named(values, band.categories), filled)

    def saved(self, bounds: Bounds | None = None) -> Saved:
        """The cells around `bounds`, or all of a small raster. If too many, none, with a warning."""
        window = self._saved_window(bounds)
        if window.size * len(self.bands) > MOST_SAVED_CELLS:
            log.warning(
                f"{self.file}: over {MOST_SAVED_CELLS:,} cells cover the model's region, too many to keep "
                "with the results, so `predict` cannot look it up. Coarsen it, or use `predictions:`."
            )
            window = Window(0, 0, 0, 0)
        about = {name: getattr(self, name) for name in _SAVED_FIELDS} | {
            "file": PurePath(self.file).name,
            "window": window,
            "bands": [(band.name, band.categories) for band in self.bands],
        }
        saved: Saved = {"about": np.array(json.dumps(about))}
        for number, band in enumerate(self.bands):
            with band.cells.open() as read:
                values = read(window) if window.size else np.empty((0, 0))
            with np.errstate(over="ignore"):
                narrow = values.astype(np.float32)
            saved[f"band{number}"] = narrow if np.array_equal(narrow, values, equal_nan=True) else values
        return saved

    @classmethod
    def restore(cls, saved: Saved) -> "Raster":
        about = json.loads(saved["about"].item())
        window = Window(*about.pop("window"))
        bands = tuple(
            Band(
                name,
                KeptCells(about["file"], saved[f"band{number}"], window),
                None if categories is None else {int(code): level for code, level in categories.items()},
            )
            for number, (name, categories) in enumerate(about.pop("bands"))
        )
        return cls(
            **about | {"bands": bands, "shape": tuple(about["shape"]), "affine": tuple(about["affine"])}
        )

    @property
    def _only_band(self) -> Band:
        if len(self.bands) > 1:
            problem = f"the raster has several bands: {listing(self.band_names, most=10)}"
            raise InputError(problem, "Choose one with the data entry's `band`.", file=self.file)
        return self.bands[0]

    @property
    def _aspect(self) -> float:
        width, height = self.cell_size
        return height / width

    def _source_xy(self, positions: Floats) -> Floats:
        a, b, c, d, e, f = self.affine
        rows, columns = positions.T
        return np.column_stack([a * columns + b * rows + c, d * columns + e * rows + f]).astype(np.float64)

    def _positions(self, xy: Floats) -> Floats:
        """Fractional (row, column), where cell (0, 0) spans 0 to 1."""
        x, y = transform(np.where(np.isfinite(xy), xy, np.nan), self.crs, self.source_crs).T
        a, b, c, d, e, f = self.affine
        if is_geographic(self.source_crs):  # a grid may run from 0 to 360
            x = x - 360 * np.round((x - c - a * self.shape[1] / 2) / 360)
        x, y = x - c, y - f
        return np.column_stack([a * y - d * x, e * x - b * y]) / (a * e - b * d)

    def _cells_under(self, positions: Floats) -> Floats:
        """The outer edge belongs to the raster, and rounding does not push a point off an edge."""
        cells = np.floor(positions + _EDGE)
        return np.where((cells == self.shape) & (positions <= cells + _EDGE), cells - 1, cells)

    def _saved_window(self, bounds: Bounds | None) -> Window:
        whole = Window(0, 0, *self.shape)
        if bounds is None or whole.size * len(self.bands) <= SAVED_WHOLE_CELLS:
            return whole
        x, y = np.meshgrid(np.linspace(bounds[0], bounds[2], 33), np.linspace(bounds[1], bounds[3], 33))
        positions = self._positions(np.column_stack([x.ravel(), y.ravel()]))
        positions = positions[~np.isnan(positions).any(axis=1)]
        return Window.around(positions, SAVED_MARGIN, self.shape) if positions.size else whole


_EDGE = 1e-8
_SAVED_FIELDS = ("file", "shape", "affine", "source_crs", "crs", "interpolate", "fill")


def _named(codes: Floats, categories: Mapping[int, str]) -> Values:
    distinct, position = np.unique(codes, return_inverse=True)
    names = [
        categories.get(code, text) for code, text in zip(distinct.tolist(), as_text(distinct), strict=True)
    ]
    return np.array(names, dtype=object)[position]
