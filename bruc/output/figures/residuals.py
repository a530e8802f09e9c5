"""How well a likelihood's rows are fitted."""

import numpy as np
from scipy.special import ndtri

from bruc.arrays import Floats
from bruc.output.figures.charts import Columns, evenly
from bruc.output.figures.marks import GREY, Axis, Band, Chart, Figure, Line, Points, Stroke
from bruc.output.figures.scales import padded

_EXTREME_ROWS = 50
_SMALLEST_PIT = 1e-9


def residual_figure(name: str, table: Columns, most_rows: int) -> Figure:
    if "block" in table:
        return _block_figure(name, table)
    rows = np.flatnonzero(np.isfinite(table["pit"]))
    pit, caption = table["pit"][rows], ""
    if len(rows) > most_rows:
        extreme = np.argpartition(np.abs(pit - 0.5), -_EXTREME_ROWS)[-_EXTREME_ROWS:]
        rows = rows[np.union1d(evenly(len(rows), most_rows), extreme)]
        caption = f" The scatter plots show {len(rows):,} of {len(pit):,} rows, the most extreme among them."
    residuals = ndtri(np.clip(table["pit"][rows], _SMALLEST_PIT, 1 - _SMALLEST_PIT))
    panels = [
        _against_expected(table["expected"][rows], table["response"][rows], "response"),
        _residuals(Axis("predictor"), table["predictor_mean"][rows], "normal score of the PIT", residuals),
        _histogram(pit),
    ]
    caption = (
        "The PIT is a row's probability of a lower value, given the other rows. Under a good model it is "
        "even, and the residuals are standard normal. Small counts, binary and censored responses are lumpy "
        f"even then, and a flexible effect tilts the residuals, as each row pulls its own predictor.{caption}"
    )
    return Figure(f"Fit of {name}", caption, panels)


def _block_figure(name: str, table: Columns) -> Figure:
    blocks = np.unique(table["block"], return_inverse=True)[1]
    counted, expected = (np.bincount(blocks, np.nan_to_num(table[key])) for key in ("response", "expected"))
    counted, expected = np.array([counted, expected], dtype=float)[:, expected > 0]
    pearson = (counted - expected) / np.sqrt(expected)
    panels = [
        _against_expected(expected, counted, "count"),
        _residuals(Axis("expected count"), expected, "Pearson residual", pearson),
    ]
    return Figure(f"Fit of {name}", "Events are counted in the spatial blocks that WAIC scores.", panels)


def _scatter(x: Floats, y: Floats) -> Points:
    return Points(x, y, width=5 if len(x) < 300 else 3.5, opacity=0.75 if len(x) < 300 else 0.6)


def _against_expected(expected: Floats, observed: Floats, what: str) -> Chart:
    x, y = Axis(f"expected {what}", padded(expected)), Axis(f"observed {what}", padded(observed))
    ends = np.array(x.limits)
    marks: list[Stroke] = [Line(ends, ends, GREY, dashed=True, width=1), _scatter(expected, observed)]
    return Chart("Observed and expected", x, y, marks)


def _residuals(x: Axis, at: Floats, label: str, residuals: Floats) -> Chart:
    ends = np.array(padded(at, 0.0))
    guide = Band(ends, np.full(2, -1.96), np.full(2, 1.96), GREY, "95% range under the model")
    return Chart("Residuals", x, Axis(label), [guide, _scatter(at, residuals)])


def _histogram(pit: Floats) -> Chart:
    bins = 5 if len(pit) < 60 else 10 if len(pit) < 500 else 20
    counts = np.bincount(np.minimum((pit * bins).astype(np.int64), bins - 1), minlength=bins)
    size = max(len(pit), 1)
    edges = np.linspace(0, 1, bins + 1).repeat(2)[1:-1]
    heights, spread = (counts * bins / size).repeat(2), 1.96 * np.sqrt((bins - 1) / size)
    marks: list[Stroke] = [
        Band(np.array([0.0, 1.0]), np.full(2, 1 - spread), np.full(2, 1 + spread), GREY),
        Band(edges, np.zeros(2 * bins), heights),
        Line(edges, heights),
    ]
    top = 1.1 * max(heights.max(), 1 + spread)
    return Chart("PIT", Axis("leave-one-out PIT", (0.0, 1.0)), Axis("density", (0.0, float(top))), marks)
