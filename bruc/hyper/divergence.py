"""Penalised-complexity priors of a likelihood's shape: degrees of freedom, size and Weibull shape."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from scipy.special import digamma, polygamma

from bruc.errors import InputError
from bruc.hyper.priors import Prior

Divergence = tuple[float, float, float]
"""K and its first two derivatives in θ."""


@dataclass(frozen=True)
class DivergencePrior(Prior):
    """π(θ) = λ e^(−λd) |dd/dθ|, where d = √(2K) and K(θ) is the divergence from a base model."""

    rate: float
    computable: ClassVar[tuple[float, float]] = (-100.0, 100.0)
    """Beyond these K would overflow or underflow, and log π goes on as a straight line."""

    @staticmethod
    @abstractmethod
    def divergence(theta: float) -> Divergence: ...

    @classmethod
    def with_mass_below(cls, theta: float, probability: float) -> Self:
        """For a base model at θ = ∞."""
        return cls(-math.log(probability) / math.sqrt(2 * cls.divergence(cls._nearest(theta))[0]))

    @classmethod
    def _nearest(cls, theta: float) -> float:
        return min(max(theta, cls.computable[0]), cls.computable[1])

    def log_density(self, theta: float) -> tuple[float, float]:
        inside = self._nearest(theta)
        value, first, second = self.divergence(inside)
        distance = math.sqrt(2 * value)
        slope = second / first - first / (2 * value) - self.rate * first / distance
        log_density = math.log(self.rate * abs(first) / distance) - self.rate * distance
        return float(log_density + slope * (theta - inside)), float(slope)


def _inverse_series(x: float, coefficients: dict[int, float]) -> Divergence:
    """Σ cₙ x⁻ⁿ, with its derivatives in log x."""
    value, first, second = (sum(c * (-n) ** k * x**-n for n, c in coefficients.items()) for k in range(3))
    return value, first, second


class SizePrior(DivergencePrior):
    """θ = log k for a negative binomial, whose base model is the Poisson: K = log k − ψ(k)."""

    @classmethod
    def from_tail(cls, limit: float, probability: float) -> Self:
        """P(k < limit) = probability."""
        return cls.with_mass_below(math.log(limit), probability)

    @staticmethod
    def divergence(theta: float) -> Divergence:
        size = math.exp(theta)
        if size > 30:
            return _inverse_series(size, {1: 1 / 2, 2: 1 / 12, 4: -1 / 120, 6: 1 / 252, 8: -1 / 240})
        first = size * polygamma(1, size)
        return theta - digamma(size), 1 - first, -first - size**2 * polygamma(2, size)


class DofPrior(DivergencePrior):
    """θ = log(ν − 2) for a Student t of variance 1, whose base model is the normal.

    With x = ν/2 and R = log Γ(x + ½) − log Γ(x), K = ½ + R − (x + ½) R′ − ½ log(x − 1).
    """

    computable: ClassVar[tuple[float, float]] = (-700.0, 100.0)

    @classmethod
    def from_tail(cls, limit: float, probability: float) -> Self:
        """P(ν < limit) = probability."""
        if limit <= 2:
            raise InputError("the degrees of freedom are always above 2", "Give `pc: [u, a]` a u above 2.")
        return cls.with_mass_below(math.log(limit - 2), probability)

    @staticmethod
    def divergence(theta: float) -> Divergence:
        excess = math.exp(theta) / 2
        x = 1 + excess
        if x > 30:
            series = {2: 3 / 16, 3: 3 / 16, 4: 17 / 128, 5: 29 / 320, 6: 61 / 768, 7: 145 / 1792}
            value, first, second = _inverse_series(x, series)
            share = excess / x
            return value, share * first, share * (share * second + first / x)
        r1, r2, r3 = polygamma([0, 1, 2], x + 0.5) - polygamma([0, 1, 2], x)
        value = 0.5 + math.lgamma(x + 0.5) - math.lgamma(x) - (x + 0.5) * r1 - 0.5 * math.log(excess)
        pull = -excess * (x + 0.5) * r2
        return value, pull - 0.5, pull - excess**2 * (r2 + (x + 0.5) * r3)


class WeibullShapePrior(DivergencePrior):
    """θ = log a, with the exponential (a = 1) as base model and half of the mass on each side of it.

    K = Γ(1 + 1/a) + log a − γ + γ/a − 1. The density has a corner at a = 1.
    """

    computable: ClassVar[tuple[float, float]] = (-4.0, math.inf)
    has_corner = True

    def log_density(self, theta: float) -> tuple[float, float]:
        # At the corner K′/d is 0/0, so read the density right beside it.
        log_density, slope = super().log_density(math.copysign(max(abs(theta), 1e-8), theta))
        return log_density - math.log(2), slope

    @staticmethod
    def divergence(theta: float) -> Divergence:
        value, first, second = _weibull_divergence(theta)
        if abs(theta) < 0.005:
            # K and K′ cancel to nothing here, so integrate K″ from 0 by Simpson's rule.
            start, middle = _weibull_divergence(0.0)[2], _weibull_divergence(theta / 2)[2]
            value, first = theta**2 * (start + 2 * middle) / 6, theta * (start + 4 * middle + second) / 6
        return value, first, second


def _weibull_divergence(theta: float) -> Divergence:
    inverse = math.exp(-theta)
    gamma, psi = math.gamma(1 + inverse), digamma(1 + inverse)
    pull = inverse * (gamma * psi + np.euler_gamma)
    return (
        gamma + theta + np.euler_gamma * (inverse - 1) - 1,
        1 - pull,
        pull + inverse**2 * gamma * (psi**2 + polygamma(1, 1 + inverse)),
    )
