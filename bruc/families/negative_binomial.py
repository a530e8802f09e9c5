"""Counts with the mean μ = exposure · e^η and the variance μ + μ² / size."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from pydantic import Field
from scipy.special import betainc, expit, gammaln

from bruc.arrays import Floats, Integers
from bruc.families.counts import RateFamily
from bruc.families.draws import poisson_draws
from bruc.families.family import Columns
from bruc.families.jets import log_complement_terms
from bruc.families.law import Law
from bruc.families.links import LINKS
from bruc.families.log_gamma import log_rising
from bruc.families.poisson import RateLaw
from bruc.hyper.divergence import SizePrior
from bruc.hyper.parameter import declare
from bruc.hyper.scale import POSITIVE
from bruc.spec.prior import PriorSpec

_LOGIT = LINKS["logit"]


@dataclass(eq=False)
class NegativeBinomialLaw(RateLaw):
    """θ = (log k). With logit p = log(μ / k),

    ℓ = log Γ(k + y) − log Γ(k) − log y! + y log p + k log(1 − p).
    """

    @cached_property
    def _distinct(self) -> tuple[Floats, Integers]:
        return np.unique(self.response, return_inverse=True)

    @cached_property
    def _offset(self) -> Floats:
        # Finite, so that a count of 0 times it is 0.
        return np.maximum(self._log_exposure, -1e100)

    def _log_odds(self, eta: Floats, theta: Floats) -> Floats:
        return eta + (self._offset - theta[0])

    def log_density(self, eta: Floats, theta: Floats) -> Floats:
        counts, positions = self._distinct
        result = _LOGIT.log_mass(self._log_odds(eta, theta), self.response, np.exp(theta[0]))
        result += (log_rising(theta[:1], counts, 0)[0] - gammaln(counts + 1))[positions]
        return result

    def derivatives(self, eta: Floats, theta: Floats, order: int) -> tuple[Floats, ...]:
        return _LOGIT.log_mass_slopes(self._log_odds(eta, theta), self.response, np.exp(theta[0]), order)

    def hyper_derivatives(self, eta: Floats, theta: Floats) -> Floats:
        counts, positions = self._distinct
        result = np.exp(theta[0]) * np.array(log_complement_terms(_LOGIT, self._log_odds(eta, theta), 2))
        result -= self.derivatives(eta, theta, 3)
        result[0] += log_rising(theta[:1], counts, 1)[1][positions]
        return result[None]

    def bend_width(self, theta: Floats) -> float:
        return 0.8

    def cdf(self, eta: Floats, theta: Floats) -> tuple[Floats, Floats]:
        log_odds, size = self._log_odds(eta, theta), np.exp(theta[0])
        # Of p and 1 − p, only the lesser is known to full accuracy.
        flip, lesser = log_odds < 0, expit(-np.abs(log_odds))

        def below(count: Floats) -> Floats:
            share = betainc(np.where(flip, count, size), np.where(flip, size, count), lesser)
            return np.where(count == 0, 0.0, np.where(flip, 1 - share, share))

        return below(self.response), below(self.response + 1)

    def sample(self, eta: Floats, theta: Floats, rng: np.random.Generator) -> Floats:
        size = np.exp(theta[0])
        return poisson_draws(self.mean(eta, theta) * rng.gamma(size, 1 / size, eta.shape), rng)


class NegativeBinomial(RateFamily):
    """Counts that vary more than Poisson counts."""

    family: Literal["nbinomial"] = Field(
        description="Negative binomial counts, with the hyperparameter `size`."
    )
    link: Literal["log"] = Field(default="log", description="The predictor is log(mean / exposure).")

    def build_counts(self, columns: Columns) -> Law:
        counts, exposure = self.counts_and_exposure(columns)
        size = declare(
            "size",
            POSITIVE,
            self.priors,
            default=PriorSpec.model_construct(pc_rate=7.0),
            initial=_starting_size(counts, exposure),
            pc=SizePrior.from_tail,
            pc_rate=SizePrior,
        )
        return NegativeBinomialLaw(counts, (size,), exposure)


def _starting_size(counts: Floats, exposure: Floats) -> float:
    """Twice the moment estimate, since the predictor will explain some of the variance."""
    if not (counts > 0).any():
        return 10.0
    counts, exposure = counts[counts >= 0], exposure[counts >= 0]
    means = exposure * (counts.sum() / exposure.sum())
    excess = np.sum((counts - means) ** 2 - means) / np.sum(means**2)
    return float(2 / np.clip(excess, 0.1, 10.0))
