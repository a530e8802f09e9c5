"""Pareto-smoothed importance sampling of the true posterior."""

from dataclasses import dataclass

import numpy as np

from bruc.arrays import Floats, Integers
from bruc.engine.exact.proposal import Proposal, Sample
from bruc.posterior.importance import RELIABLE_K, effective_size, smooth, student_log_density
from bruc.posterior.joint import allot
from bruc.threads import thread_map

PILOT_DRAWS = 500
ADAPTATIONS = 3
WANTED_SIZE = 10_000
LEAST_SIZE = 1500
CURVED_DOF = 5.0
MOST_CURVED = 10
BATCH_ENTRIES = 2**17
MOST_ENTRIES = 4e7
"""Of the draws that are made and kept."""
BUDGET = 1e11
"""Flops, beyond which the draws stop at those needed for LEAST_SIZE twice over."""


@dataclass(frozen=True)
class _Stretch:
    """The coefficients in which the predictor is curved stand at centre + root @ t, in their own sds."""

    nodes: Integers
    centre: Floats
    root: Floats


@dataclass(frozen=True)
class _Drawn:
    latent: Floats
    log_weights: Floats
    curved: Floats


def sample_by_weighting(proposal: Proposal, seed: int) -> Sample | None:
    """None if the weights degenerate."""
    system = proposal.system
    most = int(MOST_ENTRIES / system.plan.size)
    if most < LEAST_SIZE:
        return None
    stretch, efficiency = _adapt(proposal, seed)
    if efficiency * min(most, 5 * WANTED_SIZE) < LEAST_SIZE:
        return None
    wanted = np.clip(efficiency * BUDGET / system.pass_cost, 2 * LEAST_SIZE, WANTED_SIZE)
    count = int(min(wanted / efficiency, most, 5 * WANTED_SIZE))
    points = np.sort(allot(proposal.chances, count, np.random.default_rng([seed, 6])))
    drawn = _draw(proposal, stretch, points, [seed, 7])
    log_weights = drawn.log_weights - np.log(proposal.boost[points])
    weights, shape = smooth(log_weights)
    size = effective_size(weights)
    if size < LEAST_SIZE or (shape > RELIABLE_K and size < 0.5 * count):
        return None
    report: dict[str, float | str] = {
        "method": "importance sampling",
        "draws": count,
        "pareto_k": shape,
        "effective_size": size,
    }
    point_weights = np.bincount(points, weights, len(proposal.points)).astype(float)
    ratio = float(np.logaddexp.reduce(log_weights) - np.log(count))
    return Sample(
        points, np.nan_to_num(drawn.latent, copy=False), weights, point_weights, report, True, ratio
    )


def _adapt(proposal: Proposal, seed: int) -> tuple[_Stretch, float]:
    """Match the curved coefficients' moments at the mode of θ. Also returns the share of effective draws."""
    nodes = proposal.curved[:MOST_CURVED]
    stretch = _Stretch(nodes, np.zeros(len(nodes)), 1.5 * np.eye(len(nodes)))
    for adaptation in range(ADAPTATIONS if len(nodes) else 1):
        pilot = _draw(proposal, stretch, np.zeros(PILOT_DRAWS, dtype=int), [seed, 5, adaptation])
        weights = smooth(pilot.log_weights)[0]
        centre, size = weights @ pilot.curved, effective_size(weights)
        spread = (weights * (pilot.curved - centre).T) @ (pilot.curved - centre)
        # Few effective draws understate the spread, so the former one keeps a share.
        spread = (size * spread + 10 * stretch.root @ stretch.root.T) / (size + 10)
        stretch = _Stretch(nodes, centre, np.linalg.cholesky(spread).astype(float))
    return stretch, size / PILOT_DRAWS


def _draw(proposal: Proposal, stretch: _Stretch, points: Integers, seed: list[int]) -> _Drawn:
    """Draws at the sorted `points`, from Student t laws to cover a skewed tail."""
    size, curved = proposal.system.plan.size, len(stretch.nodes)
    width = max(16, BATCH_ENTRIES // (size + len(proposal.system.likelihood.observed)))
    picked = np.zeros((size, curved))
    picked[stretch.nodes, np.arange(curved)] = 1
    drawn = _Drawn(np.empty((len(points), size)), np.empty(len(points)), np.empty((len(points), curved)))

    def fill(point: int) -> None:
        target, rng = proposal.target(point), np.random.default_rng([*seed, point])
        axes = picked
        if curved:  # The directions of z that move the curved coefficients, and the same ones at every θ.
            left, _, right = np.linalg.svd(target.factor.colour_transposed(picked), full_matrices=False)
            axes = left @ right
        first, last = np.searchsorted(points, [point, point + 1])
        for start in range(first, last, width):
            rows = slice(start, min(start + width, last))
            noise = rng.standard_normal((size, rows.stop - start))
            along = axes.T @ noise
            rest, rest_density = _student(noise - axes @ along, size - curved, 4.0 + 3 * size, rng)
            along, along_density = _student(along, curved, CURVED_DOF, rng)
            along = stretch.centre[:, None] + stretch.root @ along
            z = rest + axes @ along
            latent, excess = target.excess(z)
            proposed = rest_density + along_density - np.log(np.diag(stretch.root)).sum()
            drawn.latent[rows], drawn.curved[rows] = latent.T, along.T
            normal = -0.5 * (np.einsum("ij,ij->j", z, z) + size * np.log(2 * np.pi))
            drawn.log_weights[rows] = excess + normal - proposed

    thread_map(fill, np.unique(points).tolist())
    return drawn


def _student(normal: Floats, dimension: int, dof: float, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Student t draws from columns of standard normal ones, and their log-density."""
    values = normal * np.sqrt(dof / rng.chisquare(dof, normal.shape[1]))
    return values, student_log_density(np.einsum("ij,ij->j", values, values), dimension, dof)
