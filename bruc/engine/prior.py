"""The prior of the whole latent vector and of θ."""

import math
from collections.abc import Callable

import numpy as np
from scipy.sparse import block_diag, csr_array

from bruc.arrays import Floats, Integers
from bruc.hyper.priors import Prior
from bruc.linalg.pattern import Pattern
from bruc.plan import Plan


def prior_entries(plan: Plan) -> list[tuple[Integers, Integers]]:
    """Each block's rows and columns in the joint precision."""
    return [
        (block.structure.rows + block.nodes.start, block.structure.columns + block.nodes.start)
        for block in plan.blocks
    ]


class JointPrior:
    """log π(u, θ) = log_normaliser(θ) − ½ (u − mean)ᵀ Q(θ) (u − mean), on the constrained set."""

    def __init__(self, plan: Plan, pattern: Pattern) -> None:
        self._plan = plan
        self._pattern = pattern
        self._slots = [pattern.slots(rows, columns) for rows, columns in prior_entries(plan)]
        self.mean = np.concatenate([block.mean for block in plan.blocks])
        self.constraints = csr_array(block_diag([block.structure.constraints for block in plan.blocks]))
        self.rank = sum(block.structure.rank for block in plan.blocks)

    def feasible(self, latent: Floats) -> Floats:
        """The nearest vector that meets the constraints."""
        if not self.constraints.shape[0]:
            return latent
        values = np.concatenate([block.structure.constraint_values for block in self._plan.blocks])
        miss = self.constraints @ (latent - self.mean) - values
        gram = (self.constraints @ self.constraints.T).toarray()
        return latent - self.constraints.T @ np.linalg.solve(gram, miss)

    def supports(self, theta: Floats) -> bool:
        return all(
            hyper.prior is None or hyper.prior.support[0] <= value <= hyper.prior.support[1]
            for hyper, value in zip(self._plan.hyperparameters, theta, strict=True)
        )

    def precision(self, theta: Floats) -> Floats:
        """Q(θ) on the shared pattern."""
        values = np.zeros(self._pattern.entries)
        for block, slots in zip(self._plan.blocks, self._slots, strict=True):
            values[slots] = block.structure.values(theta[block.hyper])
        return values

    def precision_slopes(self, theta: Floats) -> list[tuple[int, Integers, Floats]]:
        """For each estimated θⱼ of a latent model: j, and ∂Q/∂θⱼ as slots and values."""
        slopes = []
        for block, slots in zip(self._plan.blocks, self._slots, strict=True):
            if free := self._free(block.hyper):
                gradient = block.structure.value_gradient(theta[block.hyper])
                slopes += [(j, slots, gradient[j - block.hyper.start]) for j in free]
        return slopes

    def rounding(self, theta: Floats) -> tuple[float, Floats]:
        """What `log_normaliser` holds beyond the truth so that it has no corner, and its gradient."""
        return self._over_priors(lambda prior, value: prior.rounding(value), theta)

    def log_normaliser(self, theta: Floats) -> float:
        determinant = sum(block.structure.log_determinant(theta[block.hyper]) for block in self._plan.blocks)
        return self._hyperprior(theta)[0] + 0.5 * (determinant - self.rank * math.log(2 * math.pi))

    def log_normaliser_gradient(self, theta: Floats) -> Floats:
        gradient = self._hyperprior(theta)[1]
        for block in self._plan.blocks:
            if self._free(block.hyper):
                gradient[block.hyper] += 0.5 * block.structure.log_determinant_gradient(theta[block.hyper])
        return gradient

    def _hyperprior(self, theta: Floats) -> tuple[float, Floats]:
        value, gradient = self._over_priors(lambda prior, value: prior.log_density(value), theta)
        added, slopes = self.rounding(theta)
        return value + added, gradient + slopes

    def _over_priors(
        self, term: Callable[[Prior, float], tuple[float, float]], theta: Floats
    ) -> tuple[float, Floats]:
        total, gradient = 0.0, np.zeros(len(theta))
        for j, hyper in enumerate(self._plan.hyperparameters):
            if hyper.prior:
                value, gradient[j] = term(hyper.prior, float(theta[j]))
                total += value
        return total, gradient

    def _free(self, hyper: slice) -> list[int]:
        return [j for j in range(hyper.start, hyper.stop) if self._plan.hyperparameters[j].prior]
