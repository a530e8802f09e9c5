"""A precision under linear constraints."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, vstack

from bruc.arrays import Floats
from bruc.latent.precision import Precision
from bruc.latent.weighted_sum import ScaledMatrix

_NEGLIGIBLE = 1e-9


class Constrained(Precision):
    """`free` given `constraints` @ x = `values`.

    If the constraints C only remove flat directions N, then with orthonormal rows in both the determinant
    is the free one times det(C Nᵀ N Cᵀ). If Q = R / sd² it is a power of sd. Otherwise Q is factorised.
    """

    def __init__(self, free: Precision, constraints: csr_array, values: Floats) -> None:
        self.free = free
        flat, self._overlap = _remaining_flat(free.flat, constraints)
        if free.constraints.shape[0]:
            self._overlap = None
        super().__init__(
            free.size,
            free.rows,
            free.columns,
            free.hyperparameters,
            flat=flat,
            constraints=csr_array(vstack([free.constraints, constraints])),
            constraint_values=np.concatenate([free.constraint_values, values]),
        )

    def values(self, theta: Floats) -> Floats:
        return self.free.values(theta)

    def value_gradient(self, theta: Floats) -> Floats:
        return self.free.value_gradient(theta)

    @cached_property
    def _at_unit_sd(self) -> float:
        return super().log_determinant(np.zeros(len(self.hyperparameters)))

    def log_determinant(self, theta: Floats) -> float:
        if self._overlap is not None:
            return self.free.log_determinant(theta) + self._overlap
        if isinstance(self.free, ScaledMatrix):
            return self._at_unit_sd - 2 * self.rank * float(theta.sum())
        return super().log_determinant(theta)

    def log_determinant_gradient(self, theta: Floats) -> Floats:
        if self._overlap is not None:
            return self.free.log_determinant_gradient(theta)
        if isinstance(self.free, ScaledMatrix):
            return np.full(len(theta), -2.0 * self.rank)
        return super().log_determinant_gradient(theta)


def _remaining_flat(flat: csr_array, constraints: csr_array) -> tuple[csr_array, float | None]:
    """The flat directions that obey the constraints, and log det(C Nᵀ N Cᵀ) unless that is singular."""
    if not flat.shape[0]:
        return flat, None
    cross, flat_gram, gram = constraints @ flat.T, flat @ flat.T, constraints @ constraints.T
    if all(map(_is_diagonal, (cross, flat_gram, gram))):
        # One constraint for each part of a graph, of which there may be thousands.
        shares = cross.diagonal() ** 2 / (flat_gram.diagonal() * gram.diagonal())
        if shares.min() > _NEGLIGIBLE**2:
            return flat[:0], float(np.log(shares).sum())
    whiten_flat, whiten = (np.linalg.inv(np.linalg.cholesky(part.toarray())) for part in (flat_gram, gram))
    cosines = whiten @ cross.toarray() @ whiten_flat.T
    _, singular, right = np.linalg.svd(cosines)
    removed = int((singular > _NEGLIGIBLE).sum())
    remaining = csr_array(right[removed:] @ whiten_flat) @ flat
    return remaining, 2 * float(np.log(singular).sum()) if removed == constraints.shape[0] else None


def _is_diagonal(matrix: csr_array) -> bool:
    return bool(matrix.shape[0] == matrix.shape[1] and matrix.nnz == np.count_nonzero(matrix.diagonal()))


class Displaced(Precision):
    """A structure whose constraints have values other than 0.

    Its density peaks at x* rather than at 0, so its normaliser, `log_determinant`, gains x*ᵀQx*.
    """

    def __init__(self, inner: Precision) -> None:
        super().__init__(
            inner.size,
            inner.rows,
            inner.columns,
            inner.hyperparameters,
            constraints=inner.constraints,
            constraint_values=inner.constraint_values,
        )
        self.inner, self.rank = inner, inner.rank

    def values(self, theta: Floats) -> Floats:
        return self.inner.values(theta)

    def value_gradient(self, theta: Floats) -> Floats:
        return self.inner.value_gradient(theta)

    def centre(self, theta: Floats) -> Floats:
        return self.inner.centre(theta)

    def log_determinant(self, theta: Floats) -> float:
        centre = self.centre(theta)
        return self.inner.log_determinant(theta) + float(centre @ (self.matrix(theta) @ centre))

    def log_determinant_gradient(self, theta: Floats) -> Floats:
        centre = self.centre(theta)
        from_centre = self.gradient_against(theta, centre[self.rows] * centre[self.columns])
        return self.inner.log_determinant_gradient(theta) + from_centre
