"""The chain rule at each kind of node, on the value arrays of sparsity patterns that never change."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from bruc.arrays import Floats, Integers
from bruc.errors import InputError
from bruc.expression.functions import product
from bruc.expression.nodes import Affine, Aggregate, Apply, LogSumExp, Node

MAX_JACOBIAN_ENTRIES = 200_000_000

Arrays = Mapping[Node, Floats]


@dataclass(frozen=True)
class Sparsity:
    """A CSR pattern with sorted indices."""

    indptr: Integers
    indices: Integers
    width: int

    @cached_property
    def counts(self) -> Integers:
        return np.diff(self.indptr)

    def keys(self) -> Integers:
        """A number for each entry, increasing."""
        return np.repeat(np.arange(len(self.counts), dtype=np.int64) * self.width, self.counts) + self.indices

    def matrix(self, values: Floats) -> csr_array:
        return csr_array((values, self.indices, self.indptr), shape=(len(self.counts), self.width))

    def take(self, rows: Integers) -> tuple["Sparsity", Integers]:
        """The pattern of `rows`, and where each of its entries stands in this one."""
        counts = self.counts[rows]
        indptr = np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])
        if indptr[-1] > MAX_JACOBIAN_ENTRIES:
            raise InputError(
                f"the Jacobian has {indptr[-1]:,} entries; the limit is {MAX_JACOBIAN_ENTRIES:,}",
                "sum() or mean() of a component ties each row to all its nodes. Use `sum_to_zero`.",
            )
        sources = np.repeat(self.indptr[rows] - indptr[:-1], counts) + np.arange(indptr[-1])
        return Sparsity(indptr, self.indices[sources], self.width), sources

    @staticmethod
    def union(keys: Integers, size: int, width: int) -> tuple["Sparsity", Integers]:
        """The pattern of `keys`, and where each of them stands in it."""
        order = np.argsort(keys, kind="stable")  # merges the sorted runs that the keys come in
        ordered = keys[order]
        is_first = np.diff(ordered, prepend=-1) != 0
        slots = np.empty(len(keys), dtype=np.intp)
        slots[order] = np.cumsum(is_first) - 1
        distinct = ordered[is_first]
        indptr = np.searchsorted(distinct, np.arange(size + 1, dtype=np.int64) * width)
        return Sparsity(indptr, distinct % width, width), slots


class Rule(ABC):
    sparsity: Sparsity

    @abstractmethod
    def forward(self, values: Arrays, jacobians: Arrays) -> Floats:
        """The values of the node's Jacobian."""

    def backward(self, values: Arrays, adjoint: Floats) -> Iterator[tuple[Node, Floats]]:
        """What each operand gains from the node's adjoint."""
        return iter(())

    def curvature(self, values: Arrays, jacobians: Arrays, adjoint: Floats) -> Iterator[csr_array]:
        """Terms whose symmetric parts sum to the node's own share of Σᵢ adjointᵢ ∇²yᵢ."""
        return iter(())


class AffineRule(Rule):
    def __init__(self, node: Affine, width: int) -> None:
        self._matrix = node.matrix
        self.sparsity = Sparsity(node.matrix.indptr, node.matrix.indices, width)

    def forward(self, values: Arrays, jacobians: Arrays) -> Floats:
        return self._matrix.data

    @cached_property
    def transposed(self) -> csr_array:
        return self.sparsity.matrix(self._matrix.data).T.tocsr()


class ApplyRule(Rule):
    """J = Σₖ diag(∂y/∂xₖ) Jₖ over the operands that depend on u."""

    def __init__(self, node: Apply, operands: Mapping[Node, Sparsity], width: int) -> None:
        self._node = node
        self._first = {
            place: first
            for place, first in enumerate(node.function.first)
            if first is not None and node.operands[place] in operands
        }
        self._patterns: dict[int, Sparsity] = {}
        self._sources: dict[int, Integers] = {}
        for place in self._first:
            operand = node.operands[place]
            self._patterns[place] = operands[operand]
            if operand.size != node.size:
                copied = operands[operand].take(np.zeros(node.size, dtype=np.intp))
                self._patterns[place], self._sources[place] = copied
        self._slots: dict[int, Integers | slice] = dict.fromkeys(self._first, slice(None))
        if len(self._patterns) == 1:
            [self.sparsity] = self._patterns.values()
            return
        keys = [pattern.keys() for pattern in self._patterns.values()]
        self.sparsity, slots = Sparsity.union(np.concatenate([*keys, np.empty(0, int)]), node.size, width)
        for place, own in zip(self._first, np.split(slots, np.cumsum([len(k) for k in keys])), strict=False):
            if len(own) < len(self.sparsity.indices):
                self._slots[place] = own

    def forward(self, values: Arrays, jacobians: Arrays) -> Floats:
        result = np.zeros(len(self.sparsity.indices))
        for place, first in self._first.items():
            partial = first(*self._arguments(values))
            if np.size(partial) != 1:
                partial = np.repeat(partial, self._patterns[place].counts)
            result[self._slots[place]] += product(partial, self._jacobian(place, jacobians))
        return result

    def backward(self, values: Arrays, adjoint: Floats) -> Iterator[tuple[Node, Floats]]:
        for place, first in self._first.items():
            gain = product(adjoint, first(*self._arguments(values)))
            yield self._node.operands[place], gain.sum(0, keepdims=True) if place in self._sources else gain

    def curvature(self, values: Arrays, jacobians: Arrays, adjoint: Floats) -> Iterator[csr_array]:
        for (i, j), second in self._node.function.second.items():
            if i in self._first and j in self._first:
                weights = product(adjoint, second(*self._arguments(values))) * (1 if i == j else 2)
                left, right = ((self._patterns[k], self._jacobian(k, jacobians)) for k in (i, j))
                yield _sandwich(left, weights, right)

    def _arguments(self, values: Arrays) -> list[Floats]:
        return [values[node] for node in (self._node, *self._node.operands)]

    def _jacobian(self, place: int, jacobians: Arrays) -> Floats:
        jacobian = jacobians[self._node.operands[place]]
        return jacobian[self._sources[place]] if place in self._sources else jacobian


class AggregateRule(Rule):
    """J = P Jₓ, where P is W for a linear map and pᵢⱼ = wᵢⱼ exp(xⱼ − yᵢ) for a log-sum-exp."""

    def __init__(self, node: Aggregate, operand: Sparsity) -> None:
        self._node = node
        self._operand = node.operands[0]
        self._inner = operand
        self._rows = np.repeat(np.arange(node.size, dtype=np.int64), np.diff(node.matrix.indptr))
        terms, self._sources = operand.take(node.matrix.indices)
        self._counts = terms.counts
        keys = np.repeat(self._rows * operand.width, terms.counts) + terms.indices
        self.sparsity, self._slots = Sparsity.union(keys, node.size, operand.width)

    def forward(self, values: Arrays, jacobians: Arrays) -> Floats:
        shares = self._node.matrix.data
        if isinstance(self._node, LogSumExp):
            shares = self._shares(values)
        terms = product(np.repeat(shares, self._counts), jacobians[self._operand][self._sources])
        return np.bincount(self._slots, terms, len(self.sparsity.indices)).astype(float, copy=False)

    def backward(self, values: Arrays, adjoint: Floats) -> Iterator[tuple[Node, Floats]]:
        if isinstance(self._node, LogSumExp):
            yield self._operand, self._by_column @ product(adjoint[self._rows], self._shares(values))
        else:
            yield self._operand, self._transposed @ adjoint

    def curvature(self, values: Arrays, jacobians: Arrays, adjoint: Floats) -> Iterator[csr_array]:
        """Jₓᵀ diag(Σᵢ aᵢ pᵢⱼ) Jₓ − Jᵀ diag(a) J."""
        if isinstance(self._node, LogSumExp):
            inner, outer = (self._inner, jacobians[self._operand]), (self.sparsity, jacobians[self._node])
            [(_, gain)] = self.backward(values, adjoint)
            yield _sandwich(inner, gain, inner)
            yield _sandwich(outer, -adjoint, outer)

    def _shares(self, values: Arrays) -> Floats:
        matrix, x = self._node.matrix, values[self._operand]
        shares = np.exp(x[matrix.indices] - values[self._node][self._rows])
        shares *= matrix.data if x.ndim == 1 else matrix.data[:, None]
        return np.fmax(shares, 0.0, out=shares)  # a row whose terms are all 0 has no shares, not NaN

    @cached_property
    def _transposed(self) -> csr_array:
        return self._node.matrix.T.tocsr()

    @cached_property
    def _by_column(self) -> csr_array:
        """Sums an array over the entries in each column of W."""
        columns = self._node.matrix.indices
        entries = np.arange(len(columns))
        return csr_array((np.ones(len(entries)), (columns, entries)), (self._operand.size, len(entries)))


def _sandwich(left: tuple[Sparsity, Floats], weights: Floats, right: tuple[Sparsity, Floats]) -> csr_array:
    """Lᵀ diag(weights) R. Zeros are dropped first, so that they never meet an infinite weight."""
    scaled = left[0].matrix(product(left[1], np.repeat(weights, left[0].counts))).copy()
    other = right[0].matrix(right[1]).copy()
    scaled.eliminate_zeros()
    other.eliminate_zeros()
    return scaled.T.tocsr() @ other
