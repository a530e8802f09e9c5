"""An integration rule: points, their weights, and the sampler that each serves."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csr_array

from bruc.arrays import Booleans, Floats, Integers
from bruc.geometry.rings import as_points, as_xy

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

    def as_matrix(self) -> tuple[Floats, csr_array]:
        """The distinct locations, and the weight of each sampler (row) at each of them (column)."""
        if self.locations.ndim == 1:
            sites, column = np.unique(self.locations, return_inverse=True)
        else:
            points, column = np.unique(as_points(self.locations), return_inverse=True)
            sites = as_xy(points)
        shape = (self.sampler_count, len(sites))
        return sites, coo_array((self.weights, (self.sampler, column)), shape=shape).tocsr()

    def merged(self, weights: Floats | None = None, groups: Integers | None = None) -> "Scheme":
        """The rule for the weighted sum of the samplers in each group; a group is the new sampler.

        Groups count from 0; by default there is one. A group's `outside` is the largest among its samplers.
        """
        count = self.sampler_count
        weights = np.ones(count) if weights is None else weights
        groups = np.zeros(count, dtype=np.int64) if groups is None else groups
        outside = np.zeros(groups.max(initial=0) + 1)
        np.maximum.at(outside, groups, self.outside)
        membership = coo_array((weights, (groups, np.arange(count))), shape=(len(outside), count)).tocsr()
        sites, matrix = self.as_matrix()
        return Scheme.from_matrix(sites, membership @ matrix, outside)


def share_outside(covered: Floats, whole: Floats) -> Floats:
    """1 − covered / whole, and 0 for a sampler of no size."""
    return np.maximum(whole - covered, 0) / np.where(whole > 0, whole, 1)
