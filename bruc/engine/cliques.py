"""Refuse a pattern that is too dense for the memory, before it is built."""

import numpy as np

from bruc.arrays import Integers
from bruc.engine.likelihood import term_rows
from bruc.memory import available_memory, in_words, shortage
from bruc.plan import Plan

LONG_ROW = 256
"""Shorter rows of the Jacobian are left to the estimate that follows the analysis."""
LEAST_ENTRY_BYTES = 150
"""What a fit takes at the very least for an entry of the pattern, with its values and factors."""


def least_entries(indptr: Integers, indices: Integers, size: int) -> float:
    """A lower bound on the entries in one triangle of BᵀB, from B's long rows.

    A node has at least as many entries as the longest row that holds it.
    """
    lengths = np.diff(indptr)
    is_long = lengths >= LONG_ROW
    if not is_long.any():
        return 0.0
    longest = np.zeros(size, dtype=lengths.dtype)
    np.maximum.at(
        longest, indices[np.repeat(is_long, lengths)], np.repeat(lengths[is_long], lengths[is_long])
    )
    return 0.5 * float(longest.sum() + np.count_nonzero(longest))


def check_cliques(plan: Plan, indptr: Integers, indices: Integers) -> None:
    """`indptr` and `indices` are the pattern of the Jacobian."""
    needed = LEAST_ENTRY_BYTES * least_entries(indptr, indices, plan.size)
    if not needed or needed <= (available := available_memory()):
        return
    row = int(np.diff(indptr).argmax())
    term = next(term for term, rows in zip(plan.terms, term_rows(plan), strict=True) if row < rows.stop)
    nodes = indices[indptr[row] : indptr[row + 1]]
    owners = np.searchsorted([block.nodes.stop for block in plan.blocks], nodes, side="right")
    block = plan.blocks[np.bincount(owners).argmax()]
    raise shortage(
        f"one row of the predictor depends on {len(nodes):,} latent nodes, mostly of '{block.name}', which "
        f"makes their precision a dense matrix: the fit needs at least {in_words(needed)} of memory",
        available,
        "An integral(), average(), sum() or mean() ties together all the nodes that it covers. "
        "Use a coarser mesh or smaller regions; for events with known locations, use `family: cp`.",
        key=("likelihoods", term.name),
    )
