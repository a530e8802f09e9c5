"""Restrict a graph to some of its rows."""

import numpy as np
from scipy.sparse import csr_array

from bruc.arrays import Integers
from bruc.expression.nodes import Affine, Aggregate, Apply, Constant, Node, in_order


def take_rows(root: Node, rows: Integers) -> Node:
    """`root` at `rows`, with exactly the same arithmetic in each. A node with one row stays as it is."""
    taken: dict[Node, Node] = {}
    for node in in_order(root, lambda node: isinstance(node, Apply) and node.size != 1):
        if node.size == 1:
            taken[node] = node
        elif isinstance(node, Constant):
            taken[node] = Constant(node.values[rows])
        elif isinstance(node, Affine):
            taken[node] = Affine(node.matrix[rows], node.offset[rows])
        elif isinstance(node, Apply):
            taken[node] = Apply(node.function, *(taken[operand] for operand in node.operands))
        else:
            assert isinstance(node, Aggregate)
            taken[node] = _take_aggregate(node, rows)
    return taken[root]


def _take_aggregate(node: Aggregate, rows: Integers) -> Node:
    matrix, operand = node.matrix[rows], node.operands[0]
    if operand.size == 1:
        return type(node)(matrix, operand)
    used, columns = np.unique(matrix.indices, return_inverse=True)
    narrowed = csr_array((matrix.data, columns, matrix.indptr), shape=(len(rows), len(used)))
    return type(node)(narrowed, take_rows(operand, used))
