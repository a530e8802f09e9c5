"""The predictors of a Plan, stacked into one vector of rows."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import coo_array

from bruc.arrays import Floats
from bruc.engine.likelihood import term_rows
from bruc.expression.derivatives import Derivatives
from bruc.expression.evaluate import evaluate
from bruc.plan import Plan


class Predictor:
    """η(u, θ), whose Jacobian has the fixed CSR pattern (`indptr`, `indices`)."""

    def __init__(self, plan: Plan) -> None:
        self._nodes = [term.predictor for term in plan.terms]
        self._rows = term_rows(plan)
        self._derivatives = [Derivatives(node, plan.size) for node in self._nodes]
        counts = np.concatenate([np.diff(part.indptr) for part in self._derivatives])
        self.indptr = np.concatenate([[0], np.cumsum(counts)])
        self.indices = np.concatenate([part.indices for part in self._derivatives])
        read = frozenset().union(*(node.hyper_indices for node in self._nodes))
        self.free_hyper = [int(j) for j in plan.free if j in read]

    def value(self, latent: Floats, theta: Floats) -> Floats:
        return np.concatenate([evaluate(node, latent, theta) for node in self._nodes])

    def jacobian(self, latent: Floats, theta: Floats) -> tuple[Floats, Floats]:
        """η and the values of ∂η/∂u."""
        values, slopes = zip(*(part.jacobian(latent, theta) for part in self._derivatives), strict=True)
        return np.concatenate(values), np.concatenate(slopes)

    def hessians(self, latent: Floats, theta: Floats, weights: Floats) -> list[coo_array]:
        """Parts that add up to Σᵢ weightsᵢ ∇²ηᵢ."""
        return [
            coo_array(part.hessian(latent, theta, weights[rows]))
            for node, part, rows in zip(self._nodes, self._derivatives, self._rows, strict=True)
            if not node.is_linear
        ]

    def pull_back(self, latent: Floats, theta: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        """η of each column of `latent`, and the map from ∂f/∂η to ∂f/∂u."""
        values, pulls = zip(*(part.pull_back(latent, theta) for part in self._derivatives), strict=True)

        def pull(adjoint: Floats) -> Floats:
            return np.sum([back(adjoint[rows]) for back, rows in zip(pulls, self._rows, strict=True)], axis=0)

        return np.concatenate(values), pull
