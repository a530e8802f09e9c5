"""The value of an expression graph."""

from collections.abc import Iterable

import numpy as np

from bruc.arrays import Floats, Values
from bruc.expression.nodes import Node, in_order


def evaluate(node: Node, latent: Floats | None = None, theta: Floats | None = None) -> Values:
    """Shape (size,), or (size, S) if `latent` is (n, S) or `theta` is (m, S). The caller owns the result."""
    latent, theta = aligned(latent, theta)
    return spread(evaluate_all(in_order(node), latent, theta)[node], node, latent, theta)


def evaluate_all(ordered: Iterable[Node], latent: Floats, theta: Floats) -> dict[Node, Floats]:
    """The value of each node, for `aligned` arguments. What is the same in all draws has one column."""
    values: dict[Node, Floats] = {}
    with np.errstate(all="ignore"):
        for node in ordered:
            values[node] = node.compute(latent, theta, *(values[operand] for operand in node.operands))
    return values


def aligned(latent: Floats | None, theta: Floats | None) -> tuple[Floats, Floats]:
    """Both as vectors, or both with a column per draw or a single one."""
    u, t = (np.empty(0) if part is None else np.asarray(part, dtype=float) for part in (latent, theta))
    if u.ndim == t.ndim:
        return u, t
    return (u[:, None], t) if u.ndim == 1 else (u, t[:, None])


def spread(value: Values, node: Node, latent: Floats, theta: Floats) -> Values:
    """`value` as a new array with a column for every draw."""
    shape = (node.size, *np.broadcast_shapes(latent.shape[1:], theta.shape[1:]))
    is_new = value.shape == shape and node.uses_latent
    return value if is_new else np.broadcast_to(value, shape).copy()
