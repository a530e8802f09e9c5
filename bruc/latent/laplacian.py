"""The intrinsic autoregression on a graph with any number of parts and islands."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from bruc.arrays import Floats
from bruc.geometry.graph import Graph
from bruc.linalg.pattern import Pattern
from bruc.linalg.solvers import analyse


class Laplacian(NamedTuple):
    matrix: csr_array
    """Degree − adjacency, times a factor in each part; 1 for an island."""
    log_determinant: float
    variances: Floats
    """Of each node, given that each part sums to 0."""


def part_sums(graph: Graph) -> csr_array:
    """A row of ones for each part with two or more nodes: the null space of the Laplacian."""
    joined = np.flatnonzero(graph.degrees)
    parts, rows = np.unique(graph.parts[joined], return_inverse=True)
    return csr_array((np.ones(len(joined)), (rows, joined)), shape=(len(parts), graph.size))


def laplacian(graph: Graph, scale: bool) -> Laplacian:
    """With `scale`, the variances of each part have a geometric mean of 1.

    Adding 1 to the diagonal at one node of each part gives a proper Σ, which differs from the constrained
    covariance only along the parts' means, and a determinant that is pdet R over the parts' sizes.
    """
    parts, joined = graph.parts, graph.degrees > 0
    _, anchors, sizes = np.unique(parts, return_index=True, return_counts=True)
    pattern = Pattern.from_entries(graph.size, *graph.edges)
    values = np.full(pattern.entries, -1.0)
    values[pattern.diagonal] = graph.degrees
    values[pattern.diagonal[anchors]] += 1
    factor = analyse(pattern).factorise(values)
    with_mean = factor.solve(1 / sizes[parts])
    of_mean = (np.bincount(parts, with_mean) / sizes)[parts]
    variances = factor.selected_inverse()[pattern.diagonal] - joined * (2 * with_mean - of_mean)
    log_factors = np.bincount(parts, np.log(variances)) / sizes * scale
    factors = np.exp(log_factors)[parts]
    matrix = diags_array(factors) @ (diags_array(np.maximum(graph.degrees, 1.0)) - graph.adjacency)
    log_determinant = factor.log_determinant + np.log(sizes).sum() + log_factors @ (sizes - 1)
    return Laplacian(csr_array(matrix), float(log_determinant), variances / factors)
