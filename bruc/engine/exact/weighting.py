"""Pareto-smoothed importance sampling of the true posterior, which serves where there are few nodes."""

import numpy as np
from scipy.special import gammaln

from bruc.arrays import Floats, Integers
from bruc.engine.exact.proposal import Proposal, Sample
from bruc.posterior.importance import effective_size, smooth
from bruc.posterior.joint import allot
from bruc.threads import thread_map

PILOT_DRAWS = 1000
WANTED_SIZE = 10_000
LEAST_EFFICIENCY = 0.25
HIGHEST_K = 0.6
BATCH_ENTRIES = 2**17
MOST_ENTRIES = 2e7
"""Of the draws that are kept."""


def sample_by_weighting(proposal: Proposal, seed: int) -> Sample | None:
    """None if the weights degenerate."""
    size = proposal.system.plan.size
    if size * WANTED_SIZE > MOST_ENTRIES:
        return None
    pilot, shape = smooth(_draw(proposal, np.zeros(PILOT_DRAWS, dtype=int), [seed, 5])[1])
    efficiency = effective_size(pilot) / PILOT_DRAWS
    if efficiency < LEAST_EFFICIENCY:
        return None
    count = int(min(WANTED_SIZE / efficiency, MOST_ENTRIES / size))
    points = np.sort(allot(proposal.chances, count, np.random.default_rng([seed, 6])))
    latent, log_weights = _draw(proposal, points, [seed, 7])
    log_weights -= np.log(proposal.boost[points])
    weights, shape = smooth(log_weights)
    if shape > HIGHEST_K or effective_size(weights) < 0.5 * LEAST_EFFICIENCY * count:
        return None
    report: dict[str, float | str] = {
        "method": "importance sampling",
        "draws": count,
        "pareto_k": shape,
        "effective_size": effective_size(weights),
    }
    point_weights = np.bincount(points, weights, len(proposal.points))
    ratio = float(np.logaddexp.reduce(log_weights) - np.log(count))
    return Sample(points, latent, weights, point_weights, report, True, ratio)


def _draw(proposal: Proposal, points: Integers, seed: list[int]) -> tuple[Floats, Floats]:
    """Draws at the sorted `points` and their log-weights, from a Student t to cover a skewed tail."""
    size = proposal.system.plan.size
    dof = 4.0 + 3 * size
    constant = gammaln((dof + size) / 2) - gammaln(dof / 2) - 0.5 * size * np.log(dof / 2)
    width = max(8, BATCH_ENTRIES // (size + len(proposal.system.likelihood.observed)))
    starts = np.union1d(np.flatnonzero(np.diff(points)) + 1, np.arange(0, len(points), width))

    def batch(span: tuple[int, int]) -> tuple[Floats, Floats]:
        rng, count = np.random.default_rng([*seed, span[0]]), span[1] - span[0]
        z = rng.standard_normal((size, count)) * np.sqrt(dof / rng.chisquare(dof, count))
        squared = np.einsum("ij,ij->j", z, z)
        latent, excess = proposal.target(int(points[span[0]])).excess(z)
        return latent.T, excess - 0.5 * squared - constant + 0.5 * (dof + size) * np.log1p(squared / dof)

    spans = zip(starts.tolist(), [*starts[1:].tolist(), len(points)], strict=True)
    latents, log_weights = zip(*thread_map(batch, spans), strict=True)
    return np.vstack(latents), np.concatenate(log_weights)
