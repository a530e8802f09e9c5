"""Amounts with exact zeros: Poisson sums of gamma terms, with the mean μ = e^η and variance φ μᵖ / scale."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from pydantic import Field
from scipy.special import expit

from bruc.arrays import Floats
from bruc.families.checks import refuse
from bruc.families.draws import poisson_draws
from bruc.families.family import Columns, ScaledFamily, checked_scale
from bruc.families.law import Law
from bruc.families.spread import link_spread, sample_sd
from bruc.families.tweedie_series import compound_cdf, density_series
from bruc.hyper.parameter import declare
from bruc.hyper.scale import POSITIVE, Scale
from bruc.spec.prior import PriorSpec

_REMEMBERED_THETAS = 8


@dataclass(eq=False)
class TweedieLaw(Law):
    """θ = (logit q, log φ), with q = p − 1 and r = 2 − p. With A = y e^(−qη) / φ and B = e^(rη) / φ,

    ℓ = −A/q − B/r + c(y, θ), where c is 0 at y = 0 and a series elsewhere. Here φ stands for φ / scale.
    """

    scale: Floats

    @cached_property
    def _logs(self) -> tuple[Floats, Floats]:
        """log(y · scale) and log(scale)."""
        with np.errstate(divide="ignore"):
            return np.log(self.response * self.scale), np.log(self.scale)

    def _pulls(self, eta: Floats, theta: Floats, variance: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """A and B, or their means if η has a variance."""
        (q, r), (log_amount, log_scale) = _exponents(theta), self._logs
        return (
            np.exp(log_amount - theta[1] + q * q / 2 * variance - q * eta),
            np.exp(log_scale - theta[1] + r * r / 2 * variance + r * eta),
        )

    @cached_property
    def _constants(self) -> dict[bytes, Floats]:
        return {}

    def _constant(self, theta: Floats) -> Floats:
        """c, remembered because a search for the latent mode asks many times at one θ."""
        if (constant := self._constants.get(theta.tobytes())) is None:
            if len(self._constants) >= _REMEMBERED_THETAS:
                self._constants.clear()
            constant = self._constants[theta.tobytes()] = self._series(theta, slopes=False)[0]
        return constant

    def _series(self, theta: Floats, *, slopes: bool) -> Floats:
        """c, and with `slopes` its derivatives in θ."""
        (q, r), alpha, rows = _exponents(theta), np.exp(-theta[0]), np.flatnonzero(self.response > 0)
        log_amount, log_scale = (logs[rows] - theta[1] for logs in self._logs)
        growth = alpha * (log_amount - np.log(q))
        sums = density_series(growth + log_scale - np.log(r), alpha, moments=slopes)
        result = np.zeros((len(sums), self.response.size))
        result[0, rows] = sums[0] - (log_amount - log_scale)
        if slopes:
            result[1, rows] = sums[1] * (q - alpha * r - growth) + alpha * sums[2]
            result[2, rows] = -(1 + alpha) * sums[1]
        return result

    def log_density(self, eta: Floats, theta: Floats) -> Floats:
        (q, r), (a, b) = _exponents(theta), self._pulls(eta, theta)
        return self._constant(theta) - a / q - b / r

    def derivatives(self, eta: Floats, theta: Floats, order: int) -> tuple[Floats, ...]:
        (q, r), (a, b) = _exponents(theta), self._pulls(eta, theta)
        return tuple((-q) ** k * a - r**k * b for k in range(order))

    def expected_derivatives(self, mean: Floats, variance: Floats, theta: Floats) -> tuple[Floats, Floats]:
        (q, r), (a, b) = _exponents(theta), self._pulls(mean, theta, variance)
        return a - b, -q * a - r * b

    def hyper_derivatives(self, eta: Floats, theta: Floats) -> Floats:
        (q, r), (a, b) = _exponents(theta), self._pulls(eta, theta)
        k = np.array([[-1], [0], [1]])
        of_a, of_b = (-q) ** k * a, r**k * b
        result = np.array([of_a * r * (k - q * eta) + of_b * q * (k + r * eta), of_b - of_a])
        result[:, 0] += self._series(theta, slopes=True)[1:]
        return result

    def cdf(self, eta: Floats, theta: Floats) -> tuple[Floats, Floats]:
        (q, r), (a, b) = _exponents(theta), self._pulls(eta, theta)
        through = compound_cdf(b.ravel() / r, a.ravel() / q, r / q).reshape(eta.shape)
        return np.where(self.response == 0, 0.0, through), through

    def mean(self, eta: Floats, theta: Floats) -> Floats:
        return np.exp(eta)

    def sample(self, eta: Floats, theta: Floats, rng: np.random.Generator) -> Floats:
        q, r = _exponents(theta)
        terms = poisson_draws(self._pulls(eta, theta)[1] / r, rng)
        return rng.standard_gamma(terms * r / q) * q * np.exp(theta[1] + q * eta) / self.scale

    def predictor_spread(self) -> float:
        return link_spread(np.log(self.response[self.response > 0]))


def _exponents(theta: Floats) -> tuple[float, float]:
    return expit(theta[0]), expit(-theta[0])


class Tweedie(ScaledFamily):
    """Amounts that are 0 or positive, such as rainfall or catch."""

    family: Literal["tweedie"] = Field(
        description="Amounts with exact zeros, with the hyperparameters `power` and `dispersion`."
    )
    link: Literal["log"] = Field(default="log", description="The predictor is the log of the mean.")

    def build(self, columns: Columns) -> Law:
        amounts, scale = columns["response"], checked_scale(columns)
        refuse(
            amounts < 0, "response", amounts, "an amount cannot be negative", "Leave a missing value empty."
        )
        # The default prior holds the dispersion near 1 whatever the data say.
        initial = 1.0
        if "dispersion" in self.priors and (amounts > 0).any():
            initial = sample_sd(amounts, scale) ** 2 / float(np.nanmean(amounts)) ** 1.5 / 2
        near_half = PriorSpec.model_construct(normal=[0.0, 0.1])
        near_one = PriorSpec.model_construct(gamma=[100.0, 100.0])
        power = declare("power", Scale(1.0, 2.0), self.priors, default=near_half, initial=1.5)
        dispersion = declare("dispersion", POSITIVE, self.priors, default=near_one, initial=initial)
        return TweedieLaw(amounts, (power, dispersion), scale)
