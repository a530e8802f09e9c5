"""The form of law that censoring and truncation need."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from bruc.arrays import Floats
from bruc.families.jets import Depth, Jet, compose, log_complement_terms, log_probability_terms
from bruc.families.law import Law
from bruc.families.links import Link


class Lifetime(Law):
    """A law of times with P(Y ≤ y) = F(z), where F is an inverse link and z is linear in η and in log y."""

    standard: ClassVar[Link]

    @abstractmethod
    def standardise(self, eta: Floats, theta: Floats, depth: Depth) -> Jet:
        """z at the responses."""

    @abstractmethod
    def time_survived(self, log_survival: Floats, eta: Floats, theta: Floats) -> Floats:
        """The y at which log P(Y > y) is `log_survival`."""

    def before_overflow(self, eta: Floats, theta: Floats) -> Floats:
        """η, held back where survival is so unlikely that differences of its logarithm would be lost."""
        return eta

    def log_survival(self, eta: Floats, theta: Floats, depth: Depth) -> Jet:
        z = self.standardise(eta, theta, depth)
        return compose(log_complement_terms(self.standard, z[0, 0], depth.outer_order), z)

    def log_cdf(self, eta: Floats, theta: Floats, depth: Depth) -> Jet:
        z = self.standardise(eta, theta, depth)
        return compose(log_probability_terms(self.standard, z[0, 0], depth.outer_order), z)

    def cdf(self, eta: Floats, theta: Floats) -> tuple[Floats, Floats]:
        below = self.standard.probability(self.standardise(eta, theta, Depth(0))[0, 0])
        return below, below

    def sample(self, eta: Floats, theta: Floats, rng: np.random.Generator) -> Floats:
        return self.time_survived(-rng.standard_exponential(eta.shape), eta, theta)
