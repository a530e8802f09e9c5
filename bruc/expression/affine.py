"""Collapse operations on affine nodes, so that a linear predictor is one sparse matrix."""

import numpy as np
from scipy.sparse import csr_array, diags_array, vstack

from bruc.arrays import Floats
from bruc.expression.nodes import Affine, Constant, Node

# One long row, such as mean(field), is not copied to every row: that would be a dense matrix.
_LONG_ROW = 64
_MOST_COPIED_ENTRIES = 1_000_000


def affine(matrix: csr_array, offset: Floats) -> Affine:
    """The node matrix @ u + offset, which takes `matrix` over."""
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return Affine(matrix, offset)


def collapse(name: str, operands: tuple[Node, ...], size: int) -> Affine | None:
    """The function `name` of `operands` as one affine node, if it is one."""
    if not all(isinstance(node, Constant | Affine) and not _dense_if_copied(node, size) for node in operands):
        return None
    first, last = operands[0], operands[-1]
    if name in ("+", "-"):
        (left, left_offset), (right, right_offset) = _parts(operands, size)
        if name == "+":
            return affine(left + right, left_offset + right_offset)
        return affine(left - right, left_offset - right_offset)
    if name == "*" and isinstance(first, Constant):
        return _scaled(last, first.values, size)
    if name in ("*", "/") and isinstance(last, Constant):
        return _scaled(first, last.values if name == "*" else 1 / last.values, size)
    if name == "where" and isinstance(first, Constant):
        (left, left_offset), (right, right_offset) = _parts(operands[1:], size)
        rows = np.arange(size) + size * (first.values == 0)
        offset = np.where(np.isnan(first.values), np.nan, np.concatenate([left_offset, right_offset])[rows])
        return affine(vstack([left, right], format="csr")[rows], offset)
    return None


def _dense_if_copied(node: Node, size: int) -> bool:
    if not isinstance(node, Affine) or node.size == size:
        return False
    return node.matrix.nnz > _LONG_ROW and node.matrix.nnz * size > _MOST_COPIED_ENTRIES


def _scaled(node: Node, factors: Floats, size: int) -> Affine | None:
    if np.isinf(factors).any():
        return None
    [(matrix, offset)] = _parts((node,), size)
    # A missing factor shows in the offset alone, so the matrix is always finite.
    known = np.broadcast_to(np.nan_to_num(factors), size)
    return affine(diags_array(known, format="csr") @ matrix, offset * factors)


def _parts(nodes: tuple[Node, ...], size: int) -> list[tuple[csr_array, Floats]]:
    """The matrix and offset of each node, all of one shape."""
    width = max(node.matrix.shape[1] for node in nodes if isinstance(node, Affine))
    parts = []
    for node in nodes:
        if isinstance(node, Affine):
            own = node.matrix if node.size == size else node.matrix[np.zeros(size, dtype=np.intp)]
            matrix, offset = csr_array((own.data, own.indices, own.indptr), shape=(size, width)), node.offset
        else:
            assert isinstance(node, Constant)
            matrix, offset = csr_array((size, width)), node.values
        parts.append((matrix, np.broadcast_to(offset, size)))
    return parts
