"""The Ornstein-Uhlenbeck process: an autoregression of order 1 in continuous time."""

from typing import Any

import numpy as np

from bruc.arrays import Floats
from bruc.hyper.parameter import declare
from bruc.hyper.scale import POSITIVE
from bruc.latent.inputs import Inputs, distinct_numbers
from bruc.latent.mappers.times import Times
from bruc.latent.model import Hyperparameters, NodeModel
from bruc.latent.precision import Precision, formula_gradient
from bruc.latent.resources import Resources
from bruc.spec.prior import PriorSpec


class OrnsteinUhlenbeck(NodeModel[Times]):
    """A stationary series at any times, with the correlation exp(−rate × the time between)."""

    def nodes(self, inputs: Inputs, resources: Resources) -> Times:
        distinct_numbers(inputs, "input", fewest=2)
        return Times.learn(inputs, "input", resources)

    def hyperparameters(self, nodes: Times, sd_hint: float) -> Hyperparameters:
        default = PriorSpec.model_construct(normal=[0.0, 0.2**-0.5])
        start = 0.3 / float(np.diff(nodes.times).mean())
        return [
            self.declare_sd(sd_hint),
            declare("rate", POSITIVE, self.priors, default=default, initial=start),
        ]

    def precision(self, nodes: Times, hyperparameters: Hyperparameters) -> Precision:
        return _Chain(np.diff(nodes.times), hyperparameters)


class _Chain(Precision):
    """xᵢ₊₁ given xᵢ has the mean rxᵢ and the variance sd²(1 − r²), where r = exp(−rate × gap)."""

    def __init__(self, gaps: Floats, hyperparameters: Hyperparameters) -> None:
        self._gaps = gaps
        nodes = np.arange(len(gaps) + 1)
        super().__init__(
            len(nodes), np.append(nodes, nodes[1:]), np.append(nodes, nodes[:-1]), hyperparameters
        )

    def _values(self, theta: Any) -> Any:
        decay = -np.exp(theta[1]) * self._gaps
        coupling = np.exp(decay) / np.expm1(2 * decay)
        extra = -coupling * np.exp(decay)
        return np.exp(-2 * theta[0]) * np.append(1 + np.append(extra, 0) + np.append(0, extra), coupling)

    def _log_determinant(self, theta: Any) -> Any:
        return -2 * self.size * theta[0] - np.log(-np.expm1(-2 * np.exp(theta[1]) * self._gaps)).sum()

    def values(self, theta: Floats) -> Floats:
        return self._values(theta)

    def value_gradient(self, theta: Floats) -> Floats:
        return formula_gradient(self._values, theta)

    def log_determinant(self, theta: Floats) -> float:
        return float(self._log_determinant(theta))

    def log_determinant_gradient(self, theta: Floats) -> Floats:
        return formula_gradient(self._log_determinant, theta)
