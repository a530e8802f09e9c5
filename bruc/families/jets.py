"""The chain rule on jets: a function of (η, θ) with the derivatives that the engine needs.

`jet[0, k]` is ∂ᵏ/∂ηᵏ from k = 0, and the axes of η follow. A mixed jet stops at k = 2, and `jet[1 + j, k]` is
∂/∂θⱼ of `jet[0, k]`. Jets add, subtract and are indexed by row like any array.
"""

from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bruc.arrays import Floats
from bruc.families.law import Law
from bruc.families.links import Link

Jet = Floats


class Depth(NamedTuple):
    """Which derivatives a jet holds."""

    order: int
    hyperparameters: int = 0

    @property
    def outer_order(self) -> int:
        """How many derivatives of an outer function `compose` needs."""
        return self.order + bool(self.hyperparameters)

    def zeros(self, shape: tuple[int, ...]) -> Jet:
        return np.zeros((1 + self.hyperparameters, 1 + self.order, *shape))

    def jet(self, terms: Sequence[Floats | float], *mixed: Sequence[Floats | float]) -> Jet:
        """From a value with its derivatives in η, and theirs in each θⱼ. Those left out are 0."""
        result = self.zeros(np.shape(terms[0]))
        for row, given in zip(result, (terms, *mixed), strict=False):
            for k, term in enumerate(given[: 1 + self.order]):
                row[k] = term
        return result


class JetLaw(Law):
    """A law that gives its density and all derivatives through one jet."""

    @abstractmethod
    def expand(self, eta: Floats, theta: Floats, depth: Depth) -> Jet: ...

    def log_density(self, eta: Floats, theta: Floats) -> Floats:
        return self.expand(eta, theta, Depth(0))[0, 0]

    def derivatives(self, eta: Floats, theta: Floats, order: int) -> tuple[Floats, ...]:
        return tuple(self.expand(eta, theta, Depth(order))[0, 1:])

    def hyper_derivatives(self, eta: Floats, theta: Floats) -> Floats:
        return self.expand(eta, theta, Depth(2, len(self.hyperparameters)))[1:]


def density_jet(law: Law, eta: Floats, theta: Floats, depth: Depth) -> Jet:
    """ℓ of a law whose hyperparameters come first in θ."""
    own = theta[: len(law.hyperparameters)]
    if isinstance(law, JetLaw):
        return law.expand(eta, own, depth)
    slopes = law.derivatives(eta, own, depth.order) if depth.order else ()
    mixed = law.hyper_derivatives(eta, own) if depth.hyperparameters else ()
    return depth.jet([law.log_density(eta, own), *slopes], *mixed)


def log_probability_terms(link: Link, eta: Floats, order: int) -> list[Floats]:
    return [link.log_probability(eta), *(link.log_probability_slopes(eta, order) if order else ())]


def log_complement_terms(link: Link, eta: Floats, order: int) -> list[Floats]:
    return [link.log_complement(eta), *(link.log_complement_slopes(eta, order) if order else ())]


def compose(outer: Sequence[Floats], inner: Jet) -> Jet:
    """g(u), from g, g′, ... at u and the jet of u (Faà di Bruno's formula).

    Products start from g's side, so that a vanishing g′ times a huge u′ does not overflow.
    """
    g, u, mixed = outer, inner[0], inner[1:]
    result = np.empty_like(inner)
    result[0, 0] = g[0]
    if len(u) > 1:
        result[0, 1] = g[1] * u[1]
    if len(u) > 2:
        bend = g[2] * u[1]
        result[0, 2] = bend * u[1] + g[1] * u[2]
    if len(u) > 3 or len(mixed):
        twist = g[3] * u[1] * u[1]
    if len(u) > 3:
        result[0, 3] = twist * u[1] + 3 * bend * u[2] + g[1] * u[3]
    if len(mixed):
        result[1:] = g[1] * mixed
        result[1:, 1] += bend * mixed[:, 0]
        result[1:, 2] += (twist + g[2] * u[2]) * mixed[:, 0] + 2 * bend * mixed[:, 1]
    return result


def log_one_plus_exp(inner: Jet) -> Jet:
    """log(1 + eᵘ)."""
    u = inner[0, 0]
    small = np.exp(-np.abs(u))
    outer = [np.maximum(u, 0.0) + np.log1p(small)]
    if inner.shape[1] > 1:
        share = np.where(u > 0, 1.0, small) / (1 + small)
        second = small / (1 + small) ** 2
        outer += [share, second, second * (1 - 2 * share)]
    return compose(outer, _without_vanished(inner))


def log_one_minus_exp(inner: Jet) -> Jet:
    """log(1 − eᵘ) for u < 0."""
    u = inner[0, 0]
    rest = -np.expm1(u)
    outer = [np.log(rest)]
    if inner.shape[1] > 1:
        first = -np.exp(u) / rest
        second = first / rest
        outer += [first, second, second * (1 - 2 * first)]
    return compose(outer, _without_vanished(inner))


def _without_vanished(inner: Jet) -> Jet:
    """Where eᵘ is 0, the derivatives of u do not matter, and may be infinite."""
    vanished = inner[0, 0] < -750
    return np.where(vanished, 0.0, inner) if vanished.any() else inner
