"""DIC, WAIC and the leave-one-out score, from the pointwise columns of the fitted tables."""

from collections.abc import Iterable

import numpy as np
from scipy.sparse import csr_array

from bruc.arrays import Floats, Values
from bruc.plan import Term
from bruc.posterior.pointwise import log_sum


def block_totals(term: Term, log_densities: Floats) -> Floats:
    """Sum a point process's log-densities, with shape (draws, rows), over each spatial block."""
    assert term.score_blocks is not None
    blocks = np.unique(term.score_blocks, return_inverse=True)[1]
    return (csr_array((term.weights, (blocks, np.arange(len(blocks))))) @ log_densities.T).T


def block_columns(term: Term, totals: Floats, weights: Floats) -> dict[str, Values]:
    """WAIC's columns from weighted draws of `block_totals`. A block's score stands on its first row."""
    assert term.score_blocks is not None
    first = np.unique(term.score_blocks, return_index=True)[1]
    lppd, penalty = np.full((2, len(term.weights)), np.nan)
    lppd[first] = log_sum(totals, weights)
    penalty[first] = weights @ (totals - weights @ totals) ** 2
    return {"lppd": lppd, "p_waic": penalty, "block": term.score_blocks}


def criteria(tables: Iterable[dict[str, Values]]) -> dict[str, float]:
    """DIC = 2 E[D] − D(E η, θ*) with D = −2 Σℓ; WAIC = −2 Σ(log E e^ℓ − Var ℓ); loo = −2 Σ log CPO."""
    every = list(tables)

    def total(column: str) -> float:
        return sum(float(np.nansum(table[column])) for table in every)

    p_dic = 2 * (total("log_likelihood_at_mean") - total("log_likelihood"))
    found = {
        "dic": p_dic - 2 * total("log_likelihood"),
        "p_dic": p_dic,
        "waic": -2 * (total("lppd") - total("p_waic")),
        "p_waic": total("p_waic"),
    }
    if not any("block" in table for table in every):
        found["loo"] = -2 * total("log_cpo")
    return found
