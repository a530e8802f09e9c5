"""Cut a graph into rows, without changing the arithmetic in any."""

from collections.abc import Mapping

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


def row_costs(root: Node) -> Integers:
    """For each row, 1 plus the number of points that are gathered for it alone."""
    costs = np.ones(root.size, dtype=np.int64)
    for node in in_order(root, lambda node: isinstance(node, Apply) and node.size != 1):
        if isinstance(node, Aggregate) and node.size == root.size:
            costs += np.diff(node.matrix.indptr)
    return costs


def substitute(root: Node, replacements: Mapping[Node, Node]) -> Node:
    """`root` with some of its parts replaced by others of the same size."""
    made = dict(replacements)
    for node in in_order(root, lambda node: node not in replacements):
        if node in made:
            continue
        if isinstance(node, Apply):
            made[node] = Apply(node.function, *(made[operand] for operand in node.operands))
        elif isinstance(node, Aggregate):
            made[node] = type(node)(node.matrix, made[node.operands[0]])
        else:
            made[node] = node
    return made[root]
