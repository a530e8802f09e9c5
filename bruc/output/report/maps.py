"""Maps as inline SVG: outlines where there are few, and pictures where there are many."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from bruc.arrays import Floats
from bruc.output.figures.backdrop import strands
from bruc.output.figures.marks import Axis, Colours, Map, Shapes, Surface
from bruc.output.figures.scales import colour_table, shortened, ticks
from bruc.output.report.raster import NO_COLOUR, Interpolator, png_address, polygon_owners
from bruc.output.report.svg import (
    CHARACTER,
    GRAIN,
    Frame,
    label_room,
    picture,
    spaced_ticks,
    strokes,
    text,
)
from bruc.output.text import escaped

MOST_OUTLINED = 1200
MOST_OUTLINED_POINTS = 100_000
"""More polygons than these are drawn as a picture."""
_PIXELS = 60_000
_OUTLINED_PIXELS = 250_000

Painter = Callable[[Floats, Colours], str]


def _entries(values: Floats, colours: Colours) -> np.ndarray:
    share = np.clip((values - colours.low) / (colours.high - colours.low), 0, 1)
    return np.where(np.isnan(share), NO_COLOUR, share * (NO_COLOUR - 1) + 0.5).astype(np.uint8)


def _image(values: Floats, colours: Colours, width: float, height: float, place: str = "") -> str:
    address = png_address(_entries(values, colours), colour_table(colours.diverging))
    size = f'width="{width:.0f}" height="{height:.0f}"'
    return f'<image {place} {size} preserveAspectRatio="none" href="{address}"/>'


def colour_bar(colours: Colours, left: float, top: float, width: float) -> str:
    frame = Frame(left, top, width, 9, (colours.low, colours.high), (0.0, 1.0))
    ramp = np.linspace(colours.low, colours.high, NO_COLOUR)[None]
    return (
        _image(ramp, colours, width, 9, f'x="{left}" y="{top}"')
        + frame.axes(spaced_ticks(ticks(Axis(), frame.x, 6), width), [], grid=False)
        + text(left + width / 2, top + 42, shortened(colours.label, int(width / CHARACTER) + 8), "label")
    )


class MapDrawer:
    """Draws the maps of one page. Those on the same ground share the work, and the outlines."""

    def __init__(self) -> None:
        self._painters: dict[tuple[object, ...], tuple[object, Painter]] = {}
        self._outlines: list[str] = []

    def definitions(self) -> str:
        """Goes on the page once, anywhere."""
        return f'<svg class="definitions" aria-hidden="true"><defs>{"".join(self._outlines)}</defs></svg>'

    def svg(self, panel: Map, width: int, with_bar: bool) -> str:
        x, y = panel.bounds[::2], panel.bounds[1::2]
        y_ticks = ticks(Axis(), y, 5)
        left, top = label_room(y_ticks), 28 if panel.title else 8
        across = round(min(width - left - 14, 440 / panel.aspect))
        frame = Frame(left, top, across, round(across * panel.aspect), x, y)
        fill, colours, bottom = panel.fill, panel.colours, top + frame.height + 26
        assert isinstance(fill, Surface | Shapes) and colours
        content = (
            frame.holding(self._painter(fill, frame)(fill.values, colours) + strokes(panel.marks, frame))
            + frame.axes(spaced_ticks(ticks(Axis(), x, 5), across), y_ticks, grid=False)
            + text(left, 18, shortened(panel.title), "title")
            + (colour_bar(colours, left, bottom + 4, max(across, 200)) if with_bar else "")
        )
        return picture(width, bottom + 54 * with_bar, f"{colours.label} {panel.title}".strip(), content)

    def _painter(self, fill: Surface | Shapes, frame: Frame) -> Painter:
        ground = fill.vertices if isinstance(fill, Surface) else fill.shapes
        key = (id(ground), frame.x, frame.y, frame.width)
        if key not in self._painters:
            painter = _mesh(fill, frame) if isinstance(fill, Surface) else self._polygons(fill, frame)
            self._painters[key] = ground, painter  # Holding the ground keeps its id from being reused.
        return self._painters[key][1]

    def _polygons(self, fill: Shapes, frame: Frame) -> Painter:
        xy, ring, polygon = strands(fill.shapes)
        steps = (GRAIN * np.column_stack([frame.across(xy[:, 0]), frame.down(xy[:, 1])])).astype(np.int64)
        begins = np.diff(ring, prepend=-1) != 0
        kept = begins | (np.diff(steps // 3, axis=0, prepend=0) != 0).any(axis=1)
        if len(fill.shapes) > MOST_OUTLINED or kept.sum() > MOST_OUTLINED_POINTS:
            pixels, shape = _in_pixels(xy, frame, _OUTLINED_PIXELS)
            owner = polygon_owners(pixels, ring, polygon, shape)
            return _pictured(lambda values: np.append(values, np.nan)[owner], frame)
        forms, numbers = np.where(begins[kept], "M%d %d", " %d %d").tolist(), steps[kept].ravel().tolist()
        ends = np.searchsorted(polygon[ring[kept]], np.arange(len(fill.shapes) + 1)).tolist()
        first = len(self._outlines)
        for number, (start, stop) in enumerate(pairwise(ends), first):
            path = "".join(forms[start:stop]) % tuple(numbers[2 * start : 2 * stop])
            self._outlines.append(f'<path id="a{number}" d="{path}"/>')
        names = [""] * len(fill.shapes) if fill.names is None else [f"{escaped(n)}: " for n in fill.names]

        def paint(values: Floats, colours: Colours) -> str:
            codes = colour_table(colours.diverging).take(_entries(values, colours), 0, mode="clip").tobytes()
            uses = (
                f'<use href="#a{first + i}" fill="#{codes[3 * i : 3 * i + 3].hex()}">'
                f"<title>{name}{value:.3g}</title></use>"
                for i, (name, value) in enumerate(zip(names, values.tolist(), strict=True))
            )
            return f'<g class="areas">{"".join(uses)}</g>'

        return paint


def _mesh(fill: Surface, frame: Frame) -> Painter:
    pixels, shape = _in_pixels(fill.vertices, frame, _PIXELS)
    return _pictured(Interpolator(pixels, fill.triangles, shape), frame)


def _in_pixels(xy: Floats, frame: Frame, most: int) -> tuple[Floats, tuple[int, int]]:
    """`xy` in a picture of about `most` pixels, whose centres are at whole numbers, and its shape."""
    zoom = (most / (frame.width * frame.height)) ** 0.5
    height, width = round(zoom * frame.height), round(zoom * frame.width)
    x, y = frame.across(xy[:, 0]) * (width / frame.width), frame.down(xy[:, 1]) * (height / frame.height)
    return np.array([x - 0.5, y - 0.5]).T, (height, width)


def _pictured(at_pixels: Callable[[Floats], Floats], frame: Frame) -> Painter:
    return lambda values, colours: _image(
        at_pixels(values), colours, GRAIN * frame.width, GRAIN * frame.height
    )
