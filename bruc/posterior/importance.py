"""Pareto-smoothed importance weights (Vehtari, Simpson, Gelman, Yao and Gabry)."""

import math

import numpy as np

from bruc.arrays import Floats

RELIABLE_K = 0.7


def smooth(log_weights: Floats) -> tuple[Floats, float]:
    """Weights that sum to 1, the largest replaced by quantiles of a generalised Pareto law, and its shape k.

    Weights that are equal but for rounding have no tail, and get k = 0.
    """
    logs = np.where(np.isnan(log_weights), -np.inf, log_weights)
    if not np.isfinite(logs.max()):
        return np.full(len(logs), 1 / len(logs)), math.inf
    weights = np.exp(logs - logs.max())
    count = math.ceil(min(0.2 * len(weights), 3 * math.sqrt(len(weights))))
    order = np.argsort(weights, kind="stable")
    tail, threshold = order[-count:], weights[order[-count - 1]]
    excess = weights[tail] - threshold
    if threshold > 1 - 1e-6:
        return weights / weights.sum(), 0.0
    if not excess[count // 4] > 1e-200:
        return weights / weights.sum(), math.inf
    shape, scale = _fit_pareto(excess)
    survival = 1 - (np.arange(count) + 0.5) / count
    weights[tail] = np.minimum(threshold + scale * np.expm1(-shape * np.log(survival)) / shape, 1.0)
    return weights / weights.sum(), shape


def effective_size(weights: Floats) -> float:
    return float(weights.sum() ** 2 / np.sum(weights**2))


def student_log_density(squared: Floats, dimension: int, dof: float) -> Floats:
    """Of a standard multivariate Student t proposal, at points with these squared lengths."""
    constant = math.lgamma((dof + dimension) / 2) - math.lgamma(dof / 2)
    constant -= 0.5 * dimension * math.log(dof * math.pi)
    return constant - 0.5 * (dof + dimension) * np.log1p(squared / dof)


def _fit_pareto(excess: Floats) -> tuple[float, float]:
    """Zhang and Stephens's estimate from sorted values, with the shape drawn weakly towards ½."""
    count = len(excess)
    trials = 30 + math.isqrt(count)
    rates = 1 / excess[-1] + (1 - np.sqrt(trials / (np.arange(trials) + 0.5))) / (3 * excess[count // 4])
    shapes = np.log1p(-rates[:, None] * excess).mean(axis=1)
    profile = count * (np.log(-rates / shapes) - shapes - 1)
    rate = float(np.average(rates, weights=np.exp(profile - profile.max())))
    shape = float(np.log1p(-rate * excess).mean())
    return (count * shape + 5) / (count + 10), -shape / rate
