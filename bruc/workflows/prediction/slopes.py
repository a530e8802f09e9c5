"""Spread the draws of bounded slopes between the integration points, and move the latent draws with them.

A `clinear` effect has no nodes, so on the points alone it would take a handful of values. Smoothing it alone
would be worse: it would part from an intercept that cancels it. With m and C the slopes' mean and covariance,

    β′ = m + a (β − m) + √(1 − a²) C^½ z,    u′ = u + Cov(u, β) C⁻¹ (β′ − β)

keeps the mean and covariance of (β, u). Each β′ is also bent to its own marginal, which keeps its bounds.
"""

from collections.abc import Mapping

import numpy as np
from scipy.special import ndtr

from bruc.arrays import Floats
from bruc.posterior.hyper_marginals import TABLE_SIZE, quantiles
from bruc.posterior.joint import BATCH, GaussianMixture, JointDraws
from bruc.posterior.record import HyperMarginal

_KEPT = 0.8
"""The a of the formula: low enough to close the gaps of a central composite design."""


def spread_slopes(
    draws: JointDraws, joint: GaussianMixture, slopes: Mapping[int, HyperMarginal], seed: int
) -> None:
    """Changes `draws` in place. `slopes` has marginals by their place in θ; each varies over the points."""
    weights = joint.weights / joint.weights.sum()
    points = np.array([one.scale.natural(joint.theta[:, index]) for index, one in slopes.items()])
    before = np.array([one.scale.natural(draws.theta[index]) for index, one in slopes.items()])
    mean = (points @ weights)[:, None]
    sd = np.sqrt((points - mean) ** 2 @ weights)[:, None]
    points = (points - mean) / sd
    correlation = (points * weights) @ points.T
    values, vectors = np.linalg.eigh(correlation)
    noise = np.random.default_rng([seed, 5]).standard_normal(before.shape)
    root = vectors * np.sqrt((1 - _KEPT**2) * values.clip(0))
    blurred = _KEPT * (before - mean) / sd + np.einsum("ij,js->is", root, noise)
    gains = np.linalg.pinv(correlation, hermitian=True) @ (points * weights)
    for row, (index, marginal) in enumerate(slopes.items()):
        draws.theta[index] = quantiles(marginal, _probabilities(blurred[row], points[row], weights))
        moved = (marginal.scale.natural(draws.theta[index]) - before[row]) / sd[row]
        response = np.einsum("k,kn->n", gains[row], joint.means)
        for start in range(0, len(moved), BATCH):
            draws.latent[:, start : start + BATCH] += np.outer(response, moved[start : start + BATCH])


def _probabilities(blurred: Floats, points: Floats, weights: Floats) -> Floats:
    grid = np.linspace(-8, 8, 4 * TABLE_SIZE)
    below = np.einsum("gk,k->g", ndtr((grid[:, None] - _KEPT * points) / np.sqrt(1 - _KEPT**2)), weights)
    return np.interp(blurred, grid, below)
