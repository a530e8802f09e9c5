"""Products with a sparse matrix B whose pattern is fixed: BᵀWB, the diagonal of BΣBᵀ, Bx and Bᵀg."""

import numpy as np

from bruc.arrays import Floats, Integers
from bruc.linalg import _products
from bruc.linalg.operands import as_columns, as_vector, shaped_like
from bruc.linalg.pattern import Pattern

MOST_ENTRIES = 2**31 - 1  # slots are kept in 32 bits


def gram_entries(indptr: Integers, indices: Integers, size: int) -> tuple[Integers, Integers]:
    """The (rows, columns) of one triangle of BᵀB, for B in compressed rows with sorted indices."""
    return _products.gram_entries(*_compressed_rows(indptr, indices, size), size)


class Gram:
    """B's pattern (compressed rows, sorted indices), tied to a `Pattern` that holds BᵀB."""

    def __init__(self, pattern: Pattern, indptr: Integers, indices: Integers) -> None:
        if pattern.entries > MOST_ENTRIES:
            raise MemoryError(f"The precision matrix has more than {MOST_ENTRIES:,} entries.")
        indptr, indices = _compressed_rows(indptr, indices, pattern.size)
        self.pattern = pattern
        self._row_count = len(indptr) - 1
        self._entries = len(indices)
        self._rows = _products.SparseRows(pattern.indptr, pattern.rows, indptr, indices)

    def add(self, values: Floats, weights: Floats, out: Floats) -> None:
        """Add Bᵀ diag(weights) B to `out`, the values on the pattern. Rows of zero weight are skipped."""
        if out.shape != (self.pattern.entries,):
            raise ValueError(f"Expected room for {self.pattern.entries} values, not shape {out.shape}.")
        self._rows.add(as_vector(values, self._entries), as_vector(weights, self._row_count), out)

    def covariances(self, left_values: Floats, right_values: Floats, inverse: Floats) -> Floats:
        """bᵢᵀ Σ b'ᵢ for each row, where `inverse` is Σ on the pattern."""
        out = np.empty(self._row_count)
        left, right = as_vector(left_values, self._entries), as_vector(right_values, self._entries)
        self._rows.covariances(left, right, as_vector(inverse, self.pattern.entries), out)
        return out

    def multiply(self, values: Floats, x: Floats) -> Floats:
        """B x, for x of shape (n,) or (n, S)."""
        columns = as_columns(x, self.pattern.size)
        out = np.zeros((self._row_count, columns.shape[1]))
        self._rows.multiply(as_vector(values, self._entries), columns, out)
        return shaped_like(out, x)

    def multiply_transposed(self, values: Floats, g: Floats) -> Floats:
        """Bᵀ g, for g of shape (rows,) or (rows, S)."""
        columns = as_columns(g, self._row_count)
        out = np.zeros((self.pattern.size, columns.shape[1]))
        self._rows.multiply_transposed(as_vector(values, self._entries), columns, out)
        return shaped_like(out, g)


def _compressed_rows(indptr: Integers, indices: Integers, size: int) -> tuple[Integers, Integers]:
    indptr, indices = np.ascontiguousarray(indptr, dtype=np.int64), np.asarray(indices)
    if indptr[0] != 0 or indptr[-1] != len(indices) or (np.diff(indptr) < 0).any():
        raise ValueError("The row pointers do not match the indices.")
    if indices.size and (indices.min() < 0 or indices.max() >= size):
        raise ValueError(f"An index lies outside {size} columns.")
    return indptr, np.ascontiguousarray(indices, dtype=np.intc)
