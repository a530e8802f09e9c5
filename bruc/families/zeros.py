"""Counts whose zeros have a probability π of their own, over any law f of counts."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np
from scipy.special import expit, log_expit

from bruc.arrays import Floats, Integers
from bruc.families.checks import LARGEST_COUNT
from bruc.families.jets import Depth, Jet, JetLaw, density_jet, log_one_minus_exp, log_one_plus_exp
from bruc.families.law import Law
from bruc.hyper.parameter import Priors, declare
from bruc.hyper.scale import PROBABILITY
from bruc.spec.prior import PriorSpec

_DEFAULT_PRIOR = PriorSpec.model_construct(normal=[-1.0, math.sqrt(5)])
_RARE = 1e-30
"""Where P(Y > 0) is below this, it is f(1) to the last digit."""


def with_zeros(counts: Law, kind: Literal["inflated", "hurdle"], priors: Priors) -> Law:
    response = counts.response
    share = (np.count_nonzero(response == 0) + 1) / (np.count_nonzero(response >= 0) + 2)
    wrapper, initial = (Hurdle, share) if kind == "hurdle" else (Inflated, share / 2)
    probability = declare(
        "zero_probability", PROBABILITY, priors, default=_DEFAULT_PRIOR, initial=float(initial)
    )
    return wrapper(response, (*counts.hyperparameters, probability), counts)


@dataclass(eq=False)
class _ZeroLaw(JetLaw):
    """θ holds the hyperparameters of `counts`, then logit π."""

    counts: Law

    def with_response(self, response: Floats) -> Self:
        return replace(self, response=response, counts=self.counts.with_response(response))

    def bend_width(self, theta: Floats) -> Floats | float:
        return np.minimum(self.counts.bend_width(theta[:-1]), 0.4)

    def inverse_link(self, eta: Floats) -> Floats:
        return self.counts.inverse_link(eta)

    def predictor_spread(self) -> float:
        return self.counts.take(np.flatnonzero(self.response > 0)).predictor_spread()

    @cached_property
    def _zero_rows(self) -> Integers:
        return np.flatnonzero(self.response == 0)

    def _add_log_complement(self, jet: Jet, theta: Floats) -> None:
        """Add log(1 − π)."""
        jet[0, 0] += log_expit(-theta[-1])
        if len(jet) > 1:
            jet[-1, 0] -= expit(theta[-1])

    def _log_zero_probability(self, theta: Floats, shape: tuple[int, ...], depth: Depth) -> Jet:
        jet = depth.jet([np.full(shape, log_expit(theta[-1]))])
        if depth.hyperparameters:
            jet[-1, 0] = expit(-theta[-1])
        return jet


class Inflated(_ZeroLaw):
    """P(y) = π·[y = 0] + (1 − π) f(y)."""

    def expand(self, eta: Floats, theta: Floats, depth: Depth) -> Jet:
        jet = density_jet(self.counts, eta, theta, depth)
        self._add_log_complement(jet, theta)
        sampled = jet.take(self._zero_rows, axis=-1)
        extra = self._log_zero_probability(theta, sampled.shape[2:], depth)
        sampled -= extra
        jet[..., self._zero_rows] = extra + log_one_plus_exp(sampled)
        return jet

    def cdf(self, eta: Floats, theta: Floats) -> tuple[Floats, Floats]:
        below, through = (1 - expit(-theta[-1]) * (1 - end) for end in self.counts.cdf(eta, theta[:-1]))
        return np.where(self.response == 0, 0.0, below), through

    def mean(self, eta: Floats, theta: Floats) -> Floats:
        return expit(-theta[-1]) * self.counts.mean(eta, theta[:-1])

    def sample(self, eta: Floats, theta: Floats, rng: np.random.Generator) -> Floats:
        counts = self.counts.sample(eta, theta[:-1], rng)
        return _zeroed(counts, expit(theta[-1]), rng)


class Hurdle(_ZeroLaw):
    """P(0) = π, and P(y) = (1 − π) f(y) / (1 − f(0)) above 0."""

    @cached_property
    def _at_zero(self) -> Law:
        return self.counts.with_response(np.zeros_like(self.response))

    @cached_property
    def _at_one(self) -> Law:
        return self.counts.with_response(np.ones_like(self.response))

    def _floored(self, eta: Floats) -> Floats:
        return np.maximum(eta, self.counts.truncation_floor())

    def _log_positive(self, eta: Floats, theta: Floats, depth: Depth) -> Jet:
        """log(1 − f(0))."""
        log_zero = density_jet(self._at_zero, eta, theta, depth)
        rare = log_zero[0, 0] > -_RARE
        if not rare.any():
            return log_one_minus_exp(log_zero)
        log_zero[0, 0][rare] = -1.0
        return np.where(rare, density_jet(self._at_one, eta, theta, depth), log_one_minus_exp(log_zero))

    def expand(self, eta: Floats, theta: Floats, depth: Depth) -> Jet:
        eta = self._floored(eta)
        jet = density_jet(self.counts, eta, theta, depth)
        jet -= self._log_positive(eta, theta, depth)
        self._add_log_complement(jet, theta)
        jet[..., self._zero_rows] = self._log_zero_probability(theta, (1,) * eta.ndim, depth)
        return jet

    def _positive_probability(self, eta: Floats, theta: Floats) -> Floats:
        return np.maximum(-np.expm1(self._at_zero.log_density(eta, theta[:-1])), _RARE)

    def cdf(self, eta: Floats, theta: Floats) -> tuple[Floats, Floats]:
        eta = self._floored(eta)
        positive = self._positive_probability(eta, theta)
        below, through = (
            1 - expit(-theta[-1]) * np.where(count == 0, 1.0, _truncated_tail(end, positive))
            for count, end in zip(
                (self.response - 1, self.response), self.counts.cdf(eta, theta[:-1]), strict=True
            )
        )
        return np.where(self.response == 0, 0.0, below), through

    def mean(self, eta: Floats, theta: Floats) -> Floats:
        eta = self._floored(eta)
        truncated = self.counts.mean(eta, theta[:-1]) / self._positive_probability(eta, theta)
        return expit(-theta[-1]) * np.maximum(truncated, 1.0)

    def sample(self, eta: Floats, theta: Floats, rng: np.random.Generator) -> Floats:
        eta = self._floored(eta)
        counts = self.counts.sample(eta, theta[:-1], rng)
        again = np.nonzero(counts == 0)
        positive = self._positive_probability(eta, theta)[again]
        counts[again] = _truncated_draws(self.counts.take(again[-1]), eta[again], theta[:-1], positive, rng)
        return _zeroed(counts, expit(theta[-1]), rng)


def _zeroed(counts: Floats, probability: float, rng: np.random.Generator) -> Floats:
    return np.where((rng.random(counts.shape) < probability) & ~np.isnan(counts), 0.0, counts)


def _truncated_tail(cdf: Floats, positive: Floats) -> Floats:
    """P(Y > y | Y > 0) for y ≥ 1. It is taken as 0 where rounding in the cdf would swamp it."""
    return np.where(positive < 1e-10, 0.0, np.clip((1 - cdf) / positive, 0.0, 1.0))


def _truncated_draws(
    counts: Law, eta: Floats, theta: Floats, positive: Floats, rng: np.random.Generator
) -> Floats:
    """Draws of Y given Y > 0, by inversion: double the count until it is enough, then bisect."""
    tail = 1 - rng.random(eta.size)
    too_few, enough = np.zeros(eta.size), np.full(eta.size, np.inf)
    rows = np.arange(eta.size)
    while rows.size:
        trial = np.minimum(
            2 * too_few[rows] + 1, (too_few[rows] + np.minimum(enough[rows], LARGEST_COUNT)) // 2
        )
        cdf = counts.take(rows).with_response(trial).cdf(eta[rows], theta)[1]
        short = _truncated_tail(cdf, positive[rows]) >= tail[rows]
        too_few[rows[short]], enough[rows[~short]] = trial[short], trial[~short]
        rows = rows[np.minimum(enough[rows], LARGEST_COUNT) - too_few[rows] > 1]
    return too_few + 1
