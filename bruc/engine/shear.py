"""Straighten a curved posterior by moving the coefficients in which the predictor is linear."""

import numpy as np

from bruc.arrays import Floats, Integers
from bruc.engine.conditional import Conditional
from bruc.engine.linearisation import Design
from bruc.engine.system import System

MOST_COEFFICIENTS = 100


def split_coefficients(system: System, theta: Floats, draws: Floats) -> tuple[Integers, Integers]:
    """Unconstrained nodes with a fixed prior: those whose slope is the same in all `draws`, and the rest."""
    nodes = [
        np.arange(block.nodes.start, block.nodes.stop)
        for block in system.plan.blocks
        if not block.structure.hyperparameters and not block.structure.constraints.shape[0]
    ]
    coefficients = np.concatenate([np.zeros(0, dtype=int), *nodes])[:MOST_COEFFICIENTS]
    first, *others = (system.predictor.jacobian(np.ascontiguousarray(draw), theta)[1] for draw in draws.T)
    varies = np.any([~np.isclose(first, other, rtol=1e-9, atol=0) for other in others], axis=0)
    curved = np.isin(coefficients, system.predictor.indices[varies])
    return coefficients[~curved], coefficients[curved]


class Shear:
    """u ↦ u + E g(u), where E picks `nodes` and g = −(EᵀHE)⁻¹ EᵀBᵀD (η(u) − η̄(u)).

    So an intercept absorbs what it can of the linearisation's error, as it does in the true posterior.
    That error does not depend on these nodes, so the map keeps volumes.
    """

    def __init__(self, system: System, design: Design, at: Conditional, nodes: Integers) -> None:
        self._gram, self._design, self._nodes = system.gram, design, nodes
        self._weight = np.maximum(at.weight, 0)
        self._unseen = ~system.likelihood.observed
        picked = np.zeros((system.plan.size, len(nodes)))
        picked[nodes, np.arange(len(nodes))] = 1
        self._inverse = np.linalg.inv(system.pattern.multiply(at.precision, picked)[nodes])

    def apply(self, latent: Floats, eta: Floats) -> tuple[Floats, Floats]:
        """The moved u, and its η."""
        error = (eta - self._gram.multiply(self._design.values, latent)).T - self._design.offset
        error[..., self._unseen] = 0
        move = self._absorb(self._gram.multiply_transposed(self._design.values, (error * self._weight).T))
        return latent + move, eta + self._gram.multiply(self._design.values, move)

    def pull_back(self, slope: Floats, direct: Floats) -> tuple[Floats, Floats]:
        """A function's slopes in η and in u after the move, as slopes in η and in u before it."""
        total = self._gram.multiply_transposed(self._design.values, slope) + direct
        through = self._weight * self._gram.multiply(self._design.values, self._absorb(total))
        return slope + through, direct - self._gram.multiply_transposed(self._design.values, through)

    def _absorb(self, force: Floats) -> Floats:
        move = np.zeros_like(force)
        move[self._nodes] = -self._inverse @ force[self._nodes]
        return move
