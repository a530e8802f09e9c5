"""A change of basis that removes linear constraints and keeps a model sparse."""

import numpy as np
from scipy.sparse import csr_array, eye_array

from bruc.arrays import Floats, Integers
from bruc.linalg.constraints import dependent_constraints

CANCELLED = 1e-13  # a sum this small, relative to its terms, is rounding error


def null_basis(constraints: csr_array) -> csr_array:
    """A sparse n × (n − k) basis, not orthonormal, of the null space of k independent constraints.

    Each constraint in turn is removed by weighted differences of neighbouring columns. So a sum-to-zero
    gives eᵢ − eᵢ₊₁, a zero weight leaves eᵢ, and a further linear trend gives second differences.
    """
    basis = eye_array(constraints.shape[1], format="csr")
    for row in csr_array(constraints).toarray():
        weights = basis.T @ row
        weights[np.abs(weights) <= CANCELLED * (abs(basis).T @ np.abs(row))] = 0
        if not weights.any():
            raise dependent_constraints()
        basis = basis @ _differences(weights)
    basis.sort_indices()
    return basis


def _differences(weights: Floats) -> csr_array:
    """The null space of one constraint: eᵢ − (wᵢ / wⱼ) eⱼ for every i but one, with j the partner of i."""
    partners = _partners(np.abs(weights))
    nodes = np.flatnonzero(partners >= 0)
    columns = np.arange(len(nodes))
    values = np.concatenate([np.ones(len(nodes)), -weights[nodes] / weights[partners[nodes]]])
    places = np.concatenate([nodes, partners[nodes]]), np.concatenate([columns, columns])
    differences = csr_array((values, places), shape=(len(weights), len(nodes)))
    differences.eliminate_zeros()
    return differences


def _partners(sizes: Floats) -> Integers:
    """The next node whose weight has at least the same order of magnitude, or -1 for the last large one.

    A chain that linked two large weights through a small one would give nearly parallel columns.
    """
    partners = np.full(len(sizes), sizes.argmax())
    weighted = np.flatnonzero(sizes)
    decades = np.floor(np.log10(sizes.max()) - np.log10(sizes[weighted]))
    last_larger = -1
    for decade in np.unique(decades):
        candidates = weighted[decades <= decade]
        own = decades[decades <= decade] == decade
        partners[candidates[own]] = np.append(candidates[1:], last_larger)[own]
        last_larger = candidates[-1]
    return partners
