"""The iterations of the linearisation, in the four panels of Lindgren et al."""

from collections.abc import Callable

import numpy as np

from bruc.arrays import Floats
from bruc.output.figures.charts import Columns
from bruc.output.figures.marks import GREY, Axis, Band, Chart, Figure, Line, Points, Stroke
from bruc.output.figures.scales import PALETTE

MOST_TRACKS = 24
_ITERATION = Axis("iteration", scale="count")
_FLOOR = 1e-10
"""A smaller change is none, which a log scale cannot show."""

_Series = Callable[[Columns], Floats]


def _by_quantity(table: Columns, most: int) -> tuple[dict[str, Columns], str]:
    """Those that still moved most at the end, and a sentence if that leaves any out."""
    quantities = {
        str(name): {key: np.asarray(values)[table["quantity"] == name] for key, values in table.items()}
        for name in dict.fromkeys(table["quantity"])
    }
    kept = sorted(quantities, key=lambda name: -round(float(quantities[name]["max_change"][-1]), 6))[:most]
    note = f" Of {len(quantities)} quantities, these moved most at the end." if len(quantities) > most else ""
    return {name: rows for name, rows in quantities.items() if name in kept}, note


def _size(values: Floats) -> Floats:
    return np.where(np.abs(values) > _FLOOR, np.abs(values), np.nan)


def _change(rows: Columns) -> Floats:
    return _size(np.diff(rows["mode"], prepend=rows["linearisation"][0]))


def convergence_figure(table: Columns, tolerance: float) -> Figure:
    quantities, note = _by_quantity(table, len(PALETTE))

    def marks(solid: _Series, dashed: _Series | None = None) -> list[Stroke]:
        drawn: list[Stroke] = []
        for colour, (name, rows) in enumerate(quantities.items()):
            at = rows["iteration"].astype(float)
            drawn += [Line(at, solid(rows), colour, name), Points(at, solid(rows), colour, width=4)]
            drawn += [Line(at, dashed(rows), colour, dashed=True, width=1)] if dashed else []
        return drawn

    def size_of(column: str) -> _Series:
        return lambda rows: _size(rows[column])

    ends = np.array([table["iteration"].min(), table["iteration"].max()], dtype=float)
    limit = Line(ends, np.full(2, tolerance), GREY, "tolerance", width=1)
    panels = {
        "Tracks": (
            Axis("mode; linearisation dashed"),
            marks(lambda rows: rows["mode"], lambda rows: rows["linearisation"]),
        ),
        "Mode − linearisation": (
            Axis("difference"),
            marks(lambda rows: rows["mode"] - rows["linearisation"]),
        ),
        "|Change| / sd": (
            Axis("largest; mean dashed", scale="log"),
            [*marks(size_of("max_change"), size_of("mean_change")), limit],
        ),
        "Change and sd": (Axis("|change|; sd dashed", scale="log"), marks(_change, size_of("sd"))),
    }
    caption = (
        "At a fixed point the mode meets the linearisation, and every change is far below its sd. A "
        f"component shows the mean over its nodes, and a hyperparameter its unbounded scale.{note}"
    )
    return Figure("Convergence", caption, [Chart(key, _ITERATION, *rest) for key, rest in panels.items()], 2)


def tracks_figure(table: Columns) -> Figure:
    quantities, note = _by_quantity(table, MOST_TRACKS)
    panels = []
    for name, rows in quantities.items():
        at, mode = rows["iteration"].astype(float), rows["mode"]
        marks: list[Stroke] = [
            Line(at, mode, label="mode"),
            Band(at, mode - rows["sd"], mode + rows["sd"], label="± 1 sd"),
            Points(at, mode, width=4),
            Line(at, rows["linearisation"], 1, "linearisation", dashed=True),
        ]
        panels.append(Chart(name, _ITERATION, Axis(), marks))
    return Figure("Tracks", f"Each quantity on a scale of its own.{note}", panels)
