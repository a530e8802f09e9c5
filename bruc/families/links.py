"""Links from η to a probability p, in logarithms that stay accurate in both tails."""

import math
from abc import ABC, abstractmethod
from typing import Literal

import numpy as np
from scipy.special import erfcx, expit, log_ndtr, logit, ndtr, ndtri

from bruc.arrays import Floats

LinkName = Literal["logit", "probit", "cloglog"]
_LARGEST_EXPONENT = 700.0


class Link(ABC):
    bend_width = 1.0
    """See `Law.bend_width`."""

    @abstractmethod
    def probability(self, eta: Floats) -> Floats: ...

    @abstractmethod
    def predictor(self, probability: Floats) -> Floats: ...

    @abstractmethod
    def log_probability(self, eta: Floats) -> Floats: ...

    @abstractmethod
    def log_probability_slopes(self, eta: Floats, order: int) -> list[Floats]:
        """The first `order` derivatives of log p."""

    def log_complement(self, eta: Floats) -> Floats:
        """log(1 − p). A link that is not symmetric overrides this and its slopes."""
        return self.log_probability(-eta)

    def log_complement_slopes(self, eta: Floats, order: int) -> list[Floats]:
        mirrored = self.log_probability_slopes(-eta, order)
        return [slope if index % 2 else -slope for index, slope in enumerate(mirrored)]

    def beta_shapes(self, eta: Floats, total: Floats) -> tuple[Floats, Floats]:
        """total · p and total · (1 − p), kept above 0."""
        first, second = total * self.probability(eta), total * np.exp(self.log_complement(eta))
        return np.maximum(first, 1e-300), np.maximum(second, 1e-300)

    def log_mass(self, eta: Floats, successes: Floats, failures: Floats | float) -> Floats:
        """successes · log p + failures · log(1 − p)."""
        return successes * self.log_probability(eta) + failures * self.log_complement(eta)

    def log_mass_slopes(
        self, eta: Floats, successes: Floats, failures: Floats | float, order: int
    ) -> tuple[Floats, ...]:
        pairs = zip(
            self.log_probability_slopes(eta, order), self.log_complement_slopes(eta, order), strict=True
        )
        return tuple(successes * of_success + failures * of_failure for of_success, of_failure in pairs)


class Logit(Link):
    def probability(self, eta: Floats) -> Floats:
        return expit(eta)

    def predictor(self, probability: Floats) -> Floats:
        return logit(probability)

    def log_probability(self, eta: Floats) -> Floats:
        return np.minimum(eta, 0.0) - np.log1p(np.exp(-np.abs(eta)))

    def log_probability_slopes(self, eta: Floats, order: int) -> list[Floats]:
        return list(self.log_mass_slopes(eta, np.ones(()), 0.0, order))

    def log_mass(self, eta: Floats, successes: Floats, failures: Floats | float) -> Floats:
        result = np.copysign(eta, -1.0)
        np.log1p(np.exp(result, out=result), out=result)
        result *= -(successes + failures)
        # Of these two products the lesser is the one that is not positive.
        linear = eta * successes
        result += np.minimum(linear, eta * -failures, out=linear)
        return result

    def log_mass_slopes(
        self, eta: Floats, successes: Floats, failures: Floats | float, order: int
    ) -> tuple[Floats, ...]:
        q = np.maximum(eta, -_LARGEST_EXPONENT)
        np.exp(np.negative(q, out=q), out=q)
        p = q + 1.0
        q *= np.reciprocal(p, out=p)
        first = successes * q
        first -= failures * p
        if order == 1:
            return (first,)
        second = p * q
        second *= -(successes + failures)
        if order == 2:
            return first, second
        q -= p
        q *= second
        return first, second, q


class Probit(Link):
    bend_width = 0.6

    def probability(self, eta: Floats) -> Floats:
        return ndtr(eta)

    def predictor(self, probability: Floats) -> Floats:
        return ndtri(probability)

    def log_probability(self, eta: Floats) -> Floats:
        return log_ndtr(eta)

    def log_probability_slopes(self, eta: Floats, order: int) -> list[Floats]:
        """With r = φ/Φ and t = η + r, they are r, −rt and r(t(t + r) − 1)."""
        ratio = math.sqrt(2 / math.pi) / erfcx(eta * -math.sqrt(0.5))
        excess = eta + ratio
        bend = excess * (excess + ratio) - 1
        if (far := eta < -20).any():
            excess[far], bend[far] = _probit_tail(-eta[far])
        return [ratio, -ratio * excess, ratio * bend][:order]


def _probit_tail(x: Floats) -> tuple[Floats, Floats]:
    """t and t(t + r) − 1 at η = −x without cancellation, from r = x + t₁ and tₖ = 1 / (x + (k + 1) tₖ₊₁)."""
    first = second = third = np.zeros_like(x)
    for k in range(12, 0, -1):
        first, second, third = 1 / (x + (k + 1) * first), first, second
    return first, 2 * first * first * second * (3 * third - 2 * second)


class Cloglog(Link):
    """p = 1 − exp(−h), with the hazard h = e^η."""

    bend_width = 0.4

    def probability(self, eta: Floats) -> Floats:
        return -np.expm1(self.log_complement(eta))

    def predictor(self, probability: Floats) -> Floats:
        return np.log(-np.log1p(-probability))

    def log_probability(self, eta: Floats) -> Floats:
        floored = np.maximum(eta, -_LARGEST_EXPONENT)
        return np.log(self.probability(floored)) + (eta - floored)

    def log_probability_slopes(self, eta: Floats, order: int) -> list[Floats]:
        hazard = np.exp(np.clip(eta, -_LARGEST_EXPONENT, math.log(_LARGEST_EXPONENT)))
        first = hazard / np.expm1(hazard)
        rest = 1 - first - hazard
        second = first * rest
        return [first, second, second * (rest - first) - first * hazard][:order]

    def log_complement(self, eta: Floats) -> Floats:
        # Kept finite, so that no failures times this is 0.
        return -np.exp(np.minimum(eta, _LARGEST_EXPONENT))

    def log_complement_slopes(self, eta: Floats, order: int) -> list[Floats]:
        return [self.log_complement(eta)] * order


LINKS: dict[LinkName, Link] = {"logit": Logit(), "probit": Probit(), "cloglog": Cloglog()}
