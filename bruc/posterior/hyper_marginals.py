"""Marginal posteriors of the hyperparameters: tables, summaries and draws."""

from collections.abc import Sequence

import numpy as np

from bruc.arrays import Floats, Integers, Values
from bruc.hyper.parameter import Hyperparameter, precision_name
from bruc.posterior.importance import effective_size
from bruc.posterior.record import PROBABILITIES, SUMMARY_COLUMNS, HyperMarginal

TABLE_SIZE = 512


def tabulate(hyper: Hyperparameter, theta: Floats, weights: Floats) -> HyperMarginal:
    """The density of a weighted cloud of values, smoothed by a kernel that adds no variance (2K − K∗K)."""
    assert hyper.prior is not None
    order = np.argsort(theta)
    low, lower, median, upper, high = np.interp(
        [1e-5, 0.25, 0.5, 0.75, 1 - 1e-5],
        (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum(),
        theta[order],
    )
    grid, width = np.linspace(low, high, TABLE_SIZE, retstep=True)
    mass = np.histogram(theta, TABLE_SIZE, (low - width / 2, high + width / 2), weights=weights)[0]
    breadth = max(0.25, 2 * effective_size(weights) ** -0.2)
    bandwidth = max(1.0, breadth * min(upper - median, median - lower) / width)
    kernel = np.exp(-0.5 * (np.subtract.outer(*2 * [np.arange(TABLE_SIZE)]) / bandwidth) ** 2)
    kernel /= kernel.sum(axis=0)
    once = kernel @ mass
    density = np.maximum(2 * once - kernel @ once, 0.0)
    first, last = hyper.prior.support
    prior = [
        hyper.prior.log_density(value)[0] if first <= value <= last else -np.inf for value in grid.tolist()
    ]
    return HyperMarginal(hyper.name, hyper.scale, grid, density / (density.sum() * width), np.exp(prior))


def quantiles(marginal: HyperMarginal, probabilities: Floats) -> Floats:
    """On the unbounded scale."""
    half = (marginal.theta[1] - marginal.theta[0]) / 2
    edges = np.append(marginal.theta - half, marginal.theta[-1] + half)
    return np.interp(probabilities, np.append(0, np.cumsum(marginal.density)) / marginal.density.sum(), edges)


def summarise(marginals: Sequence[HyperMarginal]) -> dict[str, Values]:
    """A row for each hyperparameter on its own scale, and one more for a Gaussian scale as a precision."""
    names, rows = [], []
    for marginal in marginals:
        scale, at = marginal.scale, quantiles(marginal, np.array(PROBABILITIES))
        names.append(marginal.name)
        values = scale.natural(marginal.theta)
        rows.append(_summary(marginal, values, scale.slope(marginal.theta), scale.natural(at)))
        if other := precision_name(marginal.name):
            names.append(other)
            rows.append(_summary(marginal, values**-2.0, values**-2.0, np.exp(-2 * at[::-1])))
    table = np.reshape(rows, (len(names), len(SUMMARY_COLUMNS) + 1)).T
    return {
        "name": np.array(names, dtype=object),
        **dict(zip((*SUMMARY_COLUMNS, "mode"), table, strict=True)),
    }


def smooth_theta(theta: Floats, marginals: Sequence[HyperMarginal], free: Integers, seed: int) -> Floats:
    """Draws of θ that follow the continuous marginals, in the same ranks as the integration points drawn."""
    rng = np.random.default_rng([seed, 2])
    smooth, count = theta.copy(), theta.shape[1]
    for j, marginal in zip(free, marginals, strict=True):
        order = np.lexsort((rng.random(count), theta[j]))
        smooth[j, order] = quantiles(marginal, (np.arange(count) + rng.random(count)) / count)
    return smooth


def _summary(marginal: HyperMarginal, values: Floats, slopes: Floats, limits: Floats) -> list[float]:
    mass = marginal.density / marginal.density.sum()
    mean = mass @ values
    height = mass / np.maximum(slopes, np.finfo(float).tiny)
    # The outermost tails are too thinly sampled to hold the mode, however the change of scale lifts them.
    below = np.cumsum(mass)
    peak = int(np.argmax(np.where((below > 1e-3) & (below - mass < 1 - 1e-3), height, 0)))
    return [mean, np.sqrt(mass @ (values - mean) ** 2), *limits, values[peak]]
