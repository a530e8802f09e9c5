"""Lifetimes with the survival exp(−e^η yᵃ): proportional hazards, with the shape a."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field
from scipy.special import gammaln

from bruc.arrays import Floats
from bruc.families.family import Columns
from bruc.families.jets import Depth, Jet
from bruc.families.lifetime import Lifetime
from bruc.families.links import LINKS, Link
from bruc.families.spread import link_spread, sample_sd
from bruc.families.survival import SurvivalFamily
from bruc.hyper.divergence import WeibullShapePrior
from bruc.hyper.parameter import declare
from bruc.hyper.scale import POSITIVE
from bruc.spec.prior import PriorSpec


@dataclass(eq=False)
class WeibullLaw(Lifetime):
    """θ = (log a). With z = η + a log y, ℓ = η − eᶻ + log a + (a − 1) log y."""

    standard: ClassVar[Link] = LINKS["cloglog"]

    @cached_property
    def _log_time(self) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self.response)

    def _shape(self, theta: Floats) -> float:
        return np.exp(theta[0])

    def _log_baseline_hazard(self, theta: Floats) -> Floats | float:
        return theta[0] + np.expm1(theta[0]) * self._log_time

    def _cumulative_hazard(self, eta: Floats, theta: Floats) -> Floats:
        return np.exp(eta + self._shape(theta) * self._log_time)

    def log_density(self, eta: Floats, theta: Floats) -> Floats:
        return eta - self._cumulative_hazard(eta, theta) + self._log_baseline_hazard(theta)

    def derivatives(self, eta: Floats, theta: Floats, order: int) -> tuple[Floats, ...]:
        curvature = -self._cumulative_hazard(eta, theta)
        return (1 + curvature, curvature, curvature)[:order]

    def hyper_derivatives(self, eta: Floats, theta: Floats) -> Floats:
        shift = self._shape(theta) * self._log_time
        pull = -shift * self._cumulative_hazard(eta, theta)
        return np.array([[1 + shift + pull, pull, pull]])

    def tilt(self) -> float:
        return 1.0

    def bend_width(self, theta: Floats) -> float:
        return self.standard.bend_width

    def standardise(self, eta: Floats, theta: Floats, depth: Depth) -> Jet:
        shift = self._shape(theta) * self._log_time
        return depth.jet([eta + shift, 1.0], [shift])

    def before_overflow(self, eta: Floats, theta: Floats) -> Floats:
        return np.minimum(eta, 400 - self._shape(theta) * self._log_time)

    def time_survived(self, log_survival: Floats, eta: Floats, theta: Floats) -> Floats:
        return np.exp((np.log(-log_survival) - eta) / self._shape(theta))

    def mean(self, eta: Floats, theta: Floats) -> Floats:
        return np.exp(gammaln(1 + 1 / self._shape(theta)) - eta / self._shape(theta))

    def predictor_spread(self) -> float:
        return link_spread(self._log_time)


class Weibull(SurvivalFamily):
    """Times to an event whose hazard is a power of time."""

    family: Literal["weibull"] = Field(description="Times to an event, with the hyperparameter `shape`.")
    link: Literal["log"] = Field(
        default="log", description="The predictor is the log of the relative hazard."
    )

    def build_lifetime(self, columns: Columns) -> Lifetime:
        times = columns["response"]
        # The log of a Weibull time has the sd π / (a √6).
        initial = float(np.clip(np.pi / np.sqrt(6) / sample_sd(np.log(times[times > 0])), 0.2, 3.0))
        default = PriorSpec.model_construct(pc_rate=5.0)
        shape = declare(
            "shape", POSITIVE, self.priors, default=default, initial=initial, pc_rate=WeibullShapePrior
        )
        return WeibullLaw(times, (shape,))
