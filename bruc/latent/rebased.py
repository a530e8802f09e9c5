"""Constraints removed by a change of basis, for components that would have too many of them."""

from functools import cached_property

import numpy as np
from scipy.sparse import coo_array, csr_array

from bruc.arrays import Floats
from bruc.latent.precision import Precision
from bruc.latent.weighted_sum import ScaledMatrix
from bruc.linalg.null_basis import null_basis


def sparse_basis(constrained: Precision) -> csr_array:
    """A basis of the constrained set whose columns join nodes that are near each other, to limit fill."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    rows, columns = (index.astype(np.int32) for index in (constrained.rows, constrained.columns))
    order = reverse_cuthill_mckee(csr_array((np.ones(len(rows)), (rows, columns)), (constrained.size,) * 2))
    return null_basis(constrained.constraints[:, order])[np.argsort(order)]


class Rebased(Precision):
    """The precision BᵀQB of z, where x = Bz and the columns of B span the constrained set."""

    def __init__(self, constrained: Precision, basis: csr_array) -> None:
        self.constrained, self.basis = constrained, basis
        size = basis.shape[1]
        mirrored = np.flatnonzero(constrained.rows != constrained.columns)
        source = np.concatenate([np.arange(len(constrained.rows)), mirrored])
        left = basis[np.concatenate([constrained.rows, constrained.columns[mirrored]])].tocoo()
        right = basis[np.concatenate([constrained.columns, constrained.rows[mirrored]])[left.row]].tocoo()
        lower = left.col[right.row] >= right.col
        of_left = right.row[lower]
        codes = left.col[of_left].astype(np.int64) * size + right.col[lower]
        entries, slots = np.unique(codes, return_inverse=True)
        self._transfer = coo_array(
            (left.data[of_left] * right.data[lower], (slots, source[left.row[of_left]])),
            shape=(len(entries), len(constrained.rows)),
        ).tocsr()
        self._gram = ScaledMatrix(basis.T @ basis, ())
        flat = csr_array(self.coordinates(constrained.flat.T.toarray()).T) if constrained.flat.nnz else None
        super().__init__(size, *np.divmod(entries, size), constrained.hyperparameters, flat=flat)

    def coordinates(self, x: Floats) -> Floats:
        """The z for which Bz is nearest to x."""
        return self._gram.factor(np.zeros(0)).solve(self.basis.T @ x)

    @cached_property
    def _log_jacobian(self) -> float:
        after, before = ((flat @ flat.T).toarray() for flat in (self.flat, self.constrained.flat))
        return float(self._gram.constant + np.linalg.slogdet(after)[1] - np.linalg.slogdet(before)[1])

    def values(self, theta: Floats) -> Floats:
        return self._transfer @ self.constrained.values(theta)

    def value_gradient(self, theta: Floats) -> Floats:
        return np.ascontiguousarray((self._transfer @ self.constrained.value_gradient(theta).T).T)

    def log_determinant(self, theta: Floats) -> float:
        return self.constrained.log_determinant(theta) + self._log_jacobian

    def log_determinant_gradient(self, theta: Floats) -> Floats:
        return self.constrained.log_determinant_gradient(theta)
