"""Whether holding out blocks parts a point process's events from their share of its integral.

An event pulls up the nodes around it, and only the integral holds them down. Where a fold takes all of a
node's integration weight but leaves events that read the node, the refit's likelihood has no upper bound.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from bruc.expression.derivatives import Derivatives
from bruc.plan import Plan, Term
from bruc.workflows.comparison.folds import Folds

TOLERATED_SHARE = 0.01


def stranding_warnings(plan: Plan, folds: Folds) -> Iterator[str]:
    for term in plan.terms:
        is_held_process = term.score_blocks is not None and term.name in folds.held
        if is_held_process and (share := _stranded_share(term, plan, folds)) > TOLERATED_SHARE:
            yield (
                f"A fold leaves {share:.0%} of the events of '{term.name}' on nodes whose integration weight "
                "it holds out. That inflates the field in the refit, and biases the scores. Use more --folds."
            )


def _stranded_share(term: Term, plan: Plan, folds: Folds) -> float:
    """The largest over the folds. An event counts by its slope in those nodes, and at most once."""
    derivatives = Derivatives(term.predictor, plan.size)
    latent = np.concatenate([block.initial for block in plan.blocks])
    slopes = derivatives.jacobian(latent, np.array([hyper.initial for hyper in plan.hyperparameters]))[1]
    shape = (len(term.weights), plan.size)
    reads = csr_array((np.abs(slopes), derivatives.indices, derivatives.indptr), shape=shape)
    is_event = term.source_rows >= 0
    is_integrated = reads.T @ (term.weights * ~is_event) > 0
    largest = 0.0
    for fold in range(folds.count):
        weights = term.weights.copy()
        weights[folds.rows(term.name, fold)] = 0.0
        is_lost = is_integrated & (reads.T @ (weights * ~is_event) == 0)
        if (events := weights * is_event).any():
            largest = max(
                largest, float(events @ np.minimum(reads @ is_lost.astype(float), 1) / events.sum())
            )
    return largest
