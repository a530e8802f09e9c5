"""What the rules for integrating over θ share."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bruc.arrays import Floats, Integers
from bruc.engine.conditional import Conditional, Probe, Request

CLOUD_SIZE = 2**15

Evaluate = Callable[[list[Request]], list[Probe]]


@dataclass(frozen=True)
class Frame:
    """Standard coordinates around the mode: θ[free] = centre + axes @ z."""

    centre: Probe
    free: Integers
    axes: Floats

    @classmethod
    def around(cls, centre: Probe, free: Integers, information: Floats) -> "Frame":
        curvatures, directions = np.linalg.eigh(information)
        return cls(centre, free, directions / np.sqrt(curvatures))

    @property
    def log_volume(self) -> float:
        return float(np.linalg.slogdet(self.axes)[1])

    def place(self, z: Floats) -> Floats:
        """The estimated entries of θ for each row of `z`."""
        return self.centre.theta[self.free] + z @ self.axes.T

    def locate(self, theta: Floats) -> Floats:
        return np.linalg.inv(self.axes) @ (theta - self.centre.theta)[self.free]

    def request(self, z: Floats, near: Probe, floor: float) -> Request:
        theta = self.centre.theta.copy()
        theta[self.free] = self.place(z)
        assert near.mode is not None
        guesses = [] if near.drift is None else [near.mode + near.drift @ (theta - near.theta)[self.free]]
        return Request(theta, [*guesses, near.mode], floor)


@dataclass(frozen=True)
class Quadrature:
    rule: str
    probes: list[Probe]
    log_weights: Floats
    """They add up to the marginal likelihood."""
    cloud: Floats
    """Many values of the estimated θ, one in each row, that fill in between the probes."""
    cloud_weights: Floats
    complete: bool = True
    """False if the rule ran out of points before the density had fallen away."""

    @property
    def conditionals(self) -> list[Conditional]:
        """The probes, each of which is a whole Conditional."""
        return [probe for probe in self.probes if isinstance(probe, Conditional)]

    @property
    def weights(self) -> Floats:
        weights = np.exp(self.log_weights - self.log_weights.max())
        return weights / weights.sum()

    @property
    def log_total(self) -> float:
        return float(np.logaddexp.reduce(self.log_weights))

    def reweighted(self, weights: Floats, log_ratio: float) -> "Quadrature":
        """With the probes' weights from a sample, and the total multiplied by exp(log_ratio)."""
        ratios = weights / np.maximum(self.weights, np.finfo(float).tiny)
        if self.rule in ("grid", "scatter"):  # Each probe has an equal run of the cloud.
            cloud_weights = self.cloud_weights * np.repeat(ratios, len(self.cloud) // len(ratios))
            cloud = self.cloud
        else:
            free = np.flatnonzero(np.ptp([probe.theta for probe in self.probes], axis=0))
            shift = (weights - self.weights) @ np.array([probe.theta for probe in self.probes])
            cloud, cloud_weights = self.cloud + (shift[free] if len(free) else 0), self.cloud_weights
        log_weights = np.log(weights) + self.log_total + log_ratio
        return replace(self, log_weights=log_weights, cloud=cloud, cloud_weights=cloud_weights)


def even_points(count: int, dimension: int) -> Floats:
    """A low-discrepancy sequence in the open unit cube (Kronecker's, on the generalised golden ratio)."""
    ratio = 2.0
    for _ in range(60):
        ratio = (1 + ratio) ** (1 / (dimension + 1))
    points = 0.5 + np.outer(np.arange(count), ratio ** -np.arange(1.0, dimension + 1))
    return np.clip(points % 1, 1e-9, 1 - 1e-9)
