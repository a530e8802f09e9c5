"""Sparse first and second derivatives of an expression graph with respect to the latent vector."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.sparse import csr_array

from bruc.arrays import Floats
from bruc.expression.chain_rule import AffineRule, AggregateRule, ApplyRule, Arrays, Rule, Sparsity
from bruc.expression.evaluate import aligned, evaluate_all, spread
from bruc.expression.nodes import Affine, Aggregate, Apply, Node, in_order


class Derivatives:
    """`indptr` and `indices` hold each Jacobian entry that can differ from 0. Threads may share one."""

    def __init__(self, node: Node, latent_size: int) -> None:
        self.node = node
        self.latent_size = latent_size
        self._ordered = in_order(node)
        self._rules: dict[Node, Rule] = {}
        patterns: dict[Node, Sparsity] = {}
        for part in self._ordered:
            if part.uses_latent:
                self._rules[part] = _rule(part, patterns, latent_size)
                patterns[part] = self._rules[part].sparsity
        nothing = Sparsity(np.zeros(node.size + 1, dtype=np.intp), np.empty(0, dtype=np.intp), latent_size)
        self._sparsity = patterns.get(node, nothing)
        self.indptr = self._sparsity.indptr
        self.indices = self._sparsity.indices

    def jacobian(self, u: Floats, theta: Floats | None = None) -> tuple[Floats, Floats]:
        """η(u) and the Jacobian's values on the pattern. The latter may be shared: do not change them."""
        u, theta = aligned(u, theta)
        values = evaluate_all(self._ordered, u, theta)
        jacobian = self._forward(values).get(self.node, np.empty(0))
        return spread(values[self.node], self.node, u, theta), jacobian

    def matrix(self, jacobian: Floats) -> csr_array:
        """The Jacobian with these values."""
        return self._sparsity.matrix(jacobian)

    def hessian(self, u: Floats, theta: Floats | None, weights: Floats) -> csr_array:
        """Σᵢ weightsᵢ ∇²ηᵢ(u), with both triangles."""
        total = csr_array((self.latent_size, self.latent_size))
        if self.node.is_linear:
            return total
        values = evaluate_all(self._ordered, *aligned(u, theta))
        jacobians = self._forward(values)
        with np.errstate(all="ignore"):
            for rule, adjoint in self._backward(values, weights):
                total = sum(rule.curvature(values, jacobians, adjoint), total)
        return csr_array((total + total.T) / 2)

    def pull_back(
        self, latent: Floats, theta: Floats | None = None
    ) -> tuple[Floats, Callable[[Floats], Floats]]:
        """η for each column of `latent`, and the function that gives Jᵀ adjoint for each."""
        latent, theta = aligned(latent, theta)
        values = evaluate_all(self._ordered, latent, theta)

        def gradient(adjoint: Floats) -> Floats:
            total = np.zeros((self.latent_size, *adjoint.shape[1:]))
            with np.errstate(all="ignore"):
                for rule, reached in self._backward(values, adjoint):
                    if isinstance(rule, AffineRule):
                        total += rule.transposed @ reached
            return total

        value = spread(values[self.node], self.node, latent, theta)
        return value if isinstance(self.node, Affine) else value.copy(), gradient

    def _forward(self, values: Arrays) -> Arrays:
        jacobians: dict[Node, Floats] = {}
        with np.errstate(all="ignore"):
            for node, rule in self._rules.items():
                jacobians[node] = rule.forward(values, jacobians)
        return jacobians

    def _backward(self, values: Arrays, seed: Floats) -> Iterator[tuple[Rule, Floats]]:
        """Each rule that the root depends on smoothly, with its whole adjoint."""
        adjoints = {self.node: seed}
        for node, rule in reversed(self._rules.items()):
            if (adjoint := adjoints.pop(node, None)) is not None:
                yield rule, adjoint
                for operand, gain in rule.backward(values, adjoint):
                    adjoints[operand] = adjoints[operand] + gain if operand in adjoints else gain


def _rule(node: Node, patterns: dict[Node, Sparsity], width: int) -> Rule:
    if isinstance(node, Affine):
        return AffineRule(node, width)
    if isinstance(node, Apply):
        return ApplyRule(node, patterns, width)
    assert isinstance(node, Aggregate)
    return AggregateRule(node, patterns[node.operands[0]])
