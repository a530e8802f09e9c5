"""Prior densities of a hyperparameter's unbounded value θ."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass


class Prior(ABC):
    support: tuple[float, float] = (-math.inf, math.inf)
    """The values of θ over which the density integrates to 1."""

    has_corner = False
    """Whether the slope jumps at θ = 0, as it does for a PC prior with its base model there."""

    def rounding(self, theta: float) -> tuple[float, float]:
        """What to add to `log_density` for a search that needs curvature: |cθ| − √(c²θ² + 1) at a corner."""
        if not self.has_corner:
            return 0.0, 0.0
        jump = (self.log_density(-1e-6)[1] - self.log_density(1e-6)[1]) / 2
        root = math.hypot(jump * theta, 1)
        return abs(jump * theta) - root, math.copysign(jump, theta) - jump**2 * theta / root

    @abstractmethod
    def log_density(self, theta: float) -> tuple[float, float]:
        """log π(θ) and its derivative."""


@dataclass(frozen=True)
class Normal(Prior):
    mean: float
    sd: float

    def log_density(self, theta: float) -> tuple[float, float]:
        z = (theta - self.mean) / self.sd
        return -0.5 * z * z - math.log(self.sd * math.sqrt(2 * math.pi)), -z / self.sd


@dataclass(frozen=True)
class LogGamma(Prior):
    """exp(power·θ) ~ Gamma(shape, rate).

    With θ = log sd, power −2 is a gamma prior on the precision, and shape 1 with power 1 is the PC prior.
    With θ = log range in d dimensions, shape 1 with power −d/2 is the PC prior.
    """

    shape: float
    rate: float
    power: float = 1.0

    def log_density(self, theta: float) -> tuple[float, float]:
        log_scaled = self.power * theta + math.log(self.rate)
        scaled = math.exp(min(log_scaled, 700.0))
        constant = math.log(abs(self.power)) - math.lgamma(self.shape)
        return constant + self.shape * log_scaled - scaled, self.power * (self.shape - scaled)
