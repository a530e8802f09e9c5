"""The kinds of node in an expression graph. graph.py builds them."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from bruc.arrays import Floats, Values
from bruc.expression.functions import Function

# A sum of exponentials between these has lost nothing to underflow or overflow.
_SAFE_SUMS = (1e-200, 1e200)


class Node(ABC):
    """A vector that depends on the latent vector u and the hyperparameters θ. Never changed once made."""

    def __init__(self, size: int, *operands: "Node") -> None:
        self.size = size
        """The number of rows. A node with one row broadcasts."""
        self.operands = operands
        self.uses_latent: bool = any(operand.uses_latent for operand in operands)
        self.is_linear: bool = all(operand.is_linear for operand in operands)
        """Whether it is affine in u for a given θ."""
        self.hyper_indices: frozenset[int] = frozenset().union(*(node.hyper_indices for node in operands))

    @property
    def is_constant(self) -> bool:
        return isinstance(self, Constant)

    @abstractmethod
    def compute(self, latent: Floats, theta: Floats, *operands: Floats) -> Floats:
        """The value, given those of the operands. All arrays are vectors, or all have draws as columns."""


class Constant(Node):
    """Numbers with NaN for missing, or text with None for missing."""

    def __init__(self, values: Values) -> None:
        super().__init__(len(values))
        self.values = values
        self.is_text = values.dtype == object

    def compute(self, latent: Floats, theta: Floats, *operands: Floats) -> Floats:
        return _against(self.values, latent)


class Affine(Node):
    """matrix @ u + offset. The matrix has sorted indices, and may leave off the last columns."""

    def __init__(self, matrix: csr_array, offset: Floats) -> None:
        super().__init__(len(offset))
        self.matrix = matrix
        self.offset = offset
        self.uses_latent = True

    def compute(self, latent: Floats, theta: Floats, *operands: Floats) -> Floats:
        value = self.matrix @ latent[: self.matrix.shape[1]]
        if self.offset.any():
            value += _against(self.offset, latent)
        return value


class Hyper(Node):
    """transform(θ[index])."""

    def __init__(self, index: int, transform: Callable[[Floats], Floats]) -> None:
        super().__init__(1)
        self.index = index
        self.transform = transform
        self.hyper_indices = frozenset([index])

    def compute(self, latent: Floats, theta: Floats, *operands: Floats) -> Floats:
        return self.transform(theta[self.index : self.index + 1])


class Apply(Node):
    """A function of its operands, row by row."""

    def __init__(self, function: Function, *operands: Node) -> None:
        super().__init__(next((node.size for node in operands if node.size != 1), 1), *operands)
        self.function = function
        varying = {place for place, operand in enumerate(operands) if operand.uses_latent}
        self.is_linear &= not varying or any(varying <= places for places in function.linear_in)

    def compute(self, latent: Floats, theta: Floats, *operands: Floats) -> Floats:
        return self.function.value(*operands)


class Aggregate(Node):
    """A node each of whose rows gathers rows of one operand, with the weights in a row of `matrix`."""

    def __init__(self, matrix: csr_array, operand: Node) -> None:
        super().__init__(matrix.shape[0], operand)
        self.matrix = matrix


class LinearMap(Aggregate):
    """Σⱼ wᵢⱼ xⱼ."""

    def compute(self, latent: Floats, theta: Floats, *operands: Floats) -> Floats:
        return self.matrix @ operands[0]


class LogSumExp(Aggregate):
    """log Σⱼ wᵢⱼ exp(xⱼ), with positive weights."""

    def __init__(self, matrix: csr_array, operand: Node) -> None:
        super().__init__(matrix, operand)
        self.is_linear = not self.uses_latent

    def compute(self, latent: Floats, theta: Floats, *operands: Floats) -> Floats:
        sums = self.matrix @ np.exp(operands[0])
        value = np.log(sums)
        unsafe = (sums < _SAFE_SUMS[0]) | (sums > _SAFE_SUMS[1])
        unsafe[np.diff(self.matrix.indptr) == 0] = False
        if unsafe.any():
            rows = np.unique(np.nonzero(unsafe)[0])
            value[rows] = np.where(unsafe[rows], _shifted(self.matrix[rows], operands[0]), value[rows])
        return value


def _shifted(weights: csr_array, x: Floats) -> Floats:
    """log Σⱼ wᵢⱼ exp(xⱼ) with each row's largest term taken out. No row is empty."""
    starts = weights.indptr[:-1]
    terms = x[weights.indices] + _against(np.log(weights.data), x)
    largest = np.maximum.reduceat(terms, starts)
    largest[np.isinf(largest)] = 0.0
    terms -= np.repeat(largest, np.diff(weights.indptr), axis=0)
    return largest + np.log(np.add.reduceat(np.exp(terms), starts))


def _against(per_row: Values, other: Floats) -> Values:
    return per_row if other.ndim == 1 else per_row[:, None]


def in_order(root: Node, descend: Callable[[Node], bool] = lambda node: True) -> list[Node]:
    """Each node under `root` once, operands first. The operands of a node are left out unless `descend`."""
    ordered: list[Node] = []
    seen: set[Node] = set()
    stack = [(root, False)]
    while stack:
        node, ready = stack.pop()
        if ready:
            ordered.append(node)
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            if descend(node):
                stack.extend((operand, False) for operand in reversed(node.operands))
    return ordered
