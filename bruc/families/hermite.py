"""Gauss-Hermite rules with as few nodes as each row's variance allows."""

from collections.abc import Iterator
from functools import cache

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from bruc.arrays import Floats, Integers

_NODE_COUNTS = (3, 5, 9, 17, 33, 65, 129)
_LARGEST_VARIANCES = (0.05, 0.3, 1.0, 2.5, 6.0, 14.0)
"""Up to these, each rule but the last averages the logistic curve and its slope to about 1e-5."""
_BATCH_VALUES = 16_384
"""Nodes times rows in a batch, so that a law's temporaries stay in the cache."""


def hermite_batches(variance: Floats) -> Iterator[tuple[Integers, Floats, Floats]]:
    """Rows, with columns of nodes and weights for N(0, 1). A row's rule depends on no other row."""
    tiers = np.zeros(variance.shape, dtype=np.int8)
    for limit in _LARGEST_VARIANCES:
        tiers += variance > limit
    for tier, count in enumerate(_NODE_COUNTS):
        rows = np.flatnonzero(tiers == tier)
        step = _BATCH_VALUES // count
        for start in range(0, rows.size, step):
            yield rows[start : start + step], *_rule(count)


@cache
def _rule(count: int) -> tuple[Floats, Floats]:
    nodes, weights = hermegauss(count)
    # The outermost nodes add nothing to a sum, and a law may overflow there.
    kept = np.abs(nodes) < 10
    return nodes[kept, None], weights[kept, None] / weights.sum()
