"""Orders of elimination that keep the factor sparse."""

from typing import NamedTuple

import numpy as np

from bruc.arrays import Booleans, Integers
from bruc.linalg import _symbolic
from bruc.linalg.pattern import Pattern

CHEAP_FLOPS = 3e5  # a factorisation this small costs less than the call around it
CHEAP_FLOPS_PER_ENTRY = 100  # ... and this one about as much as gathering its values


class Tree(NamedTuple):
    """An elimination tree, numbered by elimination: each column's node, its parent and its entries."""

    order: Integers
    parent: Integers
    counts: Integers

    @property
    def flops(self) -> float:
        return float(np.square(self.counts, dtype=np.float64).sum())


def elimination_tree(pattern: Pattern, permutation: Integers) -> Tree:
    indptr, neighbours, _ = pattern.mirrored
    order = np.ascontiguousarray(permutation, dtype=np.intc)
    parent = _symbolic.elimination_tree(indptr, neighbours, order)
    return Tree(order, parent, _symbolic.column_counts(indptr, neighbours, order, parent))


def postordered(tree: Tree) -> Tree:
    """The same factor, renumbered so that subtrees are contiguous and end with their tallest branch."""
    visit = _symbolic.postorder(tree.parent, np.argsort(tree.counts, kind="stable").astype(np.intc))
    renumbered = np.full(len(visit) + 1, -1, dtype=np.intc)  # the last one keeps a root's parent at -1
    renumbered[visit] = np.arange(len(visit))
    return Tree(tree.order[visit], renumbered[tree.parent[visit]], tree.counts[visit])


def choose_permutation(pattern: Pattern) -> Integers:
    """The cheapest of a few orders. Banded, arrow and crossed patterns need no METIS."""
    degrees = np.diff(pattern.mirrored.indptr) - 1
    dense = degrees > min(10 * np.sqrt(pattern.size), max(pattern.size / 2, 16))
    cheap = max(CHEAP_FLOPS, CHEAP_FLOPS_PER_ENTRY * pattern.entries)
    trees = [elimination_tree(pattern, np.argsort(key, kind="stable")) for key in (dense, degrees)]
    if min(tree.flops for tree in trees) > cheap:
        trees.append(elimination_tree(pattern, _nested_dissection(pattern, dense)))
    return min(trees, key=lambda tree: tree.flops).order.astype(np.int64)


def _nested_dissection(pattern: Pattern, dense: Booleans) -> Integers:
    """METIS on the sparse nodes, then the dense ones (fixed effects), which would hide every separator."""
    import pymetis

    indptr, neighbours, _ = pattern.mirrored
    nodes = np.repeat(np.arange(pattern.size), np.diff(indptr))
    kept = (nodes != neighbours) & ~dense[nodes] & ~dense[neighbours]
    sparse = np.flatnonzero(~dense)
    if kept.any():
        renumbered = np.cumsum(~dense) - 1
        starts = np.searchsorted(renumbered[nodes[kept]], np.arange(len(sparse) + 1))
        graph = pymetis.CSRAdjacency(starts, renumbered[neighbours[kept]])
        order, _ = pymetis.nested_dissection(graph, options=pymetis.Options(seed=1))
        sparse = sparse[np.asarray(order)]
    return np.concatenate([sparse, np.flatnonzero(dense)])
