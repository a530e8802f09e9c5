"""y ~ Poisson(exposure · e^η)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from pydantic import Field
from scipy.special import gammaincc, gammaln, xlogy

from bruc.arrays import Floats
from bruc.families.counts import RateFamily
from bruc.families.draws import poisson_draws
from bruc.families.family import Columns
from bruc.families.law import Law
from bruc.families.spread import link_spread


@dataclass(eq=False)
class RateLaw(Law):
    """Counts with the mean exposure · e^η."""

    exposure: Floats

    @cached_property
    def _log_exposure(self) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self.exposure)

    def mean(self, eta: Floats, theta: Floats) -> Floats:
        # Summed in the exponent, so that no exposure gives 0 even where e^η overflows.
        result = eta + self._log_exposure
        return np.exp(result, out=result)

    def predictor_spread(self) -> float:
        return link_spread(np.log(self.response + 0.5) - self._log_exposure)


@dataclass(eq=False)
class PoissonLaw(RateLaw):
    @cached_property
    def _constant(self) -> Floats | float:
        return xlogy(self.response, self.exposure) - gammaln(self.response + 1)

    def log_density(self, eta: Floats, theta: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            result = self.response * eta
            result -= self.mean(eta, theta)
        result += self._constant
        if (infinite := np.isinf(eta)).any():
            certain = (self.response == 0) & ((eta < 0) | (self.exposure == 0))
            result[infinite] = np.where(certain, 0.0, -np.inf)[infinite]
        return result

    def derivatives(self, eta: Floats, theta: Floats, order: int) -> tuple[Floats, ...]:
        curvature = self.mean(eta, theta)
        np.negative(curvature, out=curvature)
        return (self.response + curvature, curvature, curvature)[:order]

    def tilt(self) -> float:
        return 1.0

    def cdf(self, eta: Floats, theta: Floats) -> tuple[Floats, Floats]:
        mean, counts = self.mean(eta, theta), self.response
        return np.where(counts == 0, 0.0, gammaincc(counts, mean)), gammaincc(counts + 1, mean)

    def sample(self, eta: Floats, theta: Floats, rng: np.random.Generator) -> Floats:
        return poisson_draws(self.mean(eta, theta), rng)


class Poisson(RateFamily):
    """Counts whose variance is their mean."""

    family: Literal["poisson"] = Field(description="Poisson counts.")
    link: Literal["log"] = Field(default="log", description="The predictor is log(mean / exposure).")

    def build_counts(self, columns: Columns) -> Law:
        counts, exposure = self.counts_and_exposure(columns)
        return PoissonLaw(counts, (), exposure)
