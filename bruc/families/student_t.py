"""y = η + σ / √scale · t, where t is a Student t rescaled to variance 1."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from pydantic import Field
from scipy.special import stdtr

from bruc.arrays import Floats
from bruc.families.family import Columns, ScaledFamily, checked_scale
from bruc.families.gaussian import LocationLaw
from bruc.families.law import Law
from bruc.families.log_gamma import log_rising
from bruc.families.spread import sample_sd
from bruc.hyper.divergence import DofPrior
from bruc.hyper.parameter import declare, declare_sd
from bruc.hyper.scale import Scale
from bruc.spec.prior import PriorSpec


@dataclass(eq=False)
class StudentLaw(LocationLaw):
    """θ = (log σ, log(ν − 2)). With w = σ √((ν − 2) / scale) and z = (y − η) / w,

    ℓ = log Γ((ν + 1)/2) − log Γ(ν/2) − log(w √π) − (ν + 1)/2 · log(1 + z²).
    """

    @cached_property
    def _root_scale(self) -> Floats:
        return np.sqrt(self.scale)

    def _inverse_width(self, theta: Floats) -> Floats:
        return self._root_scale * np.exp(-theta[0] - theta[1] / 2)

    def _standardised(self, eta: Floats, theta: Floats) -> Floats:
        return (self.response - eta) * self._inverse_width(theta)

    def log_density(self, eta: Floats, theta: Floats) -> Floats:
        result = self._standardised(eta, theta)
        np.log1p(np.square(result, out=result), out=result)
        result *= -(_dof(theta) + 1) / 2
        result += self._normal_constant + (
            _log_gamma_ratio(theta)[0] - theta[0] + (math.log(2) - theta[1]) / 2
        )
        return result

    def derivatives(self, eta: Floats, theta: Floats, order: int) -> tuple[Floats, ...]:
        z, inverse_width = self._standardised(eta, theta), self._inverse_width(theta)
        damping = 1 / (1 + z * z)
        weight = (_dof(theta) + 1) * inverse_width * damping
        slopes = [weight * z]
        if order > 1:
            slopes.append(weight * inverse_width * (1 - 2 * damping))
        if order > 2:
            slopes.append(slopes[0] * (2 * inverse_width**2) * damping * (1 - 4 * damping))
        return tuple(slopes)

    def hyper_derivatives(self, eta: Floats, theta: Floats) -> Floats:
        residual, dof, excess = self.response - eta, _dof(theta), np.exp(theta[1])
        first, second, third = self.derivatives(eta, theta, 3)
        of_width = np.array([residual * first - 1, residual * second - first, residual * third - 2 * second])
        kernel = -(dof + 1) / 2 * np.log1p(self._standardised(eta, theta) ** 2)
        of_dof = of_width / 2 + excess / (dof + 1) * np.array([kernel, first, second])
        of_dof[0] += excess / dof * _log_gamma_ratio(theta)[1]
        return np.array([of_width, of_dof])

    def bend_width(self, theta: Floats) -> Floats:
        # The poles of ℓ′ lie at ±iw, and those of the logistic curve at ±iπ.
        return 1 / (4 * self._inverse_width(theta))

    def cdf(self, eta: Floats, theta: Floats) -> tuple[Floats, Floats]:
        below = stdtr(_dof(theta), self._standardised(eta, theta) * np.sqrt(_dof(theta)))
        return below, below

    def sample(self, eta: Floats, theta: Floats, rng: np.random.Generator) -> Floats:
        dof = _dof(theta)
        return eta + rng.standard_t(dof, eta.shape) / (np.sqrt(dof) * self._inverse_width(theta))


def _dof(theta: Floats) -> float:
    return 2 + np.exp(theta[1])


def _log_gamma_ratio(theta: Floats) -> list[Floats]:
    """log Γ((ν + 1)/2) − log Γ(ν/2), and its derivative in log ν."""
    return log_rising(np.log([_dof(theta) / 2]), np.array(0.5), 1)


class StudentT(ScaledFamily):
    """Responses with heavy tails, whose mean is the predictor."""

    family: Literal["student_t"] = Field(description="Heavy tails, with the hyperparameters `sd` and `dof`.")
    link: Literal["identity"] = Field(default="identity", description="The predictor is the mean.")

    def build(self, columns: Columns) -> Law:
        response, scale = columns["response"], checked_scale(columns)
        sd = declare_sd(self.priors, initial=sample_sd(response, scale) / 2)
        default = PriorSpec.model_construct(pc=[15.0, 0.5])
        dof = declare("dof", Scale(2.0), self.priors, default=default, initial=10.0, pc=DofPrior.from_tail)
        return StudentLaw(response, (sd, dof), scale)
