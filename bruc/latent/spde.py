"""The Matérn precision τ² K N⁻¹ K, with the operator K = κ²C + G and the noise's mass N.

N is the lumped mass C, except that a barrier model scales G and N in each triangle by the square of its share
of the range. With anisotropy G = ∫∇ψᵢ·H∇ψⱼ for H = exp([[a, b], [b, −a]]), whose determinant is 1.
θ is log range, log sd, and then a and b.
"""

from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array

from bruc.arrays import Floats
from bruc.geometry.elements import directional_stiffness, finite_elements, mass_matrix, stiffness_matrix
from bruc.geometry.meshes import Mesh
from bruc.geometry.triangles import TriangleMesh
from bruc.hyper.parameter import Hyperparameter
from bruc.latent.precision import Precision
from bruc.latent.weighted_sum import WeightedSum


def matern_precision(
    mesh: Mesh, hyperparameters: Sequence[Hyperparameter], range_shares: Floats | float = 1.0
) -> Precision:
    if isinstance(mesh, TriangleMesh):
        weights = range_shares**2
        is_isotropic = len(hyperparameters) == 2
        stiffness = (
            [stiffness_matrix(mesh, weights)] if is_isotropic else directional_stiffness(mesh, weights)
        )
        return SquaredOperator([mass_matrix(mesh), *stiffness], mesh.lumped_mass(weights), 2, hyperparameters)
    mass, stiffness_1d, second = finite_elements(mesh)
    if mesh.degree == 1:
        return SquaredOperator([mass, stiffness_1d], mass.diagonal(), 1, hyperparameters)
    return WeightedSum(
        [mass, 2 * stiffness_1d, second],
        hyperparameters,
        lambda theta: np.exp(_log_tau_squared(theta, 1) + _log_kappa(theta, 1) * np.array([4, 2, 0])),
    )


def _log_kappa(theta: Any, dimension: int) -> Any:
    """κ = √(8ν) / range, with ν = 2 − d/2."""
    return np.log(16 - 4 * dimension) / 2 - theta[0]


def _log_tau_squared(theta: Any, dimension: int) -> Any:
    """τ² = 1 / (4 κ³ sd²) on a line, and 1 / (4π κ² sd²) on a surface."""
    constant = np.log(4 * np.pi if dimension == 2 else 4)
    return -constant - (4 - dimension) * _log_kappa(theta, dimension) - 2 * theta[1]


class SquaredOperator(WeightedSum):
    """K is a weighted sum of `terms`, and is all that the determinant needs to factorise."""

    def __init__(
        self,
        terms: Sequence[csr_array],
        noise: Floats,
        dimension: int,
        hyperparameters: Sequence[Hyperparameter],
    ) -> None:
        self._dimension = dimension
        self._pairs = np.array(list(combinations_with_replacement(range(len(terms)), 2)))
        self._log_noise = float(np.log(noise).sum())
        self._without_sd = np.delete(np.arange(len(hyperparameters)), 1)
        shaping = [hyperparameters[0], *hyperparameters[2:]]
        self._operator = WeightedSum(terms, shaping, self._operator_coefficients)
        products = [terms[i] @ diags_array(1 / noise) @ terms[j] for i, j in self._pairs]
        matrices = [m if i == j else m + m.T for m, (i, j) in zip(products, self._pairs, strict=True)]
        super().__init__(matrices, hyperparameters, self._product_coefficients)

    def _operator_coefficients(self, shape: Any) -> Any:
        kappa_squared = np.exp(2 * _log_kappa(shape, self._dimension))
        if len(shape) == 1:
            return np.array([kappa_squared, 1])
        _, a, b = shape
        length = np.sqrt(a * a + b * b + 1e-30)
        even, odd = np.cosh(length), np.sinh(length) / length
        return np.array([kappa_squared, even + odd * a, odd * b, even - odd * a])

    def _product_coefficients(self, theta: Any) -> Any:
        products = self._operator_coefficients(theta[self._without_sd])[self._pairs].prod(axis=1)
        return np.exp(_log_tau_squared(theta, self._dimension)) * products

    def log_determinant(self, theta: Floats) -> float:
        from_operator = 2 * self._operator.log_determinant(theta[self._without_sd])
        return float(self.size * _log_tau_squared(theta, self._dimension)) + from_operator - self._log_noise

    def log_determinant_gradient(self, theta: Floats) -> Floats:
        gradient = np.insert(2 * self._operator.log_determinant_gradient(theta[self._without_sd]), 1, 0)
        gradient[:2] += self.size * np.array([4 - self._dimension, -2])
        return gradient
