"""Symmetric positive definite matrices with the structures that models produce."""

import numpy as np
from scipy import sparse

from bruc.linalg.pattern import Pattern


def on_pattern(matrix):
    lower = sparse.coo_array(sparse.tril(matrix))
    pattern = Pattern.from_entries(matrix.shape[0], lower.row, lower.col)
    values = np.zeros(pattern.entries)
    np.add.at(values, pattern.slots(lower.row, lower.col), lower.data)
    return pattern, values


def random_walk(size, order=1):
    differences = sparse.csr_array(np.diff(np.eye(size), order, axis=0))
    return differences.T @ differences


def field(side):
    """The two-ring stencil of a Matérn field on a triangulated square."""
    step, same = sparse.eye_array(side, k=1), sparse.eye_array(side)
    edges = sparse.kron(step, same) + sparse.kron(same, step) + sparse.kron(step, step)
    edges = sparse.csr_array(edges + edges.T)
    edges.eliminate_zeros()
    root = sparse.diags_array(edges.sum(axis=1) + 0.3) - edges
    return root @ root


def with_fixed_effects(matrix, count=2):
    size = matrix.shape[0]
    covariates = np.random.default_rng(0).normal(size=(size, count))
    design = sparse.hstack([sparse.csr_array(covariates), sparse.eye_array(size)])
    return sparse.block_diag([sparse.eye_array(count), matrix]) + design.T @ design


def crossed(first, second, rows):
    generator = np.random.default_rng(1)
    levels = [generator.integers(first, size=rows), first + generator.integers(second, size=rows)]
    columns = np.column_stack([*levels, np.full(rows, first + second)]).ravel()
    design = sparse.csr_array((np.ones(3 * rows), columns, 3 * np.arange(rows + 1)))
    return design.T @ design + sparse.eye_array(first + second + 1)


def space_time(side, steps):
    return sparse.kron(random_walk(steps) + 0.2 * sparse.eye_array(steps), field(side), format="csr")


def scattered(size, density, seed):
    root = sparse.random_array((size, size), density=density, rng=np.random.default_rng(seed))
    return root @ root.T + sparse.eye_array(size)


STRUCTURES = {
    "one node": lambda: sparse.csr_array([[2.5]]),
    "diagonal": lambda: sparse.diags_array(np.arange(1.0, 40)),
    "banded": lambda: random_walk(150, 2) + sparse.eye_array(150),
    "arrow": lambda: with_fixed_effects(sparse.eye_array(200), 3),
    "crossed": lambda: crossed(300, 40, 1500),
    "field": lambda: with_fixed_effects(field(22)),
    "space-time": lambda: space_time(9, 7),
    "several panels": lambda: scattered(620, 0.02, 0),
    "disconnected": lambda: sparse.block_diag(
        [field(9), sparse.eye_array(5), scattered(270, 0.2, 1), field(7)]
    ),
}
