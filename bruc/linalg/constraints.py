"""Exact linear constraints C x = 0 by kriging, for an H that need only be positive definite where they hold.

An intrinsic model makes H singular, so one node per constraint is pinned: H̃ = H + E Λ Eᵀ, with H̃⁻¹ = R̃ R̃ᵀ.
Let Q be an orthonormal basis of R̃ᵀCᵀ, and B = (I − QQᵀ) R̃ᵀ E Λ^½. Kriging and then Woodbury's identity give

    Σ = R̃ (I − QQᵀ + B M⁻¹ Bᵀ) R̃ᵀ,  M = I − BᵀB,
    log|ZᵀHZ| = log|H̃| + log|C H̃⁻¹ Cᵀ| − log|CCᵀ| + log|M|.

So the pins leave no trace. With M = W diag(m) Wᵀ, the bracket is the square of the symmetric matrix
I − QQᵀ + BW diag(1 / (√m + m)) WᵀBᵀ, which gives the square root of Σ.
"""

import numpy as np
from scipy.linalg import lapack, qr
from scipy.sparse import csr_array

from bruc.arrays import Floats, Integers
from bruc.errors import InputError
from bruc.linalg import _products
from bruc.linalg.factor import Analysis, Elimination, Factor, NotPositiveDefinite

DEPENDENT = 1e-10  # share of a constraint that the others must leave unexplained
SINGULAR = 1e-14  # a precision below this share of H's diagonal is rounding error
MOST_EXTRA_PINS = 3  # each costs a factorisation, in vain where H is indefinite


def dependent_constraints() -> InputError:
    return InputError(
        "The linear constraints are not independent: one is zero, or follows from the others.",
        "Remove the redundant constraint.",
    )


class ConstrainedAnalysis(Analysis):
    def __init__(self, free: Analysis, constraints: csr_array) -> None:
        count, size = constraints.shape
        if size != free.pattern.size:
            raise ValueError(f"The constraints have {size} columns for {free.pattern.size} nodes.")
        super().__init__(free.pattern, Elimination(free.permutation, free.factor_entries, free.flops))
        self._free = free
        rows = constraints.toarray().astype(np.float64)
        lengths = np.linalg.norm(rows, axis=1, keepdims=True)
        rows /= np.where(lengths > 0, lengths, 1)
        triangle, pivots = qr(rows, mode="r", pivoting=True)
        if count > size or np.abs(triangle.diagonal()).min() < DEPENDENT:
            raise dependent_constraints()
        self._pins = pivots[:count]
        self._directions = qr(rows.T, mode="economic")[0]  # so that log|CCᵀ| = 0
        self._shares = np.square(self._directions)

    def _factorise(self, values: Floats) -> Factor:
        count = len(self._pins)
        free, pins, whitened = self._pin_enough(values)
        try:
            removed, log_volume = _orthonormalise(whitened[:, :count])
        except NotPositiveDefinite as error:
            raise NotPositiveDefinite(pins[error.node]) from None
        restored = whitened[:, count:] - removed @ (removed.T @ whitened[:, count:])
        remaining, rotation = np.linalg.eigh(np.eye(len(pins)) - restored.T @ restored)
        if not remaining[0] > SINGULAR:
            raise NotPositiveDefinite(pins[np.abs(rotation[:, 0]).argmax()])
        log_determinant = free.log_determinant + log_volume + np.log(remaining).sum()
        basis = np.hstack([removed, restored @ rotation])
        return ConstrainedFactor(self, log_determinant, free, basis, remaining)

    def _pin_enough(self, values: Floats) -> tuple[Factor, Integers, Floats]:
        """The factor of H̃, its pins, and R̃ᵀ[Cᵀ, E Λ^½].

        The pins are chosen from C alone, so they can miss a flat direction of H, as when one constraint
        spans a proper part and an intrinsic one. Then a pivot fails or is mere rounding, and its node is
        pinned too.
        """
        pins, count = self._pins, len(self._pins)
        diagonal = values[self.pattern.diagonal]
        strengths = np.where(diagonal == 0, 1, np.maximum(diagonal, -2 * diagonal))
        while True:
            try:
                free, whitened = self._pin(values, pins, strengths[pins])
            except NotPositiveDefinite as error:
                loose = error.node
            else:
                variances = np.einsum("ij,ij->j", whitened[:, :count], whitened[:, :count])
                inflation = variances / ((1 / strengths) @ self._shares)
                if not inflation.max() * SINGULAR > 1:
                    return free, pins, whitened
                loose = int(np.abs(free.colour(whitened[:, inflation.argmax()])).argmax())
            if loose in pins or len(pins) == count + min(count, MOST_EXTRA_PINS):
                raise NotPositiveDefinite(loose)
            pins = np.append(pins, loose)

    def _pin(self, values: Floats, pins: Integers, strengths: Floats) -> tuple[Factor, Floats]:
        pinned = values.copy()
        pinned[self.pattern.diagonal[pins]] += strengths
        free = self._free._factorise(pinned)
        loads = np.zeros((self.pattern.size, len(self._pins) + len(pins)))
        loads[:, : len(self._pins)] = self._directions
        loads[pins, len(self._pins) + np.arange(len(pins))] = np.sqrt(strengths)
        return free, free._colour_transposed(loads)


class ConstrainedFactor(Factor):
    """Σ = R̃ (I + U D Uᵀ) R̃ᵀ, where `basis` is U = [Q, BW] and `remaining` is m."""

    def __init__(
        self, analysis: Analysis, log_determinant: float, free: Factor, basis: Floats, remaining: Floats
    ) -> None:
        super().__init__(analysis, log_determinant)
        self._free = free
        self._basis = basis
        removal = np.full(basis.shape[1] - len(remaining), -1.0)
        self._weights = np.concatenate([removal, 1 / remaining])
        self._root_weights = np.concatenate([removal, 1 / (np.sqrt(remaining) + remaining)])

    def _adjust(self, x: Floats, weights: Floats) -> Floats:
        adjusted = self._basis @ (weights[:, None] * (self._basis.T @ x))
        adjusted += x
        return adjusted

    def _solve(self, b: Floats) -> Floats:
        return self._free._colour(self._adjust(self._free._colour_transposed(b), self._weights))

    def _colour(self, z: Floats) -> Floats:
        return self._free._colour(self._adjust(z, self._root_weights))

    def _colour_transposed(self, g: Floats) -> Floats:
        return self._adjust(self._free._colour_transposed(g), self._root_weights)

    def _selected_inverse(self) -> Floats:
        pattern, selected = self.analysis.pattern, self._free._selected_inverse()
        coloured = self._free.colour(self._basis)
        _products.add_low_rank(pattern.indptr, pattern.rows, coloured * self._weights, coloured, selected)
        # A node that the constraints fix has variance zero, which rounding may leave just below.
        selected[pattern.diagonal] = np.maximum(selected[pattern.diagonal], 0)
        return selected


def _orthonormalise(columns: Floats) -> tuple[Floats, float]:
    """An orthonormal basis of A's columns, and log|AᵀA|. A second pass mends the rounding of the first."""
    log_volume = 0.0
    for _ in range(min(2, columns.shape[1])):
        upper, failed = lapack.dpotrf(columns.T @ columns)
        if failed or not np.isfinite(upper).all():
            raise NotPositiveDefinite(max(failed - 1, 0))
        columns = columns @ lapack.dtrtri(upper)[0]
        log_volume += 2 * np.log(upper.diagonal()).sum()
    return columns, log_volume
