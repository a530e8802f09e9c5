"""A steadier way to the same fixed point, for when the plain iteration swings or crawls."""

import numpy as np

from bruc.arrays import Floats
from bruc.engine.laplace import NO_APPROXIMATION
from bruc.engine.newton import maximise
from bruc.engine.objectives import NonLinear
from bruc.engine.system import System

LONGEST_STEP = 0.5
MODE_TOLERANCE = 1e-8


class Damping:
    """θ goes only part of the way, less after each swing, and u goes to the true conditional mode there."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._share = 1.0
        self._last = np.zeros(len(system.plan.hyperparameters))

    def advance(self, theta: Floats, proposed: Floats, latent: Floats) -> tuple[Floats, Floats]:
        """The next θ and linearisation point."""
        move = proposed - theta
        move *= LONGEST_STEP / np.abs(move).max(initial=LONGEST_STEP)
        swings = move @ self._last < -0.3 * (self._last @ self._last)
        self._share = 0.5 * self._share if swings else min(1.0, 1.2 * self._share)
        self._last, theta = move, theta + self._share * move
        try:
            true = NonLinear(self._system, theta, self._system.prior.precision(theta))
            return theta, maximise(true, latent, MODE_TOLERANCE).point.latent
        except NO_APPROXIMATION:
            return theta, latent
