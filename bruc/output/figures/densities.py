"""Prior against posterior for each hyperparameter."""

from collections.abc import Sequence

import numpy as np

from bruc.output.figures.marks import Axis, Band, Chart, Figure, Line, Stroke
from bruc.posterior.hyper_marginals import quantiles
from bruc.posterior.record import HyperMarginal

WIDE_RATIO = 30
"""A positive quantity whose posterior spans more than this factor is drawn on a log scale."""


def hyperparameter_figure(marginals: Sequence[HyperMarginal]) -> Figure:
    caption = (
        "Both are densities on one scale, over the range of the posterior. Where the two curves agree, "
        "the data say little and the prior decides."
    )
    return Figure("Hyperparameters", caption, [_panel(one) for one in marginals], 2 + (len(marginals) != 4))


def _panel(marginal: HyperMarginal) -> Chart:
    first, low, high, last = quantiles(marginal, np.array([0.001, 0.025, 0.975, 0.999]))
    theta = np.union1d(np.linspace(first, last, 120), [low, high])
    values, slopes = marginal.scale.natural(theta), marginal.scale.slope(theta)
    is_wide = (marginal.scale.lower, marginal.scale.upper) == (0, np.inf) and last - first > np.log(
        WIDE_RATIO
    )
    if is_wide:
        slopes = slopes / values
    posterior, prior = (
        np.interp(theta, marginal.theta, density) / np.maximum(slopes, 1e-100)
        for density in (marginal.density, marginal.prior_density)
    )
    inner = (theta >= low) & (theta <= high)
    marks: list[Stroke] = [
        Line(values, posterior, label="posterior"),
        Band(values[inner], np.zeros(inner.sum()), posterior[inner], label="95% interval"),
        Line(values, prior, 1, "prior", dashed=True),
    ]
    # A density may grow without limit at a bound, so the bulk of the posterior sets the height.
    start, stop = quantiles(marginal, np.array([0.1, 0.9]))
    peak = float(posterior[np.searchsorted(theta, start) - 1 : np.searchsorted(theta, stop) + 1].max())
    top = 1.08 * min(max(posterior.max(), prior.max()), 2 * peak)
    y = Axis("density of the logarithm" if is_wide else "density", (0.0, float(top)))
    return Chart("", Axis(marginal.name, scale="log" if is_wide else "linear"), y, marks)
