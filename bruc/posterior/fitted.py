"""A likelihood's table of fitted values and pointwise criteria."""

from dataclasses import replace

import numpy as np

from bruc.arrays import Floats, Integers, Values
from bruc.plan import Term
from bruc.posterior.mixture import Mixtures, gauss_hermite
from bruc.posterior.pointwise import RowPosterior, probability_transform, score
from bruc.posterior.record import SUMMARY_COLUMNS
from bruc.threads import thread_map

CHUNK = 25_000
FULL_MIXTURE_SCORES = 200_000
FULL_MIXTURE_PIT = 5_000
"""Beyond these many rows × integration points, θ is known so well that one Gaussian serves each row."""
SCORE_COLUMNS = ("log_likelihood", "log_likelihood_at_mean", "lppd", "p_waic", "log_cpo", "pit")


def fitted_table(term: Term, posterior: RowPosterior, theta_mode: Floats) -> dict[str, Values]:
    size, share = len(term.weights), posterior.predictor.weights
    theta_sd = np.sqrt(share @ (posterior.theta - share @ posterior.theta) ** 2)
    collapse = size * len(share) > FULL_MIXTURE_SCORES and bool(np.all(theta_sd < 0.1))
    collapse_pit = size * len(share) > FULL_MIXTURE_PIT

    def columns(start: int) -> dict[str, Floats]:
        rows = np.arange(start, min(start + CHUNK, size))
        part, piece = posterior.take(slice(start, start + CHUNK)), take_term_rows(term, rows)
        predictor = part.predictor.summary()
        part = part.collapsed() if collapse else part
        fitted = _fitted(piece, part.predictor, predictor, theta_mode[term.hyper])
        scores = _scores(piece, part, theta_mode[term.hyper], collapse_pit)
        return {f"predictor_{name}": values for name, values in predictor.items()} | fitted | scores

    with np.errstate(all="ignore"):
        chunks = thread_map(columns, range(0, size, CHUNK))
    table = {name: np.concatenate([chunk[name] for chunk in chunks]) for name in chunks[0]}
    return row_identity(term) | table


def row_identity(term: Term) -> dict[str, Values]:
    """`row` counts the data's rows from 1, and is empty for an integration point."""
    return {
        "row": np.where(term.source_rows < 0, np.nan, term.source_rows + 1),
        "response": term.law.response,
    }


def take_term_rows(term: Term, rows: Integers) -> Term:
    return replace(term, law=term.law.take(rows), weights=term.weights[rows])


def _fitted(term: Term, mixtures: Mixtures, predictor: dict[str, Floats], theta: Floats) -> dict[str, Floats]:
    """The inverse link of the predictor, and the expected response."""
    nodes, weights = gauss_hermite(5 if np.nanmax(mixtures.variances, initial=0) < 0.1 else 15)
    means, variances, expected = np.empty((3, *mixtures.means.shape))
    for k, (mean, variance) in enumerate(zip(mixtures.means, mixtures.variances, strict=True)):
        eta = mean + nodes * np.sqrt(variance)
        values = term.law.inverse_link(eta)
        means[k], expected[k] = weights @ values, weights @ term.law.mean(eta, theta)
        variances[k] = weights @ (values - means[k]) ** 2
    mean, variance = Mixtures(mixtures.weights, means, variances).moments()
    limits = np.sort([term.law.inverse_link(predictor[name]) for name in SUMMARY_COLUMNS[2:]], axis=0)
    summary = zip(SUMMARY_COLUMNS, [mean, np.sqrt(variance), *limits], strict=True)
    return {f"fitted_{name}": values for name, values in summary} | {"expected": mixtures.weights @ expected}


def _scores(term: Term, posterior: RowPosterior, theta: Floats, collapse_pit: bool) -> dict[str, Floats]:
    table = np.full((len(SCORE_COLUMNS), len(term.weights)), np.nan)
    if len(seen := np.flatnonzero(term.weights)):
        term, posterior = take_term_rows(term, seen), posterior.take(seen)
        scores, left_out_share = score(term.law, term.weights, posterior)
        at_mean = term.weights * term.law.log_density(posterior.predictor.moments()[0], theta)
        table[:2, seen] = scores.mean, at_mean
        if term.score_blocks is None:  # A point process's rows are no observations to leave out.
            if collapse_pit:
                posterior, left_out_share = posterior.collapsed(), np.ones((1, len(seen)))
            pit = probability_transform(term.law, posterior, left_out_share)
            table[2:, seen] = scores.log_predictive, scores.variance, scores.log_cpo, pit
    return dict(zip(SCORE_COLUMNS, table, strict=True))
