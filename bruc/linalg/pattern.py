"""The fixed sparsity pattern of a symmetric matrix whose values change."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from bruc.arrays import Floats, Integers
from bruc.linalg import _products
from bruc.linalg.operands import as_columns, as_vector, shaped_like


class Mirrored(NamedTuple):
    """Both triangles as sorted compressed rows, with the slot of each entry."""

    indptr: Integers
    neighbours: Integers
    slots: Integers


class Pattern:
    """The lower triangle, diagonal included, sorted by column, then row. Build it with `from_entries`."""

    def __init__(self, size: int, rows: Integers, columns: Integers) -> None:
        self.size = size
        self.rows = rows
        self.columns = columns
        self.entries = len(rows)
        self.indptr: Integers = np.searchsorted(columns, np.arange(size + 1)).astype(np.int64)
        self.diagonal: Integers = self.indptr[:-1]

    @classmethod
    def from_entries(cls, size: int, rows: Integers, columns: Integers) -> "Pattern":
        """The entries may come in any order, from either triangle, and more than once."""
        size = int(size)
        rows, columns = _as_indices(rows, columns)
        low, high = np.minimum(rows, columns).ravel(), np.maximum(rows, columns).ravel()
        if low.size and (low.min() < 0 or high.max() >= size):
            raise ValueError(f"An entry lies outside a matrix of size {size}.")
        keys = np.concatenate([low * size + high, np.arange(size, dtype=np.int64) * (size + 1)])
        keys.sort()
        columns, rows = np.divmod(keys[np.diff(keys, prepend=-1) > 0], size)
        return cls(size, rows, columns)

    def slots(self, rows: Integers, columns: Integers) -> Integers:
        """Where each entry, from either triangle, lies among the values."""
        rows, columns = _as_indices(rows, columns)
        slots = _products.find_slots(self.indptr, self.rows, rows.ravel(), columns.ravel())
        if slots.size and slots[missing := slots.argmin()] < 0:
            raise ValueError(f"The pattern has no entry ({rows.flat[missing]}, {columns.flat[missing]}).")
        return slots.reshape(rows.shape)

    @cached_property
    def mirrored(self) -> Mirrored:
        return Mirrored(*_products.mirror(self.indptr, self.rows))

    def matrix(self, values: Floats) -> csr_array:
        """The full symmetric matrix."""
        indptr, neighbours, slots = self.mirrored
        data = as_vector(values, self.entries)[slots]
        return csr_array((data, neighbours.copy(), indptr.copy()), shape=(self.size, self.size))

    def multiply(self, values: Floats, x: Floats) -> Floats:
        """The symmetric matrix times `x`, which is (n,) or (n, S)."""
        columns = as_columns(x, self.size)
        out = np.zeros(columns.shape)
        _products.symmetric_product(self.indptr, self.rows, as_vector(values, self.entries), columns, out)
        return shaped_like(out, x)


def _as_indices(rows: Integers, columns: Integers) -> tuple[Integers, Integers]:
    shape = np.broadcast_shapes(np.shape(rows), np.shape(columns))
    return (
        np.broadcast_to(np.asarray(rows, dtype=np.int64), shape),
        np.broadcast_to(np.asarray(columns, dtype=np.int64), shape),
    )
