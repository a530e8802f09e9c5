"""Summaries of the latent field and of each likelihood's rows, from weighted draws."""

import numpy as np

from bruc.arrays import Floats, Values
from bruc.expression.evaluate import evaluate
from bruc.plan import Term
from bruc.posterior.criteria import block_columns, block_totals
from bruc.posterior.joint import WeightedDraws
from bruc.posterior.pointwise import log_sum
from bruc.posterior.record import PROBABILITIES, SUMMARY_COLUMNS
from bruc.threads import thread_map

CHUNK_ENTRIES = 2**18
ROW_ENTRIES = 2e7
"""Rows × draws of one likelihood: with many rows, fewer draws summarise them."""
MOST_ROW_DRAWS = 2000
FEWEST_ROW_DRAWS = 400


def summarise_draws(values: Floats, weights: Floats | None = None) -> dict[str, Floats]:
    """Of each column. `weights` sum to 1; None means equal ones."""
    width = max(1, CHUNK_ENTRIES // len(values))

    def summary(start: int) -> Floats:
        chunk = np.ascontiguousarray(values[:, start : start + width].T)
        mean = np.average(chunk, axis=1, weights=weights)
        sd = np.sqrt(np.average((chunk - mean[:, None]) ** 2, axis=1, weights=weights))
        if weights is None:
            limits = np.sort(chunk, axis=1)[:, [int(p * len(values)) for p in PROBABILITIES]]
        else:
            order = np.argsort(chunk, axis=1)
            below = np.cumsum(weights[order], axis=1)
            at = np.column_stack([np.sum(below < p, axis=1) for p in PROBABILITIES])
            limits = np.take_along_axis(chunk, np.take_along_axis(order, at, axis=1), axis=1)
        return np.vstack([mean, sd, limits.T])

    return dict(
        zip(SUMMARY_COLUMNS, np.hstack(thread_map(summary, range(0, values.shape[1], width))), strict=True)
    )


def fitted_from_draws(term: Term, joint: WeightedDraws, theta_mode: Floats, seed: int) -> dict[str, Values]:
    """The columns of the fitted table, apart from the leave-one-out ones, under the true predictor."""
    size, seen = len(term.weights), np.flatnonzero(term.weights)
    count = int(np.clip(ROW_ENTRIES / size, FEWEST_ROW_DRAWS, MOST_ROW_DRAWS))
    draws, law = joint.draw(count, seed), term.law.take(seen)
    eta, density, expected = np.empty((count, size)), np.zeros((count, size)), np.zeros(size)
    width = max(1, CHUNK_ENTRIES // size)
    for start in range(0, count, width):
        batch = slice(start, start + width)
        eta[batch] = evaluate(term.predictor, draws.latent[:, batch], draws.theta[:, batch]).T
    thetas, groups = np.unique(draws.theta[term.hyper].T, axis=0, return_inverse=True)
    for group, theta in enumerate(thetas):
        members = np.flatnonzero(groups == group)
        density[np.ix_(members, seen)] = law.log_density(eta[np.ix_(members, seen)], theta)
        expected += term.law.mean(eta[members], theta).sum(axis=0) / count
    table = {f"predictor_{name}": values for name, values in summarise_draws(eta).items()}
    table |= {
        f"fitted_{name}": values for name, values in summarise_draws(term.law.inverse_link(eta)).items()
    }
    at_mean = np.zeros(size)
    at_mean[seen] = law.log_density(table["predictor_mean"][seen], theta_mode[term.hyper])
    weights, equal = np.where(term.weights > 0, term.weights, np.nan), np.full(count, 1 / count)
    table |= {"expected": expected, "log_likelihood": weights * density.mean(axis=0)}
    table["log_likelihood_at_mean"] = weights * at_mean
    if term.score_blocks is not None:
        return table | block_columns(term, block_totals(term, density), equal)
    return table | {"lppd": log_sum(weights * density, equal), "p_waic": weights**2 * density.var(axis=0)}
