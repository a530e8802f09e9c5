"""The penalised-complexity prior of φ, the spatial share of the variance in the BYM2 model."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.polynomial import Chebyshev
from scipy.special import logit

from bruc.arrays import Floats
from bruc.errors import InputError
from bruc.hyper.priors import Prior

_CUT = 12.0
_DEGREE = 47


class PcMixing(Prior):
    """P(φ < limit) = probability for an exponential distance d, then cut to |θ| = |logit φ| ≤ 12.

    `squared_distance` gives d² at an array of θ. It is costly, so log d is interpolated at Chebyshev points,
    on first use. Beyond the cut log d continues as a straight line.
    """

    support = (-_CUT, _CUT)

    def __init__(
        self, squared_distance: Callable[[Floats], Floats], limit: float, probability: float
    ) -> None:
        if limit >= 1:
            raise InputError(f"phi cannot exceed {limit:g}", "In `pc: [u, a]`, give u below 1.")
        self._squared_distance, self._limit, self._probability = squared_distance, limit, probability

    @cached_property
    def _log_distance(self) -> list[Chebyshev]:
        """log d and its first two derivatives."""
        series = Chebyshev.interpolate(
            lambda at: np.log(self._squared_distance(at)) / 2, _DEGREE, self.support
        )
        return [series.deriv(order) for order in range(3)]

    def _distance(self, theta: float) -> tuple[float, float, float]:
        """d, and the first two derivatives of log d."""
        inside = min(max(theta, -_CUT), _CUT)
        value, slope, bend = (float(series(inside)) for series in self._log_distance)
        return math.exp(min(value + slope * (theta - inside), 700)), slope, bend if theta == inside else 0.0

    @cached_property
    def _rate_and_mass(self) -> tuple[float, float]:
        rate = -math.log1p(-self._probability) / self._distance(float(logit(self._limit)))[0]
        return rate, math.exp(-rate * self._distance(-_CUT)[0]) - math.exp(-rate * self._distance(_CUT)[0])

    def log_density(self, theta: float) -> tuple[float, float]:
        (rate, mass), (distance, slope, bend) = self._rate_and_mass, self._distance(theta)
        value = math.log(rate * max(distance, 1e-300) * slope / mass) - rate * distance
        return value, slope + bend / slope - rate * distance * slope
