"""Estimates with their 95% intervals, along a covariate or level by level."""

from collections.abc import Mapping, Sequence

import numpy as np

from bruc.arrays import Floats, Values
from bruc.output.figures.marks import GREY, Axis, Band, Chart, Line, Points, Stroke, segments

Columns = Mapping[str, Values]

MOST_NAMED_LEVELS = 40
MEAN, INTERVAL = "posterior mean", "95% interval"


def take(table: Columns, rows: slice | Values) -> Columns:
    return {name: table[name][rows] for name in ("mean", "sd", "q0.025", "q0.975")}


def curve(title: str, x: Axis, y: Axis, at: Floats, table: Columns) -> Chart:
    marks: list[Stroke] = [
        Band(at, table["q0.025"], table["q0.975"], label=INTERVAL),
        Line(at, table["mean"], label=MEAN),
    ]
    return Chart(title, x, y, marks)


def intervals(label: str, names: Sequence[str], table: Columns) -> Chart:
    places = np.arange(len(names), dtype=float)
    marks: list[Stroke] = [
        Line(segments(table["q0.025"], table["q0.975"]), segments(places, places), label=INTERVAL),
        Points(table["mean"], places, label=MEAN, width=6),
    ]
    if table["q0.025"].min() < 0 < table["q0.975"].max():
        marks.insert(0, Line(np.zeros(2), np.array([-1.0, len(names)]), GREY, dashed=True, width=1))
    return Chart("", Axis(label), Axis(names=names), marks)


def ranked(label: str, table: Columns, most: int = 400) -> Chart:
    """Levels that are too many to name. Of more than `most`, evenly spaced ranks are drawn."""
    size = len(table["mean"])
    ranks = evenly(size, most)
    shown, at = take(table, np.argsort(table["mean"])[ranks]), ranks + 1.0
    width = float(np.clip(200 / len(at), 0.5, 1.6))
    marks: list[Stroke] = [
        Line(segments(at, at), segments(shown["q0.025"], shown["q0.975"]), GREY, INTERVAL, width=width),
        Points(at, shown["mean"], label=MEAN, width=3.5),
    ]
    return Chart("", Axis(f"rank of the mean among {size:,}", scale="count"), Axis(label), marks)


def evenly(size: int, most: int) -> Values:
    """At most `most` of the positions below `size`, the first and the last included."""
    return np.linspace(0, size - 1, min(size, most)).round().astype(np.int64)
