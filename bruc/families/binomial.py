"""y ~ Binomial(trials, p), with p the inverse link of η."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from pydantic import Field
from scipy.special import betainc, gammaln

from bruc.arrays import Floats
from bruc.families.counts import TrialsFamily
from bruc.families.draws import binomial_draws
from bruc.families.family import Columns
from bruc.families.law import Law
from bruc.families.links import LINKS, Link
from bruc.families.spread import link_spread


@dataclass(eq=False)
class TrialsLaw(Law):
    """Successes with the mean trials · p."""

    trials: Floats
    link: Link

    @cached_property
    def _failures(self) -> Floats:
        return self.trials - self.response

    @cached_property
    def _log_choose(self) -> Floats:
        return gammaln(self.trials + 1) - gammaln(self.response + 1) - gammaln(self._failures + 1)

    def bend_width(self, theta: Floats) -> float:
        return self.link.bend_width

    def inverse_link(self, eta: Floats) -> Floats:
        return self.link.probability(eta)

    def mean(self, eta: Floats, theta: Floats) -> Floats:
        return self.trials * self.link.probability(eta)

    def predictor_spread(self) -> float:
        return link_spread(self.link.predictor((self.response + 0.5) / (self.trials + 1)))


@dataclass(eq=False)
class BinomialLaw(TrialsLaw):
    def log_density(self, eta: Floats, theta: Floats) -> Floats:
        result = self.link.log_mass(eta, self.response, self._failures)
        result += self._log_choose
        return result

    def derivatives(self, eta: Floats, theta: Floats, order: int) -> tuple[Floats, ...]:
        return self.link.log_mass_slopes(eta, self.response, self._failures, order)

    def cdf(self, eta: Floats, theta: Floats) -> tuple[Floats, Floats]:
        successes, failures, q = self.response, self._failures, np.exp(self.link.log_complement(eta))
        return (
            np.where(successes == 0, 0.0, betainc(failures + 1, successes, q)),
            np.where(failures <= 0, 1.0, betainc(failures, successes + 1, q)),
        )

    def sample(self, eta: Floats, theta: Floats, rng: np.random.Generator) -> Floats:
        return binomial_draws(self.trials, self.link.probability(eta), rng)


class Binomial(TrialsFamily):
    """Successes among independent trials."""

    family: Literal["binomial"] = Field(description="Successes among `trials`, or a response of 0 or 1.")

    def build_counts(self, columns: Columns) -> Law:
        successes, trials = self.successes_and_trials(columns)
        return BinomialLaw(successes, (), trials, LINKS[self.link])
