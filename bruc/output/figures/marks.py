"""A figure as plain arrays. The report draws it as SVG, and `bruc plot` with matplotlib."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bruc.arrays import Floats, Integers, Values
from bruc.data.shapes import Bounds

GREY, INK, WHITE = -1, -2, -3
"""Colours for what is only a guide. The others count from 0 through the palette."""


@dataclass(frozen=True)
class Line:
    """NaN breaks it."""

    x: Floats
    y: Floats
    colour: int = 0
    label: str = ""
    dashed: bool = False
    width: float = 1.6


@dataclass(frozen=True)
class Points:
    x: Floats
    y: Floats
    colour: int = 0
    label: str = ""
    width: float = 5.0
    opacity: float = 1.0


@dataclass(frozen=True)
class Band:
    x: Floats
    low: Floats
    high: Floats
    colour: int = 0
    label: str = ""


@dataclass(frozen=True)
class Surface:
    """Values at the vertices, linear within each triangle."""

    vertices: Floats
    triangles: Integers
    values: Floats


@dataclass(frozen=True)
class Shapes:
    """Shapely geometries of one dimension, coloured by their values."""

    shapes: Values
    values: Floats
    names: Values | None = None


@dataclass(frozen=True)
class Image:
    """The first row is the top one."""

    bounds: Bounds
    values: Floats


Stroke = Line | Points | Band
Fill = Surface | Shapes | Image


@dataclass(frozen=True)
class Axis:
    label: str = ""
    limits: tuple[float, float] | None = None
    scale: str = "linear"
    """Or "log", "count" (whole numbers) or "date" (days since 1970)."""
    names: Sequence[str] = ()
    """Of the positions 0, 1 and so on, if the axis lists categories."""


@dataclass(frozen=True)
class Colours:
    label: str
    low: float
    high: float
    diverging: bool


@dataclass(frozen=True)
class Chart:
    title: str
    x: Axis
    y: Axis
    marks: Sequence[Stroke]


@dataclass(frozen=True)
class Map:
    title: str
    bounds: Bounds
    crs: str | None
    marks: Sequence[Stroke] = ()
    fill: Fill | None = None
    colours: Colours | None = None

    @property
    def aspect(self) -> float:
        """Height over width."""
        return (self.bounds[3] - self.bounds[1]) / (self.bounds[2] - self.bounds[0])


@dataclass(frozen=True)
class Figure:
    title: str
    caption: str
    panels: Sequence[Chart | Map]
    columns: int = 3

    @property
    def shared_colours(self) -> Colours | None:
        """The scale of several maps that all have the same, and so need only one colour bar."""
        scales = {panel.colours for panel in self.panels if isinstance(panel, Map) and panel.colours}
        return scales.pop() if len(scales) == 1 and len(self.panels) > 1 else None

    @property
    def legend(self) -> list[Stroke]:
        """The first mark with each label."""
        found: dict[str, Stroke] = {}
        for panel in self.panels:
            for mark in panel.marks:
                found.setdefault(mark.label, mark)
        return [mark for label, mark in found.items() if label]


def segments(starts: Floats, ends: Floats) -> Floats:
    """One coordinate of a Line that is made of separate pieces."""
    return np.column_stack([starts, ends, np.full(len(starts), np.nan)]).ravel()
