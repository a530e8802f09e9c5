"""Precisions of the form Σ cₖ(θ) Mₖ with fixed sparse symmetric matrices Mₖ."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, eye_array, sparray, tril

from bruc.arrays import Floats
from bruc.hyper.parameter import Hyperparameter
from bruc.latent.precision import Formula, Precision, formula_gradient


class WeightedSum(Precision):
    """`coefficients` gives the cₖ. Without a formula for `log_determinant`, the sum is factorised."""

    def __init__(
        self,
        matrices: Sequence[sparray],
        hyperparameters: Sequence[Hyperparameter],
        coefficients: Formula,
        log_determinant: Formula | None = None,
        *,
        flat: csr_array | None = None,
        constraints: csr_array | None = None,
    ) -> None:
        size = matrices[0].shape[0]
        lower = [tril(matrix, format="coo") for matrix in matrices]
        codes = [part.row.astype(np.int64) * size + part.col for part in lower]
        entries, slots = np.unique(np.concatenate(codes), return_inverse=True)
        rows, columns = np.divmod(entries, size)
        super().__init__(size, rows, columns, hyperparameters, flat=flat, constraints=constraints)
        slots_of = np.split(slots, np.cumsum([part.nnz for part in lower])[:-1])
        self._table = np.array(
            [np.bincount(at, part.data, len(entries)) for at, part in zip(slots_of, lower, strict=True)]
        )
        self._coefficients = coefficients
        self._log_determinant = log_determinant

    def values(self, theta: Floats) -> Floats:
        return np.asarray(self._coefficients(theta), dtype=float) @ self._table

    def value_gradient(self, theta: Floats) -> Floats:
        return formula_gradient(self._coefficients, theta) @ self._table

    def log_determinant(self, theta: Floats) -> float:
        if self._log_determinant is None:
            return super().log_determinant(theta)
        return float(np.asarray(self._log_determinant(theta)))

    def log_determinant_gradient(self, theta: Floats) -> Floats:
        if self._log_determinant is None:
            return super().log_determinant_gradient(theta)
        return formula_gradient(self._log_determinant, theta)


class ScaledMatrix(WeightedSum):
    """R / sd², or R alone if there is no hyperparameter. `constant` is R's log-determinant, if known."""

    def __init__(
        self,
        unit: sparray,
        hyperparameters: Sequence[Hyperparameter],
        constant: float | None = None,
        *,
        flat: csr_array | None = None,
    ) -> None:
        super().__init__([unit], hyperparameters, _inverse_variance, flat=flat)
        self._known = constant

    @cached_property
    def constant(self) -> float:
        at_unit_sd = np.zeros(len(self.hyperparameters))
        return super().log_determinant(at_unit_sd) if self._known is None else self._known

    def log_determinant(self, theta: Floats) -> float:
        return self.constant - 2 * self.rank * float(theta.sum())

    def log_determinant_gradient(self, theta: Floats) -> Floats:
        return np.full(len(theta), -2.0 * self.rank)


def _inverse_variance(theta: Floats) -> Floats:
    return np.exp(-2 * theta.sum(keepdims=True))


def independent(size: int, hyperparameters: Sequence[Hyperparameter] = (), sd: float = 1.0) -> ScaledMatrix:
    return ScaledMatrix(eye_array(size) / sd**2, hyperparameters, -2 * size * float(np.log(sd)))
