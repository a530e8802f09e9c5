"""The predictor's first-order expansion in the latent vector."""

from dataclasses import dataclass

import numpy as np

from bruc.arrays import Floats
from bruc.engine.system import System

HYPER_STEP = 1e-5


@dataclass(frozen=True)
class Design:
    """η̄(u) = offset + B u, with B's values on the predictor's pattern."""

    offset: Floats
    values: Floats


class Linearisation:
    """η̄(u; θ) = η(u₀, θ) + B(u₀, θ)(u − u₀), which is η itself for a linear predictor."""

    def __init__(self, system: System, point: Floats, theta: Floats) -> None:
        self.system = system
        self.point = point
        self._fixed = None if system.predictor.free_hyper else self._expand(theta)

    def design(self, theta: Floats) -> Design:
        return self._fixed or self._expand(theta)

    def design_slopes(self, theta: Floats) -> list[tuple[int, Design]]:
        """For each estimated θⱼ that the predictor reads (a copy's beta): j and ∂/∂θⱼ of the design.

        These are central differences of the predictor, which are exact where it is linear in θⱼ.
        """
        slopes = []
        for j in self.system.predictor.free_hyper:
            step = HYPER_STEP * (np.arange(len(theta)) == j)
            above, below = self._expand(theta + step), self._expand(theta - step)
            width = 2 * HYPER_STEP
            slopes.append(
                (j, Design((above.offset - below.offset) / width, (above.values - below.values) / width))
            )
        return slopes

    def _expand(self, theta: Floats) -> Design:
        value, slopes = self.system.predictor.jacobian(self.point, theta)
        if not np.isfinite(slopes).all():
            # A row that is only predicted must not spoil the fit where its predictor has no value.
            unseen = np.repeat(~self.system.likelihood.observed, np.diff(self.system.predictor.indptr))
            slopes = np.where(unseen & ~np.isfinite(slopes), 0.0, slopes)
        return Design(value - self.system.gram.multiply(slopes, self.point), slopes)
