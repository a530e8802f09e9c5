"""The normalised ranks of a calibration study, against the uniform law. A failed replicate is NaN."""

from collections.abc import Mapping

import numpy as np

from bruc.arrays import Floats
from bruc.output.figures.marks import GREY, Axis, Band, Chart, Figure, Line, Stroke

MOST_BINS = 20
_RANK = Axis("normalised rank", (0.0, 1.0))
_ENDS = np.array([0.0, 1.0])


def ecdf_figure(ranks: Mapping[str, Floats], critical: float) -> Figure:
    """`critical` is the Kolmogorov-Smirnov distance beyond which a study fails."""
    panels = []
    for name, values in ranks.items():
        at = np.repeat(np.sort(values[~np.isnan(values)]), 2)
        heights = (np.arange(len(at)) + 1) // 2 / max(len(at) // 2, 1)
        marks: list[Stroke] = [
            Band(_ENDS, np.full(2, -critical), np.full(2, critical), GREY, "within the test's limit"),
            Line(np.concatenate([[0], at, [1]]), np.pad(heights - at, 1), label="replicates", width=1.2),
        ]
        panels.append(Chart(name, _RANK, Axis("ECDF − rank"), marks))
    caption = "A hump or a dip means a biased posterior, and a wave one that is too narrow or too wide."
    return Figure("Calibration: distribution of the ranks", caption, panels)


def histogram_figure(ranks: Mapping[str, Floats]) -> Figure:
    from scipy.stats import binom

    panels = []
    for name, values in ranks.items():
        known = values[~np.isnan(values)]
        bins = int(np.clip(len(known) // 20, 4, MOST_BINS))
        counts, edges = np.histogram(known, bins, (0, 1))
        low, high = binom.interval(0.99, len(known), 1 / bins)
        marks: list[Stroke] = [
            Band(_ENDS, np.full(2, low), np.full(2, high), GREY, "99% of uniform counts"),
            Line(np.repeat(edges, 2), np.pad(np.repeat(counts, 2), 1).astype(float), label="replicates"),
        ]
        panels.append(Chart(name, _RANK, Axis("replicates", (0.0, 1.1 * max(high, counts.max(), 1))), marks))
    caption = "A slope means a biased posterior, a bowl one that is too narrow, and a dome one too wide."
    return Figure("Calibration: histograms of the ranks", caption, panels)
