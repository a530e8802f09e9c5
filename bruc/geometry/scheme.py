"""An integration rule: points, their weights, and the sampler that each serves."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csr_array

from bruc.arrays import Booleans, Floats, Integers

OUTSIDE_TOLERANCE = 1e-6
"""The share of a sampler that may be off the mesh through rounding alone."""


@dataclass(frozen=True)
class Scheme:
    """The integral of f over sampler s is the sum of weights · f(locations) where `sampler` is s.

    `locations` is (k, 2), or (k,) on a 1D mesh, in order of sampler. `outside` has an entry per sampler: the
    share of its size that is off the mesh, and so has no points. An empty sampler has no points either.
    """

    locations: Floats
    weights: Floats
    sampler: Integers
    outside: Floats

    @classmethod
    def from_matrix(cls, sites: Floats, matrix: csr_array | coo_array, outside: Floats) -> "Scheme":
        """From the weight of each sampler (row) at each site (column); repeated entries add up."""
        merged = csr_array(matrix)
        merged.sum_duplicates()
        merged.eliminate_zeros()
        sampler = np.repeat(np.arange(len(outside)), np.diff(merged.indptr))
        return cls(sites[merged.indices], merged.data, sampler, outside)

    @property
    def sampler_count(self) -> int:
        return len(self.outside)

    @property
    def totals(self) -> Floats:
        """The area, length or number of points of each sampler, as far as the mesh covers it."""
        return np.bincount(self.sampler, self.weights, self.sampler_count).astype(np.float64, copy=False)

    @property
    def uncovered(self) -> Booleans:
        """The samplers that reach outside the mesh."""
        return self.outside > OUTSIDE_TOLERANCE


def share_outside(covered: Floats, whole: Floats) -> Floats:
    """1 − covered / whole, and 0 for a sampler of no size."""
    return np.maximum(whole - covered, 0) / np.where(whole > 0, whole, 1)
