"""A correlation, and its penalised-complexity prior towards 0."""

import math
from dataclasses import dataclass

from bruc.errors import InputError
from bruc.hyper.parameter import Hyperparameter, Priors, declare
from bruc.hyper.priors import Prior
from bruc.hyper.scale import CORRELATION, Scale
from bruc.spec.prior import PriorSpec

_WIDEST_ROUNDING = 0.5


@dataclass(frozen=True)
class PcCorrelation(Prior):
    """d = √(−log(1 − ρ²)) is exponential, and either sign is as likely. ρ = tanh(θ/2).

    That density has a cusp at 0, where a posterior mode would have no curvature to integrate by. So for
    |θ| < width it is the quadratic in v = 1 − (θ/width)² with the same mass, and value and slope at the ends.
    """

    rate: float
    width: float

    def _exact(self, theta: float) -> tuple[float, float, float]:
        """log π, its derivative, and d."""
        half = abs(theta) / 2
        log_cosh = math.log1p(2 * math.sinh(half / 2) ** 2) if half < 20 else half - math.log(2)
        distance, rho = math.sqrt(2 * log_cosh), math.tanh(half)
        speed = rho / distance
        slope = ((1 - rho**2) / rho - speed / distance - self.rate * speed) * math.copysign(0.5, theta)
        return math.log(self.rate * speed / 4) - self.rate * distance, slope, distance

    def log_density(self, theta: float) -> tuple[float, float]:
        if abs(theta) >= self.width:
            return self._exact(theta)[:2]
        at_end, slope, distance = self._exact(self.width)
        mean_height = -math.expm1(-self.rate * distance) / (2 * self.width * math.exp(at_end))
        linear = -slope * self.width / 2
        square = (mean_height - 1 - 2 / 3 * linear) * 15 / 8
        v = 1 - (theta / self.width) ** 2
        height = 1 + v * (linear + v * square)
        return at_end + math.log(height), -2 * theta / self.width**2 * (linear + 2 * v * square) / height


def _pc_correlation(limit: float, probability: float) -> Prior:
    if limit >= 1:
        raise InputError(f"a correlation cannot exceed {limit:g}", "In `pc: [u, a]`, give u below 1.")
    rate = -math.log(probability) / math.sqrt(-math.log1p(-(limit**2)))
    return PcCorrelation(rate, min(_WIDEST_ROUNDING, 2 / rate, 2 * math.atanh(limit)))


def declare_correlation(
    name: str, given: Priors, *, default: PriorSpec, initial: float, scale: Scale = CORRELATION
) -> Hyperparameter:
    """The PC prior is offered only where the correlation ranges from −1 to 1."""
    pc = _pc_correlation if scale == CORRELATION else None
    return declare(name, scale, given, default=default, initial=initial, pc=pc)
