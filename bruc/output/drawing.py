"""Figures through matplotlib, at the size of a journal's page. Nothing here uses pyplot or a screen."""

import math
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure as Canvas
from matplotlib.path import Path as Outline
from matplotlib.ticker import MaxNLocator

from bruc.data.atomic import replacing
from bruc.data.crs import is_geographic, unit_name
from bruc.output.figures.backdrop import strands
from bruc.output.figures.marks import (
    GREY,
    INK,
    WHITE,
    Axis,
    Band,
    Chart,
    Colours,
    Figure,
    Fill,
    Image,
    Map,
    Points,
    Shapes,
    Stroke,
)
from bruc.output.figures.scales import PALETTE, chart_limits, colour_table, shortened, ticks
from bruc.output.text import visible

PAGE_WIDTH, COLUMN_WIDTH = 7.2, 5.0
"""In inches."""
DOTS_PER_INCH = 300
MOST_VECTORS = 20_000
"""A mark with more parts is embedded in SVG and PDF as a picture."""

_POINTS_PER_PIXEL = 0.75
_GUIDES = {GREY: "#8b939f", INK: "#151515", WHITE: "#ffffff"}
_SYMBOLS = {"metre": "m", "kilometre": "km"}
_STYLE: dict[Any, Any] = {
    **dict.fromkeys(("font.size", "axes.labelsize", "axes.titlesize", "legend.fontsize"), 9),
    **dict.fromkeys(("xtick.labelsize", "ytick.labelsize"), 8),
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 8),
    "text.usetex": False,
    "pdf.fonttype": 42,
    "svg.hashsalt": "bruc",
    "agg.path.chunksize": 20_000,
}
_UNDATED: dict[str, Any] = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}
_PLAIN: dict[str, Any] = {"parse_math": False}
"""Keeps what stands between a user's dollar signs from being set as mathematics."""


def draw(figure: Figure) -> Canvas:
    columns = min(figure.columns, len(figure.panels))
    rows = math.ceil(len(figure.panels) / columns)
    shared = figure.shared_colours
    with mpl.rc_context(_STYLE):
        canvas = Canvas(_size(figure, rows, columns, bool(shared)), layout="compressed")
        for number, panel in enumerate(figure.panels):
            axes = canvas.add_subplot(rows, columns, number + 1)
            if isinstance(panel, Chart):
                _chart(axes, panel)
            else:
                _map(axes, panel)
                if number % columns:
                    axes.set(ylabel="", yticklabels=[])
                if number + columns < len(figure.panels):
                    axes.set(xlabel="", xticklabels=[])
                if panel.colours and not shared:
                    _colour_bar(canvas, panel.colours, [axes], "top" if columns > 1 else "right")
            axes.set_title(_label(panel.title), loc="left", **_PLAIN)
        if shared:
            _colour_bar(canvas, shared, canvas.axes, "right")
        _legend(canvas, figure)
    return canvas


def save(figure: Figure, path: Path) -> None:
    """The suffix picks the format. Equal figures give equal bytes."""
    canvas = draw(figure)
    with replacing(path) as temporary, mpl.rc_context(_STYLE):
        metadata = _UNDATED.get(path.suffix.lower())
        canvas.savefig(temporary, dpi=DOTS_PER_INCH, metadata=metadata, bbox_inches="tight", pad_inches=0.05)


def _size(figure: Figure, rows: int, columns: int, has_shared_bar: bool) -> tuple[float, float]:
    first = figure.panels[0]
    legend = 0.22 * math.ceil(len(figure.legend) / 4)
    if isinstance(first, Map):
        across = (PAGE_WIDTH - (1.6 if has_shared_bar or columns == 1 else 0.8)) / columns
        height = min(across * first.aspect, 5.0) + (0.3 if has_shared_bar else 0.8)
        return PAGE_WIDTH, rows * height + 0.4 + legend
    width = PAGE_WIDTH if columns > 1 else COLUMN_WIDTH
    height = 0.8 + 0.2 * len(first.y.names) if first.y.names else max(2.2, 0.64 * width / columns)
    return width, rows * height + legend


def _label(text: str) -> str:
    return shortened(visible(text), 60)


def _stroke(axes: Axes, mark: Stroke) -> Any:
    colour = _GUIDES.get(mark.colour, PALETTE[mark.colour % len(PALETTE)])
    style: dict[str, Any] = {"color": colour, "rasterized": len(mark.x) > MOST_VECTORS}
    if isinstance(mark, Band):
        return axes.fill_between(mark.x, mark.low, mark.high, alpha=0.22, linewidth=0, **style)
    width = _POINTS_PER_PIXEL * mark.width
    if isinstance(mark, Points):
        return axes.plot(mark.x, mark.y, "o", markersize=width, mew=0, alpha=mark.opacity, **style)[0]
    return axes.plot(mark.x, mark.y, "--" if mark.dashed else "-", linewidth=width, **style)[0]


def _legend(canvas: Canvas, figure: Figure) -> None:
    if marks := figure.legend:
        samples = Canvas().add_subplot()
        handles = [_stroke(samples, mark) for mark in marks]
        legend = canvas.legend(
            handles, ["-"] * len(marks), loc="outside lower center", ncols=4, frameon=False
        )
        for entry, mark in zip(legend.get_texts(), marks, strict=True):
            entry.set(text=shortened(visible(mark.label)), **_PLAIN)


def _chart(axes: Axes, chart: Chart) -> None:
    for mark in chart.marks:
        _stroke(axes, mark)
    x, y = chart_limits(chart)
    axes.set(xscale="log" if chart.x.scale == "log" else "linear", xlim=x)
    axes.set(yscale="log" if chart.y.scale == "log" else "linear", ylim=y)
    _axis(axes.xaxis, chart.x, x)
    _axis(axes.yaxis, chart.y, y)
    axes.spines[["top", "right"]].set_visible(False)


def _axis(drawn: Any, axis: Axis, limits: tuple[float, float]) -> None:
    drawn.set_label_text(_label(axis.label), **_PLAIN)
    if axis.names or axis.scale != "linear":
        found = ticks(axis, limits, 7)
        drawn.set_ticks([at for at, _ in found], [visible(label) for _, label in found], **_PLAIN)
        drawn.set_ticks([], minor=True)
    else:
        drawn.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], min_n_ticks=3))


def _map(axes: Axes, panel: Map) -> None:
    if panel.fill and panel.colours:
        _fill(axes, panel.fill, _colouring(panel.colours))
    for mark in panel.marks:
        _stroke(axes, mark)
    left, bottom, right, top = panel.bounds
    unit = unit_name(panel.crs)
    x, y = (f"{name} ({_SYMBOLS.get(unit, unit)})" if unit else name for name in "xy")
    stretch = 1.0
    if is_geographic(panel.crs):  # A degree of longitude is shorter than one of latitude.
        x, y = "longitude (°)", "latitude (°)"
        stretch = 1 / max(math.cos(math.radians((bottom + top) / 2)), 0.2)
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect=stretch)
    for drawn, label in (axes.xaxis, x), (axes.yaxis, y):
        drawn.set_label_text(_label(label), **_PLAIN)
        drawn.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))


def _colouring(colours: Colours) -> dict[str, Any]:
    table = ListedColormap(colour_table(colours.diverging) / 255)
    return {"cmap": table, "norm": Normalize(colours.low, colours.high)}


def _colour_bar(canvas: Canvas, colours: Colours, beside: list[Axes], side: str) -> None:
    bar = canvas.colorbar(
        ScalarMappable(**_colouring(colours)), ax=beside, location=side, aspect=28, pad=0.02
    )
    bar.set_label(_label(colours.label), **_PLAIN)


def _fill(axes: Axes, fill: Fill, colouring: dict[str, Any]) -> None:
    if isinstance(fill, Image):
        left, bottom, right, top = fill.bounds
        axes.imshow(fill.values, extent=(left, right, bottom, top), origin="upper", **colouring)
    elif isinstance(fill, Shapes):
        _shapes(axes, fill, colouring | {"rasterized": len(fill.shapes) > MOST_VECTORS})
    else:
        x, y = fill.vertices.T
        axes.tripcolor(
            x, y, fill.values, triangles=fill.triangles, shading="gouraud", rasterized=True, **colouring
        )


def _shapes(axes: Axes, fill: Shapes, style: dict[str, Any]) -> None:
    dimension = shapely.get_dimensions(fill.shapes).max()
    if dimension == 0:
        xy, rows = shapely.get_coordinates(fill.shapes, return_index=True)
        area = np.clip(6000 / len(xy), 1, 30)
        edge = 0.3 if area > 10 else 0
        axes.scatter(xy[:, 0], xy[:, 1], area, fill.values[rows], edgecolors="0.3", linewidths=edge, **style)
        return
    xy, strand, owner = strands(fill.shapes)
    begins = np.diff(strand, prepend=-1) != 0
    if dimension == 1:
        lines = np.split(xy, np.flatnonzero(begins)[1:])
        axes.add_collection(LineCollection(lines, linewidths=3, colors="0.6", rasterized=style["rasterized"]))
        axes.add_collection(LineCollection(lines, linewidths=2.4, array=fill.values[owner], **style))
        return
    cuts = np.searchsorted(owner[strand], np.arange(1, len(fill.shapes)))
    codes = np.split(np.where(begins, Outline.MOVETO, Outline.LINETO), cuts)
    paths = [Outline(*pair) for pair in zip(np.split(xy, cuts), codes, strict=True)]
    edge = 0.15 if len(paths) < 3000 else 0
    axes.add_collection(PathCollection(paths, array=fill.values, edgecolors="0.25", linewidths=edge, **style))
