"""Which areas are neighbours."""

from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import coo_array, csr_array

from bruc.arrays import Integers, Saved, Values


class Graph:
    """`adjacency` is symmetric, of ones, with an empty diagonal. `keys` names the nodes: floats or text."""

    def __init__(self, adjacency: csr_array, keys: Values) -> None:
        self.adjacency = adjacency
        self.keys = keys

    @classmethod
    def from_edges(cls, first: Integers, second: Integers, keys: Values) -> Self:
        """Edges join positions in `keys`. Their direction, repeats and loops are ignored."""
        proper = first != second
        ends = np.array([first[proper], second[proper]], dtype=np.int64)
        entries = (np.ones(ends.size), (ends.ravel(), ends[::-1].ravel()))
        adjacency = coo_array(entries, shape=(len(keys), len(keys))).tocsr()
        adjacency.data[:] = 1
        return cls(adjacency, keys)

    @property
    def size(self) -> int:
        return len(self.keys)

    @property
    def degrees(self) -> Integers:
        return np.diff(self.adjacency.indptr)

    @property
    def edges(self) -> Integers:
        """Each edge once, as a (2, k) array with the smaller position first."""
        ends = np.array(self.adjacency.nonzero())
        return ends[:, ends[0] < ends[1]]

    @cached_property
    def parts(self) -> Integers:
        """The connected part of each node, numbered from 0 in order of appearance."""
        from scipy.sparse.csgraph import connected_components

        return connected_components(self.adjacency, directed=False)[1]

    def saved(self) -> Saved:
        return {
            "edges": self.edges,
            "keys": self.keys.astype(str) if self.keys.dtype == object else self.keys,
        }

    @classmethod
    def restore(cls, saved: Saved) -> Self:
        (first, second), keys = saved["edges"], saved["keys"]
        return cls.from_edges(first, second, keys.astype(object) if keys.dtype.kind == "U" else keys)
