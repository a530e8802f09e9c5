"""y ~ N(η, σ² / scale)."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field
from scipy.special import ndtr

from bruc.arrays import Floats
from bruc.families.family import Columns, ScaledFamily, checked_scale
from bruc.families.law import Law
from bruc.families.spread import sample_sd
from bruc.hyper.parameter import declare_sd


@dataclass(eq=False)
class LocationLaw(Law):
    """Responses that scatter around η with the sd σ / √scale."""

    scale: Floats

    @cached_property
    def _normal_constant(self) -> Floats:
        return 0.5 * np.log(self.scale / (2 * math.pi))

    def inverse_link(self, eta: Floats) -> Floats:
        return eta

    def mean(self, eta: Floats, theta: Floats) -> Floats:
        return eta

    def predictor_spread(self) -> float:
        return sample_sd(self.response)


@dataclass(eq=False)
class GaussianLaw(LocationLaw):
    """θ = (log σ)."""

    quadratic: ClassVar[bool] = True

    @property
    def _normal_values(self) -> Floats:
        return self.response

    def _precision(self, theta: Floats) -> Floats:
        return self.scale * np.exp(-2 * theta[0])

    def log_density(self, eta: Floats, theta: Floats) -> Floats:
        result = self._normal_values - eta
        result *= result
        result *= self.scale * (-0.5 * np.exp(-2 * theta[0]))
        result += self._normal_constant - theta[0]
        return result

    def derivatives(self, eta: Floats, theta: Floats, order: int) -> tuple[Floats, ...]:
        precision = self._precision(theta)
        slope = self._normal_values - eta
        slope *= precision
        return (slope, np.full(slope.shape, -precision), np.zeros(slope.shape))[:order]

    def hyper_derivatives(self, eta: Floats, theta: Floats) -> Floats:
        precision, residual = self._precision(theta), self._normal_values - eta
        slope = precision * residual
        return np.array([[slope * residual - 1, -2 * slope, 2 * precision]])

    def cdf(self, eta: Floats, theta: Floats) -> tuple[Floats, Floats]:
        below = ndtr((self._normal_values - eta) * np.sqrt(self._precision(theta)))
        return below, below

    def sample(self, eta: Floats, theta: Floats, rng: np.random.Generator) -> Floats:
        return eta + rng.standard_normal(eta.shape) / np.sqrt(self._precision(theta))


class Gaussian(ScaledFamily):
    """Normal responses whose mean is the predictor."""

    family: Literal["gaussian"] = Field(description="Normal responses, with the hyperparameter `sd`.")
    link: Literal["identity"] = Field(default="identity", description="The predictor is the mean.")

    def build(self, columns: Columns) -> Law:
        response, scale = columns["response"], checked_scale(columns)
        sd = declare_sd(self.priors, initial=sample_sd(response, scale) / 2)
        return GaussianLaw(response, (sd,), scale)
