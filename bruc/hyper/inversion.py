"""Quantiles of a prior, from nothing but its log-density."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from bruc.arrays import Floats
from bruc.errors import InputError
from bruc.hyper.priors import Prior

MOST_MASS, MOST_DOUBT = 5e-3, 1e-6
"""Of a cell of the table: its share of the mass, and by how much its two ends disagree on that share."""
_REACH = 13.0
"""The table spans |θ| ≤ sinh of this."""
_MOST_HALVINGS = 60


@dataclass(frozen=True)
class PriorQuantiles:
    theta: Floats
    below: Floats

    @classmethod
    def of(cls, prior: Prior) -> Self:
        """Halve the heavy cells of a wide grid, so that a narrow peak and a long tail are both resolved."""
        theta = np.unique(np.sinh(np.linspace(-_REACH, _REACH, 1301)).clip(*prior.support))
        logs = _log_densities(prior, theta)
        for _ in range(_MOST_HALVINGS):
            low, high = np.exp(np.sort([logs[1:], logs[:-1]], axis=0) - logs.max()) * np.diff(theta)
            heavy = np.flatnonzero((high > MOST_MASS * high.sum()) | (high - low > MOST_DOUBT * high.sum()))
            if not len(heavy):
                break
            middles = (theta[heavy] + theta[heavy + 1]) / 2
            theta = np.insert(theta, heavy + 1, middles)
            logs = np.insert(logs, heavy + 1, _log_densities(prior, middles))
        density = np.exp(logs)
        below = np.append(0, np.cumsum((density[1:] + density[:-1]) / 2 * np.diff(theta)))
        if not abs(below[-1] - 1) < 0.01:
            problem = f"the prior is improper, or too wide to draw from: its mass comes to {below[-1]:.3g}"
            raise InputError(problem, "Give it a tighter prior.")
        return cls(theta, below / below[-1])

    def at(self, probabilities: Floats | float) -> Floats:
        return np.asarray(np.interp(probabilities, self.below, self.theta))


def _log_densities(prior: Prior, theta: Floats) -> Floats:
    def one(value: float) -> float:
        try:
            return prior.log_density(value)[0]
        except (ArithmeticError, ValueError):  # so far out that the formula overflows
            return -math.inf

    with np.errstate(all="ignore"):
        logs = np.array([one(value) for value in theta.tolist()])
    return np.where(np.isfinite(logs), logs, -np.inf)
