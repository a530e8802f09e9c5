"""Charts as inline SVG. Colours are classes, so that the style sheet can follow the reader's theme."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bruc.arrays import Booleans, Floats
from bruc.output.figures.marks import GREY, INK, WHITE, Band, Chart, Line, Points, Stroke
from bruc.output.figures.scales import PALETTE, Ticks, chart_limits, shortened, ticks
from bruc.output.text import escaped

GRAIN = 4
"""Paths hold whole numbers, in this many steps to a pixel."""
CHARACTER = 6.4
"""The width of a digit, in pixels."""
MOST_POINTS = 1500
"""A longer curve is drawn as its envelope."""


@dataclass(frozen=True)
class Frame:
    """The rectangle that holds the marks, and the values at its sides."""

    left: float
    top: float
    width: float
    height: float
    x: tuple[float, float]
    y: tuple[float, float]
    log_x: bool = False
    log_y: bool = False

    def across(self, values: Floats) -> Floats:
        return self.width * _share(values, self.x, self.log_x)

    def down(self, values: Floats) -> Floats:
        return self.height * (1 - _share(values, self.y, self.log_y))

    def holding(self, content: str) -> str:
        """`content` is in steps of 1 / GRAIN pixel from the top left corner, and is cut off at the sides."""
        return (
            f'<svg x="{self.left:.0f}" y="{self.top:.0f}" width="{self.width}" height="{self.height}" '
            f'viewBox="0 0 {GRAIN * self.width:.0f} {GRAIN * self.height:.0f}">{content}</svg>'
        )

    def axes(self, x_ticks: Ticks, y_ticks: Ticks, grid: bool) -> str:
        left, top, right, bottom = self.left, self.top, self.left + self.width, self.top + self.height
        xs = left + self.across(np.array([at for at, _ in x_ticks], dtype=float))
        ys = top + self.down(np.array([at for at, _ in y_ticks], dtype=float))
        lines = [f"M{x:.1f} {bottom + 4}V{top if grid else bottom}" for x in xs]
        lines += [f"M{left - 4} {y:.1f}H{right if grid else left}" for y in ys]
        labels = [text(x, bottom + 16, label) for x, (_, label) in zip(xs, x_ticks, strict=True)]
        labels += [text(left - 7, y + 4, label, "end") for y, (_, label) in zip(ys, y_ticks, strict=True)]
        border = f"M{left} {top}V{bottom}H{right}" + ("" if grid else f"V{top}Z")
        return f'<path class="grid" d="{"".join(lines)}"/><path class="axis" d="{border}"/>{"".join(labels)}'


def _share(values: Floats, limits: tuple[float, float], log: bool) -> Floats:
    low, high = np.log(limits) if log else limits
    return ((np.log(values) if log else values) - low) / (high - low)


def text(x: float, y: float, content: str, kind: str = "tick") -> str:
    return f'<text class="{kind}" x="{x:.1f}" y="{y:.1f}">{escaped(content)}</text>' if content else ""


def picture(width: float, height: float, description: str, content: str) -> str:
    return (
        f'<svg class="panel" role="img" aria-label="{escaped(description)}" width="{width:.0f}" '
        f'viewBox="0 0 {width:.0f} {height:.0f}">{content}</svg>'
    )


def label_room(found: Ticks) -> int:
    return round(12 + CHARACTER * max((len(label) for _, label in found), default=0))


def spaced_ticks(found: Ticks, width: float) -> Ticks:
    """Every second or third one, if the labels would touch."""
    return found[:: 1 + int((len(found) - 1) * label_room(found) / width)] if found else found


def chart_svg(chart: Chart, width: int) -> str:
    x, y = chart_limits(chart)
    height = 20 * len(chart.y.names) + 12 if chart.y.names else min(round(0.55 * width), 240)
    y_ticks = ticks(chart.y, y, 6)
    left, top = label_room(y_ticks) + (18 if chart.y.label else 4), 28 if chart.title else 10
    frame = Frame(left, top, width - left - 18, height, x, y, chart.x.scale == "log", chart.y.scale == "log")
    x_ticks = spaced_ticks(ticks(chart.x, x, max(5, int(frame.width / 55))), frame.width)
    middle, room = left + frame.width / 2, int(frame.width / CHARACTER)
    upright = text(-top - height / 2, 12, shortened(chart.y.label), "label")
    content = (
        frame.axes(x_ticks, y_ticks, grid=True)
        + frame.holding(strokes(chart.marks, frame))
        + text(left, 17, shortened(chart.title, room), "title")
        + text(middle, top + height + 34, shortened(chart.x.label, room), "label")
        + f'<g transform="rotate(-90)">{upright}</g>'
    )
    return picture(width, top + height + 44, chart.title or chart.y.label or chart.x.label, content)


def strokes(marks: Sequence[Stroke], frame: Frame) -> str:
    return "".join(_element(mark, _path_of(mark, frame)) for mark in marks)


def key_svg(mark: Stroke) -> str:
    """The sample of a mark in a legend."""
    path = {Line: "M4 24H84", Points: "M44 24h0", Band: "M4 4H84V44H4"}[type(mark)]
    return f'<svg width="22" height="12" viewBox="0 0 88 48" aria-hidden="true">{_element(mark, path)}</svg>'


def _element(mark: Stroke, path: str) -> str:
    colour = {GREY: "grey", INK: "ink", WHITE: "white"}.get(mark.colour, f"c{mark.colour % len(PALETTE)}")
    if isinstance(mark, Band):
        return f'<path class="band {colour}" d="{path}"/>'
    dashed = " dashed" if isinstance(mark, Line) and mark.dashed else ""
    faint = f' opacity="{mark.opacity}"' if isinstance(mark, Points) else ""
    return f'<path class="line {colour}{dashed}" stroke-width="{GRAIN * mark.width:g}"{faint} d="{path}"/>'


def _path_of(mark: Stroke, frame: Frame) -> str:
    x = frame.across(mark.x)
    if isinstance(mark, Band):
        x, low, high = _envelope(x, mark.low, mark.high)
        return path_data(np.concatenate([x, x[::-1]]), frame.down(np.concatenate([high, low[::-1]])))
    if isinstance(mark, Points):
        y = frame.down(mark.y)
        steps = _steps(x, y)[np.isfinite(x + y)]
        return ("M%d %dh0" * len(steps)) % tuple(steps.ravel().tolist())
    if len(x) > MOST_POINTS and (x[1:] >= x[:-1]).all():
        x, low, high = _envelope(x, mark.y, mark.y)
        return path_data(x.repeat(2), frame.down(np.column_stack([low, high]).ravel()))
    return path_data(x, frame.down(mark.y))


def _envelope(x: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats, Floats]:
    """The extremes within each short stretch, along an increasing `x`."""
    if len(x) <= MOST_POINTS:
        return x, low, high
    starts = np.unique(np.searchsorted(x, np.linspace(x[0], x[-1], MOST_POINTS // 2)))
    return x[starts], np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)


def _steps(x: Floats, y: Floats) -> np.ndarray:
    scaled = np.clip(GRAIN * np.column_stack([x, y]), -1e6, 1e6)
    return np.where(np.isnan(scaled), 0, scaled).round().astype(np.int64)


def path_data(x: Floats, y: Floats) -> str:
    """A line through pixels, broken at NaN."""
    known: Booleans = np.isfinite(x + y)
    steps, begins = _steps(x, y), ~np.append(False, known[:-1])[: len(x)]
    kept = known & (begins | (np.diff(steps, axis=0, prepend=0) != 0).any(axis=1))
    template = "".join(np.where(begins[kept], "M%d %d", " %d %d").tolist())
    return template % tuple(steps[kept].ravel().tolist())
