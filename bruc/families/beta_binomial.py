"""Successes whose probability is Beta(cp, c(1 − p)) in each row; ρ = 1 / (1 + c) correlates its trials."""

import logging
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from pydantic import Field

from bruc.arrays import Floats, Integers
from bruc.families.binomial import TrialsLaw
from bruc.families.counts import TrialsFamily
from bruc.families.draws import beta_draws, binomial_draws
from bruc.families.family import Columns
from bruc.families.jets import Depth, Jet, JetLaw, compose, log_complement_terms, log_probability_terms
from bruc.families.law import Law
from bruc.families.links import LINKS
from bruc.families.log_gamma import log_rising
from bruc.hyper.correlation import declare_trial_correlation
from bruc.spec.prior import PriorSpec

log = logging.getLogger(__name__)


@dataclass(eq=False)
class BetaBinomialLaw(TrialsLaw, JetLaw):
    """θ = (logit ρ) = (−log c). With R(a, n) = log Γ(a + n) − log Γ(a) and the shapes a and b,

    ℓ = log C(N, y) + R(a, y) + R(b, N − y) − R(c, N).
    """

    @cached_property
    def _distinct_trials(self) -> tuple[Floats, Integers]:
        return np.unique(self.trials, return_inverse=True)

    def expand(self, eta: Floats, theta: Floats, depth: Depth) -> Jet:
        trials, positions = self._distinct_trials
        total, slope = (term[positions] for term in log_rising(-theta[:1], trials, 1))
        jet = depth.jet([np.broadcast_to(self._log_choose - total, eta.shape)], [slope])
        for side, count in ((log_probability_terms, self.response), (log_complement_terms, self._failures)):
            log_shape = depth.jet(side(self.link, eta, depth.order), [-1.0])
            log_shape[0, 0] -= theta[0]
            jet += compose(log_rising(log_shape[0, 0], count, depth.outer_order), log_shape)
        return jet

    def truncation_floor(self) -> float:
        # Given Y > 0 the law is within about p of its limit, and 1 − f(0) keeps only 1e-15 / p of itself.
        return float(self.link.predictor(np.array(1e-7)))

    def cdf(self, eta: Floats, theta: Floats) -> tuple[Floats, Floats]:
        """Sums masses from 0 upwards, by f(k + 1) / f(k) = (N − k)(a + k) / ((k + 1)(b + N − k − 1))."""
        order = np.argsort(-self.response)
        law, eta = self.take(order), eta[..., order]
        counts, trials = np.minimum(law.response, law.trials), law.trials
        a, b = self.link.beta_shapes(eta, np.exp(-theta[0]))
        rising = (log_rising(np.log(shape), trials, 0)[0] for shape in (b, np.exp(-theta[:1])))
        log_mass, below = np.subtract(*rising), np.zeros(eta.shape)
        for k in range(int(np.nanmax(counts, initial=0))):
            rows = np.s_[..., : np.count_nonzero(law.response > k)]
            left = np.maximum(trials[rows] - k, 1.0)
            mass = np.where(counts[rows] > k, 1.0, 0.0)
            below[rows] += mass * np.exp(log_mass[rows])
            log_mass[rows] += mass * (np.log(left * (a[rows] + k) / (k + 1)) - np.log(b[rows] + (left - 1)))
        below[..., np.isnan(counts)] = np.nan
        back = np.argsort(order)
        return np.minimum(below, 1.0)[..., back], np.minimum(below + np.exp(log_mass), 1.0)[..., back]

    def sample(self, eta: Floats, theta: Floats, rng: np.random.Generator) -> Floats:
        return binomial_draws(
            self.trials, beta_draws(*self.link.beta_shapes(eta, np.exp(-theta[0])), rng), rng
        )


class BetaBinomial(TrialsFamily):
    """Successes that vary more than binomial ones."""

    family: Literal["betabinomial"] = Field(
        description="Successes among `trials` that are correlated by the hyperparameter `rho`."
    )

    def build_counts(self, columns: Columns) -> Law:
        successes, trials = self.successes_and_trials(columns)
        fitted = trials[successes >= 0]
        if fitted.size and fitted.max() <= 1:
            log.warning(
                "No row of '%s' has more than one trial, so the data say nothing about the betabinomial's "
                "rho. Give `trials`, or use `family: binomial`.",
                self.data,
            )
        default = PriorSpec.model_construct(normal=[0.0, math.sqrt(2.5)])
        rho = declare_trial_correlation("rho", self.priors, default=default, initial=0.1)
        return BetaBinomialLaw(successes, (rho,), trials, LINKS[self.link])
