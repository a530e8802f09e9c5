"""A user's own structure matrix."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pydantic import Field
from scipy.sparse import csr_array, eye_array

from bruc.arrays import Floats, Integers, Values
from bruc.errors import InputError, at_key
from bruc.latent.inputs import Inputs, numbers
from bruc.latent.mapper import Selector
from bruc.latent.mappers.levels import Levels
from bruc.latent.model import Hyperparameters, NodeModel
from bruc.latent.precision import Precision
from bruc.latent.resources import Resources
from bruc.latent.weighted_sum import ScaledMatrix
from bruc.linalg.factor import Factor, NotPositiveDefinite

HIGHEST_DEFICIENCY = 500
_ROUNDING = 1e-5
"""The error, relative to the largest entry, of a matrix that was written with few digits."""


@dataclass(frozen=True)
class MatrixRows(Selector):
    kind = "matrix_rows"

    matrix: csr_array
    flat: csr_array
    first: int

    @property
    def size(self) -> int:
        return int(self.matrix.shape[0])

    @cached_property
    def _levels(self) -> Levels:
        return Levels.listed(self.key, self.first + np.arange(self.size), "rows of the matrix")

    def labels(self) -> Values:
        return self._levels.names

    def positions(self, inputs: Inputs) -> Integers:
        return self._levels.positions(inputs)


class Generic(NodeModel[MatrixRows]):
    """The precision matrix / sd². The input is a row number: from 1, or from 0 if any input is 0."""

    matrix: str = Field(description="The path of a symmetric matrix without negative eigenvalues.")
    rank_deficiency: int = Field(
        default=0, ge=0, le=HIGHEST_DEFICIENCY, description="How many eigenvalues of the matrix are 0."
    )

    def nodes(self, inputs: Inputs, resources: Resources) -> MatrixRows:
        with at_key("matrix"):
            matrix = _symmetric(csr_array(resources.matrix(self.matrix), dtype=float))
        first = 0 if (numbers(inputs, "input") == 0).any() else 1
        return MatrixRows("input", matrix, _null_space(matrix, self.rank_deficiency), first)

    def precision(self, nodes: MatrixRows, hyperparameters: Hyperparameters) -> Precision:
        return ScaledMatrix(nodes.matrix, hyperparameters, flat=nodes.flat)


def _symmetric(matrix: csr_array) -> csr_array:
    if matrix.shape[0] != matrix.shape[1]:
        problem = f"the matrix has {matrix.shape[0]:,} rows and {matrix.shape[1]:,} columns"
        raise InputError(problem, "Give a square matrix.")
    if not (matrix.count_nonzero() and np.isfinite(matrix.data).all()):
        raise InputError("the matrix is all 0, or has missing entries", "Give a number for every entry.")
    asymmetry = abs(matrix - matrix.T)
    if asymmetry.max() > _ROUNDING * abs(matrix).max():
        row, column = (index + 1 for index in divmod(int(asymmetry.argmax()), matrix.shape[0]))
        raise InputError(
            f"the entries ({row}, {column}) and ({column}, {row}) differ", "Give both triangles."
        )
    return csr_array((matrix + matrix.T) / 2)


def _null_space(matrix: csr_array, deficiency: int) -> csr_array:
    """Rows that span it, after checking that exactly `deficiency` eigenvalues stand apart near 0."""
    values, vectors = _lowest_eigenpairs(matrix / abs(matrix).max(), min(deficiency + 8, matrix.shape[0]))
    sizes = np.abs(values)
    floor = max(1e-14, 100 * sizes[:deficiency].max(initial=0))
    if deficiency >= len(values) or floor > 100 * _ROUNDING or values[deficiency] <= floor:
        found = int((values < max(1e-14, -100 * values[0])).sum())
        counted = f"at least {found}" if found == len(values) else found
        raise InputError(
            f"the matrix has {counted} eigenvalues of 0, not {deficiency}",
            "Set rank_deficiency to their number.",
            key=("rank_deficiency",),
        )
    return csr_array(vectors[:, :deficiency].T)


def _lowest_eigenpairs(matrix: csr_array, count: int) -> tuple[Floats, Floats]:
    """By inverse iteration, which separates those near 0 from the others within a few steps."""
    factor = _shifted_factor(matrix)
    vectors = np.random.default_rng(0).standard_normal((matrix.shape[0], count))
    for _ in range(8):
        vectors = np.linalg.qr(factor.solve(vectors))[0]
    values, rotation = np.linalg.eigh(vectors.T @ (matrix @ vectors))
    return values, vectors @ rotation


def _shifted_factor(matrix: csr_array) -> Factor:
    for shift in (1e-13, 1e-9, _ROUNDING):
        try:
            return ScaledMatrix(matrix + shift * eye_array(matrix.shape[0]), ()).factor(np.zeros(0))
        except NotPositiveDefinite:
            continue
    remedy = "Give a precision matrix, such as degree − adjacency."
    raise InputError("the matrix has a negative eigenvalue", remedy, key=("matrix",))
