"""One Markov chain on the true posterior, in coordinates that the Laplace factors make nearly Gaussian."""

import math

import numpy as np

from bruc.arrays import Floats, Integers
from bruc.engine.exact.proposal import Proposal

ACCEPTANCE = 0.75
MOST_LEAPS = 24
JUMPS = 2


class Chain:
    """The state is an integration point k and z, with density chances[k] · N(z; 0, I) · exp(excess_k(z)).

    Metropolis jumps change k and keep z. Hamiltonian moves change z: the Gaussian part of the motion is a
    rotation and is done exactly, so the step is limited only by the departure from the Gaussian.
    """

    def __init__(self, proposal: Proposal, seed: list[int]) -> None:
        self._proposal = proposal
        self._ends = np.cumsum(proposal.chances)
        self._rng = np.random.default_rng(seed)
        self._point = self._propose()
        self._z = self._rng.standard_normal(proposal.system.plan.size)
        for _ in range(60):  # A start in a far corner of the true posterior would never accept a step.
            if proposal.target(self._point).excess(self._z)[1] > -0.05 * len(self._z) - 5:
                break
            self._z *= 0.7
        self._refresh()
        self.step = 0.5
        self.gradients = 0

    def warm_up(self, iterations: int) -> None:
        for t in range(iterations):
            self._jump()
            self.step = min(self.step * math.exp(2 * (self._move() - ACCEPTANCE) / (t + 4) ** 0.6), 2.0)

    def run(self, iterations: int) -> tuple[Integers, Floats]:
        points, latent = np.empty(iterations, dtype=int), np.empty((iterations, len(self._z)))
        for t in range(iterations):
            self._jump()
            self._move()
            points[t], latent[t] = self._point, self._latent
        return points, latent

    def _propose(self) -> int:
        return int(np.searchsorted(self._ends, self._rng.random() * self._ends[-1]))

    def _refresh(self) -> None:
        self._latent, self._excess, self._force = self._proposal.target(self._point).excess_gradient(self._z)

    def _jump(self) -> None:
        before = self._point
        for _ in range(JUMPS):
            if (point := self._propose()) != self._point:
                excess = float(self._proposal.target(point).excess(self._z)[1])
                if -self._rng.exponential() < excess - self._excess:
                    self._point, self._excess = point, excess
        if self._point != before:
            self._refresh()

    def _move(self) -> float:
        """One trajectory of about a quarter turn. Returns its chance of acceptance."""
        target, rng = self._proposal.target(self._point), self._rng
        duration = rng.uniform(1.2, 2.4)
        # Now and then a far shorter step gets through a region that is much stiffer than the rest.
        step = self.step * (1.0 if rng.random() < 0.9 else 0.3)
        leaps = min(math.ceil(duration / step), MOST_LEAPS)
        step = min(step, duration / leaps)
        cosine, sine = math.cos(step), math.sin(step)
        z, momentum, force = self._z, rng.standard_normal(len(self._z)), self._force
        energy = 0.5 * (z @ z + momentum @ momentum) - self._excess
        for _ in range(leaps):
            momentum = momentum + 0.5 * step * force
            z, momentum = cosine * z + sine * momentum, cosine * momentum - sine * z
            latent, excess, force = target.excess_gradient(z)
            momentum = momentum + 0.5 * step * force
            self.gradients += 1
            gain = energy - 0.5 * (z @ z + momentum @ momentum) + excess
            if not gain > -1000:
                return 0.0
        if -rng.exponential() < gain:
            self._z, self._latent, self._excess, self._force = z, latent, excess, force
        return math.exp(min(float(gain), 0.0))
