"""A correlation, and its penalised-complexity prior towards 0."""

import math
from dataclasses import dataclass

from bruc.errors import InputError
from bruc.hyper.parameter import Hyperparameter, Priors, declare
from bruc.hyper.priors import Prior
from bruc.hyper.scale import CORRELATION, Scale
from bruc.spec.prior import PriorSpec


@dataclass(frozen=True)
class PcCorrelation(Prior):
    """d = √(−log(1 − ρ²)) is exponential, and either sign is as likely. ρ = tanh(θ/2)."""

    rate: float
    has_corner = True

    def log_density(self, theta: float) -> tuple[float, float]:
        # At the corner the slope is 0/0, so read it right beside it.
        half = max(abs(theta), 1e-7) / 2
        log_cosh = math.log1p(2 * math.sinh(half / 2) ** 2) if half < 20 else half - math.log(2)
        distance, rho = math.sqrt(2 * log_cosh), math.tanh(half)
        speed = rho / distance
        slope = ((1 - rho**2) / rho - speed / distance - self.rate * speed) * math.copysign(0.5, theta)
        return math.log(self.rate * speed / 4) - self.rate * distance, slope


def _pc_correlation(limit: float, probability: float) -> Prior:
    if limit >= 1:
        raise InputError(f"a correlation cannot exceed {limit:g}", "In `pc: [u, a]`, give u below 1.")
    rate = -math.log(probability) / math.sqrt(-math.log1p(-(limit**2)))
    return PcCorrelation(rate)


def declare_correlation(
    name: str, given: Priors, *, default: PriorSpec, initial: float, scale: Scale = CORRELATION
) -> Hyperparameter:
    """The PC prior is offered only where the correlation ranges from −1 to 1."""
    pc = _pc_correlation if scale == CORRELATION else None
    return declare(name, scale, given, default=default, initial=initial, pc=pc)
