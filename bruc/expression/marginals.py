"""x = F⁻¹(Φ(z)): maps from a standard normal value to another law, exact far into both tails.

Each works from the smaller of Φ(z) and Φ(−z). With the density f, x′ = φ(z) / f(x) and
x″ = −x′ (z + x′ f′(x) / f(x)).
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from bruc.arrays import Floats
from bruc.expression.functions import Function, normal_density, normal_hazard, product, unary
from bruc.spec.marginal import MarginalSpec

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


class _Transform(ABC):
    @abstractmethod
    def value(self, z: Floats) -> Floats: ...

    @abstractmethod
    def slopes(self, x: Floats, z: Floats) -> tuple[Floats, Floats]:
        """x′ and x″ / x′."""

    def first(self, x: Floats, z: Floats) -> Floats:
        return self.slopes(x, z)[0]

    def second(self, x: Floats, z: Floats) -> Floats:
        return product(*self.slopes(x, z))


@dataclass(frozen=True)
class _Exponential(_Transform):
    rate: float

    def value(self, z: Floats) -> Floats:
        return -special.log_ndtr(-z) / self.rate

    def slopes(self, x: Floats, z: Floats) -> tuple[Floats, Floats]:
        hazard = normal_hazard(z)
        return hazard / self.rate, hazard - z


@dataclass(frozen=True)
class _Gamma(_Transform):
    shape: float
    rate: float

    def value(self, z: Floats) -> Floats:
        tail, lower = special.ndtr(-np.abs(z)), z < 0
        unit = np.empty_like(tail)
        unit[lower] = special.gammaincinv(self.shape, tail[lower])
        unit[~lower] = special.gammainccinv(self.shape, tail[~lower])
        return unit / self.rate

    def slopes(self, x: Floats, z: Floats) -> tuple[Floats, Floats]:
        unit = x * self.rate
        log_mass = self.shape * np.log(unit) - unit - math.lgamma(self.shape)
        relative = np.exp(_log_normal_density(z) - log_mass)
        return product(x, relative), relative * (unit + 1 - self.shape) - z


@dataclass(frozen=True)
class _Beta(_Transform):
    a: float
    b: float

    def value(self, z: Floats) -> Floats:
        return _beta_quantile(self.a, self.b, z)

    def slopes(self, x: Floats, z: Floats) -> tuple[Floats, Floats]:
        rest = _beta_quantile(self.b, self.a, -z)  # 1 − x, which rounds to 0 if it is subtracted
        log_mass = self.a * np.log(x) + self.b * np.log(rest) - special.betaln(self.a, self.b)
        logit_slope = np.exp(_log_normal_density(z) - log_mass)
        return product(x * rest, logit_slope), logit_slope * ((self.b - 1) * x - (self.a - 1) * rest) - z


@dataclass(frozen=True)
class _Lognormal(_Transform):
    meanlog: float
    sdlog: float

    def value(self, z: Floats) -> Floats:
        return np.exp(self.meanlog + self.sdlog * z)

    def slopes(self, x: Floats, z: Floats) -> tuple[Floats, Floats]:
        return self.sdlog * x, np.full_like(z, self.sdlog)


@dataclass(frozen=True)
class _Uniform(_Transform):
    lower: float
    upper: float

    def value(self, z: Floats) -> Floats:
        distance = (self.upper - self.lower) * special.ndtr(-np.abs(z))
        return np.where(z < 0, self.lower + distance, self.upper - distance)

    def slopes(self, x: Floats, z: Floats) -> tuple[Floats, Floats]:
        return (self.upper - self.lower) * normal_density(z), -z


@dataclass(frozen=True)
class _Halfnormal(_Transform):
    sd: float

    def value(self, z: Floats) -> Floats:
        small = math.sqrt(2) * special.erfinv(special.ndtr(z))
        large = -special.ndtri_exp(special.log_ndtr(-z) - math.log(2))
        return self.sd * np.where(z < 0, small, large)

    def slopes(self, x: Floats, z: Floats) -> tuple[Floats, Floats]:
        unit = x / self.sd
        slope = 0.5 * np.exp(0.5 * (unit - z) * (unit + z))
        return self.sd * slope, unit * slope - z


_TRANSFORMS = {
    "exponential": _Exponential,
    "gamma": _Gamma,
    "beta": _Beta,
    "lognormal": _Lognormal,
    "uniform": _Uniform,
    "halfnormal": _Halfnormal,
}


def marginal_function(spec: MarginalSpec) -> Function:
    """The increasing function that gives a standard normal value the law of `spec`."""
    [(law, parameters)] = spec.model_dump(exclude_none=True).items()
    transform = _TRANSFORMS[law](**parameters)
    return unary(f"{law} marginal", transform.value, transform.first, transform.second)


def _log_normal_density(z: Floats) -> Floats:
    return -0.5 * z * z - _LOG_ROOT_TWO_PI


def _beta_quantile(a: float, b: float, z: Floats) -> Floats:
    tail, lower = special.ndtr(-np.abs(z)), z < 0
    x = np.empty_like(tail)
    x[lower] = special.betaincinv(a, b, tail[lower])
    x[~lower] = special.betainccinv(a, b, tail[~lower])
    # SciPy's search can fail right next to an end. There the tail is distance^shape / (shape B(a, b)).
    shape = np.where(lower, a, b)
    distance = np.exp((special.log_ndtr(-np.abs(z)) + np.log(shape) + special.betaln(a, b)) / shape)
    return np.where(distance * (1 + a + b) < 1e-14, np.where(lower, distance, 1 - distance), x)
