"""Positive responses with the mean e^η and the shape scale · φ."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from pydantic import Field
from scipy.special import digamma, gammainc, gammaln

from bruc.arrays import Floats, Integers
from bruc.families.checks import positive
from bruc.families.family import Columns, ScaledFamily, checked_scale
from bruc.families.law import Law
from bruc.families.spread import link_spread, sample_sd
from bruc.hyper.parameter import declare
from bruc.hyper.scale import POSITIVE
from bruc.spec.prior import PriorSpec


@dataclass(eq=False)
class GammaLaw(Law):
    """θ = (log φ). With the shape a and r = log y − η, ℓ = a (r − eʳ + log a) − log Γ(a) − log y."""

    scale: Floats

    @cached_property
    def _log_response(self) -> Floats:
        return np.log(self.response)

    @cached_property
    def _distinct_scales(self) -> tuple[Floats, Integers]:
        return np.unique(self.scale, return_inverse=True)

    def _shape(self, theta: Floats) -> Floats:
        return self.scale * np.exp(theta[0])

    def log_density(self, eta: Floats, theta: Floats) -> Floats:
        scales, positions = self._distinct_scales
        shapes = scales * np.exp(theta[0])
        result = self._log_response - eta
        result -= np.exp(result)
        result *= self._shape(theta)
        result += (shapes * np.log(shapes) - gammaln(shapes))[positions] - self._log_response
        return result

    def derivatives(self, eta: Floats, theta: Floats, order: int) -> tuple[Floats, ...]:
        shape = self._shape(theta)
        pull = np.exp(self._log_response - eta)
        pull *= shape
        return (pull - shape, -pull, pull)[:order]

    def hyper_derivatives(self, eta: Floats, theta: Floats) -> Floats:
        shape, residual = self._shape(theta), self._log_response - eta
        of_density = shape * (residual - np.expm1(residual) + np.log(shape) - digamma(shape))
        return np.array([[of_density, *self.derivatives(eta, theta, 2)]])

    def tilt(self) -> float:
        return -1.0

    def cdf(self, eta: Floats, theta: Floats) -> tuple[Floats, Floats]:
        shape = self._shape(theta)
        below = gammainc(shape, shape * np.exp(self._log_response - eta))
        return below, below

    def mean(self, eta: Floats, theta: Floats) -> Floats:
        return np.exp(eta)

    def sample(self, eta: Floats, theta: Floats, rng: np.random.Generator) -> Floats:
        shape = self._shape(theta)
        return np.maximum(np.exp(eta) * rng.standard_gamma(shape, eta.shape) / shape, np.finfo(float).tiny)

    def predictor_spread(self) -> float:
        return link_spread(self._log_response)


class Gamma(ScaledFamily):
    """Positive responses whose sd is proportional to their mean."""

    family: Literal["gamma"] = Field(description="Positive responses, with the hyperparameter `shape`.")
    link: Literal["log"] = Field(default="log", description="The predictor is the log of the mean.")

    def build(self, columns: Columns) -> Law:
        response = positive(
            columns["response"], "response", "For amounts with exact zeros use `family: tweedie`."
        )
        scale = checked_scale(columns)
        initial = float(np.clip(2 / sample_sd(np.log(response), scale) ** 2, 0.2, 1e3))
        default = PriorSpec.model_construct(gamma=[1.0, 0.01])
        return GammaLaw(
            response, (declare("shape", POSITIVE, self.priors, default=default, initial=initial),), scale
        )
