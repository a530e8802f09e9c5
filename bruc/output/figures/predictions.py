"""A prediction as a map, or as a curve along its covariate."""

from collections.abc import Mapping, Sequence

import numpy as np

from bruc.arrays import Floats
from bruc.data.shapes import Bounds, Geometry
from bruc.data.table import Table
from bruc.data.values import as_text
from bruc.errors import InputError, suggest
from bruc.output.figures.charts import MOST_NAMED_LEVELS, curve, intervals, ranked
from bruc.output.figures.marks import Axis, Chart, Figure, Fill, Image, Line, Map, Shapes
from bruc.output.figures.scales import colours_for, frame_around
from bruc.posterior.record import SUMMARY_COLUMNS

MOST_DRAWS_MAPPED = 4
MOST_DRAWS_AS_CURVES = 50
_FEWEST_CELLS = 100


def chosen_columns(available: Sequence[str], asked: Sequence[str], most_draws: int) -> list[str]:
    """By default the mean and the sd, or else the first draws."""
    for name in asked:
        if name not in available:
            raise InputError(f"the prediction has no column '{name}'", suggest(name, available))
    draws = [name for name in available if name.startswith("draw_")][:most_draws]
    if not (chosen := list(asked) or [name for name in ("mean", "sd") if name in available] or draws):
        remedy = f"Give a file that `bruc predict` wrote, or name a --column. {suggest('', available)}"
        raise InputError("there is no column 'mean' to draw", remedy)
    return chosen


def raster_figure(title: str, bands: Mapping[str, Floats], bounds: Bounds, crs: str | None) -> Figure:
    return _maps(title, {name: Image(bounds, band) for name, band in bands.items()}, bounds, crs)


def table_figure(title: str, table: Table, asked: Sequence[str], along: str | None) -> Figure:
    """`along` names the covariate, which otherwise is the only input that varies."""
    if not table.size:
        raise InputError("the prediction has no rows to draw", "Predict at some rows.")
    if table.geometry and along is None:
        names = chosen_columns(list(table.columns), asked, MOST_DRAWS_MAPPED)
        return _geometry_figure(title, table.geometry, {name: table.numbers(name) for name in names})
    names = chosen_columns(list(table.columns), asked, MOST_DRAWS_AS_CURVES)
    has_band = not asked and all(name in table.columns for name in SUMMARY_COLUMNS)
    values = {name: table.numbers(name) for name in (SUMMARY_COLUMNS if has_band else names)}
    along = along or _covariate(table, names)
    inputs = table.column(along) if along else np.arange(1.0, table.size + 1)
    if has_band and (along is None or inputs.dtype == object or table.size == 1):
        levels = [str(name) for name in (inputs if inputs.dtype == object else as_text(inputs))]
        is_long = table.size > MOST_NAMED_LEVELS
        return Figure(title, "", [ranked(title, values) if is_long else intervals(title, levels, values)], 1)
    at = table.numbers(along) if along else inputs
    order = np.argsort(at, kind="stable")
    at, values = at[order], {name: column[order] for name, column in values.items()}
    x = Axis(along or "row", scale="date" if along in table.dates else "linear")
    if has_band:
        return Figure(title, "", [curve("", x, Axis(title), at, values)], 1)
    lines = [
        Line(at, column, number, name) if asked else Line(at, column, width=0.5)
        for number, (name, column) in enumerate(values.items())
    ]
    return Figure(title, "", [Chart("", x, Axis(title), lines)], 1)


def _covariate(table: Table, drawn: Sequence[str]) -> str | None:
    inputs = [
        name
        for name in table.columns
        if name not in (*SUMMARY_COLUMNS, "mc_error", *drawn) and not name.startswith("draw_")
    ]
    varying = [name for name in inputs if len(set(map(str, table.columns[name].tolist()))) > 1]
    return varying[0] if len(varying) == 1 else None


def _geometry_figure(title: str, geometry: Geometry, columns: Mapping[str, Floats]) -> Figure:
    if geometry.bounds is None:
        raise InputError("no row of the prediction has a location", "Draw it along a column, with --x.")
    if geometry.xy is not None and (lattice := _lattice(geometry.xy)):
        bounds, shape, cells = lattice
        bands = {name: np.full(shape, np.nan) for name in columns}
        for name, band in bands.items():
            band.flat[cells] = columns[name]
        return raster_figure(title, bands, bounds, geometry.crs)
    known = ~geometry.missing
    fills = {name: Shapes(geometry.shapes[known], values[known]) for name, values in columns.items()}
    return _maps(title, fills, frame_around(geometry.bounds), geometry.crs)


def _lattice(xy: Floats) -> tuple[Bounds, tuple[int, int], np.ndarray] | None:
    """If the points are the centres of a good share of a grid's cells: the grid, and the cell of each."""
    axes = [np.unique(values) for values in xy.T]
    if len(xy) < _FEWEST_CELLS or min(map(len, axes)) < 2 or not np.isfinite(xy).all():
        return None
    low, high, step = xy.min(axis=0), xy.max(axis=0), np.array([np.diff(axis).min() for axis in axes])
    places = (xy - low) / step
    size = places.max(axis=0).round() + 1
    if size.prod() > 20 * len(xy) or np.abs(places - places.round()).max() > 0.05:
        return None
    (column, row), (width, height) = places.round().astype(np.int64).T, size.astype(int).tolist()
    cells = (height - 1 - row) * width + column
    (left, bottom), (right, top) = (low - step / 2).tolist(), (high + step / 2).tolist()
    return ((left, bottom, right, top), (height, width), cells) if len(np.unique(cells)) == len(xy) else None


def _maps(title: str, fills: Mapping[str, Fill], bounds: Bounds, crs: str | None) -> Figure:
    """Draws share their colours, so that they can be compared."""
    shared = None
    if all(name.startswith("draw_") for name in fills):
        shared = colours_for(title, np.concatenate([fill.values.ravel() for fill in fills.values()]))
    panels = [
        Map(
            name if shared else "",
            bounds,
            crs,
            (),
            fill,
            shared or colours_for(f"{title}: {name}", fill.values),
        )
        for name, fill in fills.items()
    ]
    return Figure(title, "", panels, 2 if len(panels) == 4 else 3)
