"""Build expression graphs, folding constants and affine parts on the way."""

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, eye_array

from bruc.arrays import Floats
from bruc.errors import InputError
from bruc.expression.affine import affine, collapse
from bruc.expression.functions import FUNCTIONS, Function
from bruc.expression.nodes import Affine, Apply, Constant, Hyper, LinearMap, LogSumExp, Node
from bruc.expression.rows import take_rows
from bruc.expression.text import apply_to_text, is_text, require_numbers

__all__ = [
    "Node",
    "apply",
    "broadcast",
    "concatenate",
    "constant",
    "hyper",
    "latent",
    "linear_map",
    "take_rows",
    "total",
]

# How many operations deep log() looks for the exponentials that it undoes.
_LOGARITHM_REACH = 8


def constant(values: ArrayLike) -> Node:
    """Numbers (NaN is missing) or text (None is missing)."""
    array = np.atleast_1d(values)
    return Constant(array.astype(object if array.dtype.kind in "OUT" else float, copy=False))


def latent(start: int, size: int) -> Node:
    """u[start : start + size]."""
    return Affine(eye_array(size, start + size, k=start, format="csr"), np.zeros(size))


def hyper(index: int, transform: Callable[[Floats], Floats]) -> Node:
    """transform(θ[index])."""
    return Hyper(index, transform)


def linear_map(matrix: csr_array, node: Node) -> Node:
    """matrix @ node."""
    require_numbers(node, "a sum")
    weights = csr_array(matrix, dtype=float, copy=True)
    if node.size == 1 and weights.shape[1] != 1:
        weights = csr_array(weights @ csr_array(np.ones((weights.shape[1], 1))))
    if weights.shape[1] != node.size:
        raise _size_mismatch("a sum over rows", [weights.shape[1], node.size])
    weights.sum_duplicates()
    weights.eliminate_zeros()
    if isinstance(node, Constant):
        return Constant(weights @ node.values)
    if isinstance(node, Affine):
        return affine(weights @ node.matrix, weights @ node.offset)
    if isinstance(node, LinearMap):
        return linear_map(weights @ node.matrix, node.operands[0])
    return LinearMap(weights, node)


def apply(function: str | Function, *nodes: Node) -> Node:
    """An elementwise function, or an operator by its symbol: + - * / ** % // == != < <= > >= & |."""
    if isinstance(function, str):
        function = FUNCTIONS[function]
    if len(nodes) != function.arity:
        raise InputError(f"{function.name}() takes {function.arity} argument(s), not {len(nodes)}")
    sizes = list(dict.fromkeys(node.size for node in nodes if node.size != 1))
    if len(sizes) > 1:
        raise _size_mismatch(f"'{function.name}'", sizes)
    if any(map(is_text, nodes)):
        return constant(apply_to_text(function.name, nodes))
    with np.errstate(all="ignore"):
        values = [node.values for node in nodes if isinstance(node, Constant)]
        if len(values) == len(nodes):
            return constant(function.value(*values))
        if function.name == "log" and (logarithm := _logarithm(nodes[0], _LOGARITHM_REACH)):
            return logarithm
        return collapse(function.name, nodes, sizes[0] if sizes else 1) or Apply(function, *nodes)


def total(nodes: Sequence[Node]) -> Node:
    """The sum of `nodes`, whose affine ones become one matrix wherever they stand."""
    ordered = sorted(nodes, key=lambda node: not isinstance(node, Constant | Affine))
    return reduce(lambda left, right: apply("+", left, right), ordered) if nodes else constant(0.0)


def broadcast(node: Node, size: int) -> Node:
    """`node` with exactly `size` rows."""
    if node.size == size:
        return node
    if node.size != 1:
        raise InputError(
            f"the expression has {node.size:,} values, but there are {size:,} rows",
            "Use a component's name for its effect at each row, or index NAME_latent by a column.",
        )
    if isinstance(node, Constant):
        return Constant(np.repeat(node.values, size))
    return apply("+", node, Constant(np.zeros(size)))


def concatenate(nodes: Sequence[Node]) -> Node:
    """The rows of each node in turn."""
    constants = [node for node in nodes if isinstance(node, Constant)]
    if len(constants) == len(nodes) and len({node.is_text for node in constants}) == 1:
        return Constant(np.concatenate([node.values for node in constants]))
    for node in nodes:
        require_numbers(node, "a list that is not all text")
    ends = np.cumsum([node.size for node in nodes])
    return total(
        [
            linear_map(eye_array(ends[-1], node.size, k=node.size - end, format="csr"), node)
            for node, end in zip(nodes, ends, strict=True)
        ]
    )


def _logarithm(node: Node, reach: int) -> Node | None:
    """log(node) without forming `node`, if that is made of exponentials and non-negative constants."""
    if isinstance(node, Constant):
        return None if (node.values < 0).any() else Constant(np.log(node.values))
    if reach == 0:
        return None
    if isinstance(node, LinearMap) and not (node.matrix.data < 0).any():
        inner = _logarithm(node.operands[0], reach - 1)
        return inner and _log_sum_exp(node.matrix, inner)
    if not isinstance(node, Apply):
        return None
    name = node.function.name
    if name == "exp":
        return node.operands[0]
    if name == "expit":
        return apply("*", constant(-1), apply("softplus", apply("*", constant(-1), node.operands[0])))
    if name == "pnorm":
        return apply("log_pnorm", node.operands[0])
    if on_logarithms := {"*": "+", "/": "-", "+": "logaddexp"}.get(name):
        left = _logarithm(node.operands[0], reach - 1)
        right = left and _logarithm(node.operands[1], reach - 1)
        if left and right:
            return apply(on_logarithms, left, right)
    return None


def _log_sum_exp(weights: csr_array, node: Node) -> Node:
    if (np.diff(weights.indptr) == 1).all():
        return apply("+", take_rows(node, weights.indices), Constant(np.log(weights.data)))
    return LogSumExp(weights, node)


def _size_mismatch(use: str, sizes: Sequence[int]) -> InputError:
    return InputError(
        f"{use} combines vectors of different lengths, {' and '.join(f'{size:,}' for size in sizes)}",
        "Each part needs one value per row, or a single value. NAME_latent has one per latent node.",
    )
