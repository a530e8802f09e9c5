"""Each row's expected log-likelihood and its leave-one-out scores, by quadrature."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bruc.arrays import Floats, Integers
from bruc.families.law import Law
from bruc.posterior.mixture import Mixtures, gauss_hermite

ORDERS = ((0.1, 5), (1.0, 11), (8.0, 31), (np.inf, 121))
"""Quadrature orders, by how sharp the likelihood is beside the predictor's spread."""
BATCH_ENTRIES = 2**14
NO_MASS = 20.0
"""The Gaussian's tail is cut where the true density of the predictor is this much lower, in logs."""


@dataclass(frozen=True)
class RowPosterior:
    """Rows' predictors as Gaussian mixtures over θ, and what each row itself adds to them.

    That site is exp(slope · d − ½ weight · d²), with d the predictor less its mean.
    """

    predictor: Mixtures
    theta: Floats
    """The law's own hyperparameters, a row for each mixture component."""
    slopes: Floats
    weights: Floats

    def take(self, rows: slice | Integers) -> "RowPosterior":
        return RowPosterior(
            self.predictor.take(rows), self.theta, self.slopes[:, rows], self.weights[:, rows]
        )

    def collapsed(self) -> "RowPosterior":
        """One Gaussian for each row, with the same moments and the same leverage."""
        share = self.predictor.weights
        mean, variance = self.predictor.moments()
        leverage = share @ (self.weights * self.predictor.variances)
        weight = np.divide(leverage, variance, out=np.zeros_like(variance), where=variance > 0)
        single = Mixtures(np.ones(1), mean[None], variance[None])
        return RowPosterior(single, (share @ self.theta)[None], (share @ self.slopes)[None], weight[None])

    @property
    def remainder(self) -> Floats:
        """The share of the predictor's precision that is left without the row."""
        return np.maximum(1 - self.weights * self.predictor.variances, 1e-12)


@dataclass(frozen=True)
class Scores:
    mean: Floats
    variance: Floats
    """Both of the row's log-likelihood ℓ."""
    log_predictive: Floats
    """log E e^ℓ."""
    log_cpo: Floats
    """log p(yᵢ | the other rows)."""


def log_sum(logs: Floats, weights: Floats) -> Floats:
    """log Σₖ weightsₖ exp(logsₖ), over the first axis."""
    top = logs.max(axis=0)
    top = np.where(np.isfinite(top), top, 0.0)
    return top + np.log(np.tensordot(weights, np.exp(logs - top), 1))


def score(law: Law, row_weights: Floats, posterior: RowPosterior) -> tuple[Scores, Floats]:
    """The scores, and each mixture component's weight for each row once that row is left out.

    Given θ, CPO = ∫ e^ℓ q / site ÷ ∫ q / site for the predictor's Gaussian q. Over θ, it is a harmonic mean.
    """
    share = posterior.predictor.weights
    parts = np.empty((4, *posterior.slopes.shape))
    for rows, nodes, weights in _rules(posterior):
        some, part = law.take(rows), posterior.take(rows)
        remainder = part.remainder
        for k in _batches(posterior.theta, len(nodes) * len(rows)):
            variance, slope = part.predictor.variances[k], part.slopes[k]
            away = nodes[..., None] * np.sqrt(variance)
            density = row_weights[rows] * some.log_density(part.predictor.means[k] + away, part.theta[k[0]])
            excess = density - away * (slope - 0.5 * part.weights[k] * away)
            kept = weights[:, None, None] * (excess > excess.max(axis=0) - NO_MASS)
            kept /= kept.sum(axis=0)
            usable = np.where(kept > 0, density, 0.0)
            mean = np.einsum("ijk,ijk->jk", kept, usable)
            spread = np.einsum("ijk,ijk->jk", kept, (usable - mean) ** 2)
            cavity = 0.5 * (slope**2 * variance / remainder[k] - np.log(remainder[k]))
            predictive = log_sum(density, weights)  # No row is predicted better without itself.
            found = mean, spread, predictive, np.fmin(log_sum(excess, weights) - cavity, predictive)
            parts[:, k[:, None], rows] = found
    mean, variance = Mixtures(share, parts[0], parts[1]).moments()
    log_cpo = -log_sum(-parts[3], share)
    return Scores(mean, variance, log_sum(parts[2], share), log_cpo), share[:, None] * np.exp(
        log_cpo - parts[3]
    )


def probability_transform(law: Law, posterior: RowPosterior, left_out_share: Floats) -> Floats:
    """P(Y < yᵢ | the other rows) + ½ P(Y = yᵢ | the other rows)."""
    transform = np.zeros(posterior.slopes.shape[1])
    for rows, nodes, weights in _rules(posterior):
        some, part = law.take(rows), posterior.take(rows)
        variances = part.predictor.variances / part.remainder
        means = part.predictor.means - variances * part.slopes
        for k, theta in enumerate(part.theta):
            below, through = some.cdf(means[k] + nodes * np.sqrt(variances[k]), theta)
            transform[rows] += 0.5 * left_out_share[k, rows] * (weights @ (below + through))
    return np.clip(transform, 0.0, 1.0)


def _batches(theta: Floats, entries: int) -> Iterator[Integers]:
    """Mixture components that share the law's θ, as many at a time as fit the cache."""
    groups, width = np.unique(theta, axis=0, return_inverse=True)[1], max(1, BATCH_ENTRIES // entries)
    for group in range(groups.max() + 1):
        members = np.flatnonzero(groups == group)
        yield from np.split(members, range(width, len(members), width))


def _rules(posterior: RowPosterior) -> Iterator[tuple[Integers, Floats, Floats]]:
    """Groups of rows, each with the Gauss-Hermite nodes and weights that it needs."""
    sharpness = np.maximum(1 / posterior.remainder - 1, posterior.predictor.variances)
    classes = np.searchsorted([limit for limit, _ in ORDERS[:-1]], posterior.predictor.weights @ sharpness)
    for index in np.unique(classes):
        yield np.flatnonzero(classes == index), *gauss_hermite(ORDERS[index][1])
