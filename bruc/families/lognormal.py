"""log y ~ N(η, σ² / scale)."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field
from scipy.special import ndtri_exp

from bruc.arrays import Floats
from bruc.families.family import Columns, ScaledFamily, checked_scale
from bruc.families.gaussian import GaussianLaw
from bruc.families.jets import Depth, Jet
from bruc.families.lifetime import Lifetime
from bruc.families.links import LINKS, Link
from bruc.families.spread import sample_sd
from bruc.families.survival import SurvivalFamily
from bruc.hyper.parameter import declare_sd


@dataclass(eq=False)
class LognormalLaw(Lifetime, GaussianLaw):
    standard: ClassVar[Link] = LINKS["probit"]

    @cached_property
    def _normal_values(self) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self.response)

    def log_density(self, eta: Floats, theta: Floats) -> Floats:
        return GaussianLaw.log_density(self, eta, theta) - self._normal_values

    def bend_width(self, theta: Floats) -> Floats:
        return self.standard.bend_width / np.sqrt(self._precision(theta))

    def standardise(self, eta: Floats, theta: Floats, depth: Depth) -> Jet:
        inverse_sd = np.sqrt(self._precision(theta))
        z = (self._normal_values - eta) * inverse_sd
        return depth.jet([z, -inverse_sd], [-z, inverse_sd])

    def time_survived(self, log_survival: Floats, eta: Floats, theta: Floats) -> Floats:
        return np.exp(eta - ndtri_exp(log_survival) / np.sqrt(self._precision(theta)))

    def inverse_link(self, eta: Floats) -> Floats:
        """The median."""
        return np.exp(eta)

    def mean(self, eta: Floats, theta: Floats) -> Floats:
        return np.exp(eta + 0.5 / self._precision(theta))

    def predictor_spread(self) -> float:
        return sample_sd(self._normal_values)


class Lognormal(SurvivalFamily, ScaledFamily):
    """Positive responses whose logarithm is normal."""

    row_keys: ClassVar[tuple[str, ...]] = (*SurvivalFamily.row_keys, "scale")

    family: Literal["lognormal"] = Field(description="A normal logarithm, with the hyperparameter `sd`.")
    link: Literal["identity", "log"] = Field(
        default="identity",
        description="Two names for one link: the predictor is the mean of log y, and the log of y's median.",
    )

    def build_lifetime(self, columns: Columns) -> Lifetime:
        times, scale = columns["response"], checked_scale(columns)
        sd = declare_sd(self.priors, initial=sample_sd(np.log(times[times > 0]), scale[times > 0]) / 2)
        return LognormalLaw(times, (sd,), scale)
