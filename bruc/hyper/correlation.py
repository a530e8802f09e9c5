"""Correlations, and their penalised-complexity priors towards 0."""

import math
from dataclasses import dataclass
from functools import partial

from bruc.errors import InputError
from bruc.hyper.parameter import Hyperparameter, Priors, declare
from bruc.hyper.priors import LogGamma, Prior
from bruc.hyper.scale import PROBABILITY, Scale
from bruc.spec.prior import PriorSpec

_SERIES_BELOW = 1e-3


@dataclass(frozen=True)
class PcCorrelation(Prior):
    """For G values with a common correlation ρ, d = √(−log det R) is exponential and either sign as likely.

    θ = log((1 + (G − 1)ρ) / (1 − ρ)). For a pair, d = √(−log(1 − ρ²)) and ρ = tanh(θ/2).
    """

    rate: float
    count: int = 2
    has_corner = True

    def log_density(self, theta: float) -> tuple[float, float]:
        # At the corner the slope is 0/0, so read it right beside it.
        square, first, second = _squared_distance(math.copysign(max(abs(theta), 1e-7), theta), self.count)
        distance = math.sqrt(square)
        speed = first / (2 * distance)
        slope = second / first - speed / distance - self.rate * speed
        return math.log(self.rate * abs(speed) / 2) - self.rate * distance, slope


def declare_correlation(
    name: str, given: Priors, *, default: PriorSpec, initial: float, count: int = 2
) -> Hyperparameter:
    """The correlation of every two among `count` values, which lies above −1 / (count − 1)."""
    return declare(name, _scale(count), given, default=default, initial=initial, pc=partial(_pc, count))


def declare_trial_correlation(
    name: str, given: Priors, *, default: PriorSpec, initial: float
) -> Hyperparameter:
    """The correlation ρ = 1 / (1 + c) of trials that share a probability from Beta(cp, c(1 − p)).

    The divergence from the binomial grows as 1/c whatever p is, so the PC prior makes √(1/c) exponential.
    """

    def pc(limit: float, probability: float) -> Prior:
        _check_limit(limit)
        return LogGamma(1.0, -math.log(probability) / math.sqrt(limit / (1 - limit)), power=0.5)

    return declare(name, PROBABILITY, given, default=default, initial=initial, pc=pc)


def _scale(count: int) -> Scale:
    return Scale(-1 / (count - 1), 1.0, math.log(count - 1))


def _squared_distance(theta: float, count: int) -> tuple[float, float, float]:
    """d² = G log(1 + (e^θ − 1) / G) − θ, and its first two derivatives."""
    others, small = count - 1, math.exp(-abs(theta))
    total = 1 + others * small if theta > 0 else small + others
    square = count * (math.log(total / count) + max(theta, 0)) - theta
    if abs(theta) < _SERIES_BELOW:
        variance = others / count**2
        series = 1 / 2 + (1 - 2 / count) * theta / 6 + (1 - 6 * variance) * theta**2 / 24
        square = count * variance * theta**2 * series
    first = math.copysign(others * math.expm1(-abs(theta)) / total, theta)
    return square, first, count * others * small / total**2


def _pc(count: int, limit: float, probability: float) -> Prior:
    """P(|ρ| > limit) = probability."""
    _check_limit(limit)
    scale = _scale(count)
    ends = [float(scale.internal(end)) for end in (limit, -limit) if end > scale.lower]
    distances = [math.sqrt(_squared_distance(end, count)[0]) for end in ends]
    if 2 * probability >= len(ends):
        problem = f"among {count} groups the correlation cannot be below {scale.lower:.3g}"
        raise InputError(problem, f"So at most half of the prior lies beyond {limit:g}: give a below 0.5.")
    rate, step = 0.0, math.inf
    # The log of the tails' mass is convex in the rate, so Newton's steps from 0 never overshoot.
    while step > 1e-14 * rate:
        tails = [math.exp(-rate * distance) / 2 for distance in distances]
        mean_distance = sum(map(math.prod, zip(tails, distances, strict=True))) / sum(tails)
        step = math.log(sum(tails) / probability) / mean_distance
        rate += step
    return PcCorrelation(rate, count)


def _check_limit(limit: float) -> None:
    if limit >= 1:
        raise InputError(f"a correlation cannot exceed {limit:g}", "In `pc: [u, a]`, give u below 1.")
