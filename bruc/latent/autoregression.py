"""The precision of a stationary autoregression, by its partial autocorrelations ψₖ = tanh(θₖ/2)."""

from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from scipy.sparse import diags_array, sparray

from bruc.hyper.parameter import Hyperparameter
from bruc.latent.weighted_sum import WeightedSum
from bruc.spec.prior import PriorSpec

AR1_PRIOR = PriorSpec.model_construct(normal=[0.0, 0.15**-0.5])


def autoregression(size: int, order: int, hyperparameters: Sequence[Hyperparameter]) -> WeightedSum:
    """θ is the log of the marginal sd, unless that is 1, and then the partial autocorrelations.

    With innovations Σₐ φₐ xₜ₋ₐ of variance v = sd² Π(1 − ψₖ²), xᵀQx = Σₐ Σᵦ φₐ φᵦ Σₜ xₜ xₜ₊ᵦ₋ₐ / v, where t
    runs from a to n − 1 − b for a ≤ b (Box and Jenkins). This needs size ≥ order.
    """
    lags = np.array([(a, b) for a, b in combinations_with_replacement(range(order + 1), 2) if b - a < size])

    def coefficients(theta: Any) -> Any:
        polynomial = np.ones(1)
        for partial in np.tanh(theta[-order:] / 2):
            padded = np.append(polynomial, 0)
            polynomial = padded - partial * padded[::-1]
        inverse_variance = np.exp(-2 * theta[:-order].sum()) * np.prod(np.cosh(theta[-order:] / 2) ** 2)
        return inverse_variance * polynomial[lags].prod(axis=1)

    def log_determinant(theta: Any) -> Any:
        conditioned = size - np.arange(1, order + 1)
        return 2 * np.log(np.cosh(theta[-order:] / 2)) @ conditioned - 2 * size * theta[:-order].sum()

    matrices = [_lagged_products(size, a, b) for a, b in lags]
    return WeightedSum(matrices, hyperparameters, coefficients, log_determinant)


def _lagged_products(size: int, first: int, last: int) -> sparray:
    lag = last - first
    times = np.arange(size - lag)
    counted = 1.0 * (times >= first) + (times <= size - 1 - last) - 1
    offsets = sorted({-lag, lag})
    return diags_array([counted] * len(offsets), offsets=offsets, shape=(size, size))
