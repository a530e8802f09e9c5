"""The precision of groups and replicates."""

import numpy as np
from scipy.sparse import csr_array, eye_array, kron

from bruc.arrays import Floats, Integers
from bruc.latent.precision import Precision


class Kronecker(Precision):
    """outer ⊗ inner, with the inner constraints in every copy. θ is the inner's, then the outer's.

    `flat` is not kept, so only a proper product can be factorised.
    """

    def __init__(self, outer: Precision, inner: Precision) -> None:
        self.outer, self.inner = outer, inner
        self._split = len(inner.hyperparameters)
        # A block on the diagonal holds the inner lower triangle; a block below it holds both triangles.
        on_diagonal = outer.rows == outer.columns
        self._diagonal, self._below = np.flatnonzero(on_diagonal), np.flatnonzero(~on_diagonal)
        mirrored = np.flatnonzero(inner.rows != inner.columns)
        self._both = np.concatenate([np.arange(len(inner.rows)), mirrored])

        def positions(blocks: Integers, lower: Integers, upper: Integers) -> Integers:
            start = blocks.astype(np.int64)[:, None] * inner.size
            both = np.concatenate([lower, upper[mirrored]])
            return np.concatenate([start[self._diagonal] + lower, start[self._below] + both], axis=None)

        super().__init__(
            outer.size * inner.size,
            positions(outer.rows, inner.rows, inner.columns),
            positions(outer.columns, inner.columns, inner.rows),
            inner.hyperparameters + outer.hyperparameters,
            constraints=csr_array(kron(eye_array(outer.size), inner.constraints, format="csr")),
            constraint_values=np.tile(inner.constraint_values, outer.size),
        )
        self.rank = outer.rank * inner.rank

    def _parts(self, theta: Floats) -> tuple[Floats, Floats]:
        return theta[self._split :], theta[: self._split]

    def _multiply(self, outer: Floats, inner: Floats, out: Floats) -> Floats:
        cut = len(self._diagonal) * len(inner)
        np.outer(outer[self._diagonal], inner, out=out[:cut].reshape(-1, len(inner)))
        np.outer(outer[self._below], inner[self._both], out=out[cut:].reshape(-1, len(self._both)))
        return out

    def values(self, theta: Floats) -> Floats:
        outer, inner = self._parts(theta)
        return self._multiply(self.outer.values(outer), self.inner.values(inner), np.empty(len(self.rows)))

    def value_gradient(self, theta: Floats) -> Floats:
        outer, inner = self._parts(theta)
        outer_values, inner_values = self.outer.values(outer), self.inner.values(inner)
        pairs = [(outer_values, slope) for slope in self.inner.value_gradient(inner)]
        pairs += [(slope, inner_values) for slope in self.outer.value_gradient(outer)]
        gradient = np.empty((len(theta), len(self.rows)))
        for (left, right), out in zip(pairs, gradient, strict=True):
            self._multiply(left, right, out)
        return gradient

    def log_determinant(self, theta: Floats) -> float:
        outer, inner = self._parts(theta)
        from_outer = self.inner.rank * self.outer.log_determinant(outer)
        return from_outer + self.outer.rank * self.inner.log_determinant(inner)

    def log_determinant_gradient(self, theta: Floats) -> Floats:
        outer, inner = self._parts(theta)
        from_outer = self.inner.rank * self.outer.log_determinant_gradient(outer)
        return np.concatenate([self.outer.rank * self.inner.log_determinant_gradient(inner), from_outer])

    def centre(self, theta: Floats) -> Floats:
        return np.tile(self.inner.centre(self._parts(theta)[1]), self.outer.size)

    def noise(self, theta: Floats, count: int, generator: np.random.Generator) -> Floats:
        outer, inner = self._parts(theta)
        copies = self.inner.noise(inner, self.outer.size * count, generator)
        by_copy = copies.reshape(self.inner.size, self.outer.size, count).swapaxes(0, 1)
        return self.outer.factor(outer).colour(by_copy.reshape(self.outer.size, -1)).reshape(self.size, count)
