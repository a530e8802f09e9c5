"""Lifetimes that are only known to lie in an interval, or that entered the study late."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from bruc.arrays import Booleans, Floats, Integers
from bruc.families.jets import Depth, Jet, JetLaw, density_jet, log_one_minus_exp
from bruc.families.lifetime import Lifetime


class _Part(NamedTuple):
    """Some of the rows, with the law at one time for each."""

    rows: Integers
    law: Lifetime


class _Parts(NamedTuple):
    seen: _Part
    after: _Part
    before: _Part
    start: _Part
    end: _Part
    entered: _Part


@dataclass(eq=False)
class Censored(JetLaw):
    """f(y) where `lower` equals `upper`, else S(lower) − S(upper); each divided by S(entry).

    `sample` draws whole lifetimes beyond `entry`, and `mean` is that of a lifetime from time 0.
    """

    lifetime: Lifetime
    lower: Floats
    upper: Floats
    entry: Floats

    def with_response(self, response: Floats) -> Self:
        lifetime = self.lifetime.with_response(response)
        return replace(self, response=response, lifetime=lifetime, lower=response, upper=response)

    def _part(self, chosen: Booleans, times: Floats) -> _Part:
        rows = np.flatnonzero(chosen)
        return _Part(rows, self.lifetime.take(rows).with_response(times[rows]))

    @cached_property
    def _parts(self) -> _Parts:
        lower, upper = self.lower, self.upper
        ends = (lower < upper) & (upper < np.inf)
        return _Parts(
            seen=self._part(lower == upper, lower),
            after=self._part((lower > 0) & (upper == np.inf), lower),
            before=self._part(ends & (lower == 0), upper),
            start=self._part(ends & (lower > 0), lower),
            end=self._part(ends & (lower > 0), upper),
            entered=self._part(self.entry > 0, self.entry),
        )

    def expand(self, eta: Floats, theta: Floats, depth: Depth) -> Jet:
        seen, after, before, start, end, entered = self._parts
        if start.rows.size or entered.rows.size:
            eta = self.lifetime.before_overflow(eta, theta)
        jet = depth.zeros(eta.shape)
        jet[..., seen.rows] = density_jet(seen.law, eta[..., seen.rows], theta, depth)
        jet[..., after.rows] = after.law.log_survival(eta[..., after.rows], theta, depth)
        if before.rows.size:
            jet[..., before.rows] = before.law.log_cdf(eta[..., before.rows], theta, depth)
        if start.rows.size:
            jet[..., start.rows] = _log_between(start.law, end.law, eta[..., start.rows], theta, depth)
        if entered.rows.size:
            jet[..., entered.rows] -= entered.law.log_survival(eta[..., entered.rows], theta, depth)
        return jet

    def tilt(self) -> float | None:
        # The log survival of a tilted lifetime is a multiple of e^η too, unlike its log cdf.
        only_right = not (self._parts.before.rows.size or self._parts.start.rows.size)
        return self.lifetime.tilt() if only_right and not self.lifetime.quadratic else None

    def bend_width(self, theta: Floats) -> Floats | float:
        return self.lifetime.bend_width(theta)

    def _log_survival_at(self, times: Floats, eta: Floats, theta: Floats) -> Floats:
        inside = (times != 0) & (times != np.inf)
        law = self.lifetime.with_response(np.where(inside, times, 1.0))
        return np.where(inside, law.log_survival(eta, theta, Depth(0))[0, 0], -times)

    def cdf(self, eta: Floats, theta: Floats) -> tuple[Floats, Floats]:
        eta = self.lifetime.before_overflow(eta, theta)
        entry, lower, upper = (
            self._log_survival_at(t, eta, theta) for t in (self.entry, self.lower, self.upper)
        )
        return -np.expm1(lower - entry), -np.expm1(upper - entry)

    def inverse_link(self, eta: Floats) -> Floats:
        return self.lifetime.inverse_link(eta)

    def mean(self, eta: Floats, theta: Floats) -> Floats:
        return self.lifetime.mean(eta, theta)

    def sample(self, eta: Floats, theta: Floats, rng: np.random.Generator) -> Floats:
        log_survival = self._log_survival_at(self.entry, eta, theta) - rng.standard_exponential(eta.shape)
        return np.maximum(self.lifetime.time_survived(log_survival, eta, theta), self.entry)

    def predictor_spread(self) -> float:
        return self.lifetime.predictor_spread()


def _log_between(start: Lifetime, end: Lifetime, eta: Floats, theta: Floats, depth: Depth) -> Jet:
    """log P(start < Y ≤ end), as a difference in whichever tail keeps its digits."""
    survival = start.log_survival(eta, theta, depth)
    late = survival[0, 0] < -0.7
    larger = np.where(late, survival, end.log_cdf(eta, theta, depth))
    smaller = np.where(late, end.log_survival(eta, theta, depth), start.log_cdf(eta, theta, depth))
    return larger + log_one_minus_exp(smaller - larger)
