"""Run Markov chains until they have mixed or their budget is spent."""

import logging

import numpy as np

from bruc.arrays import Floats, Integers
from bruc.engine.exact.chain import Chain
from bruc.engine.exact.proposal import Proposal, Sample
from bruc.posterior.mixing import mixing
from bruc.threads import thread_map

log = logging.getLogger(__name__)

CHAINS = 4
WARM_UP = 100
ROUND = 250
WANTED_SIZE = 1500
LEAST_SIZE = 400
HIGHEST_R_HAT = 1.02
MOST_ROUNDS = 16
HOPELESS = 1.5
BUDGET = 4e11
CALL_COST = 2e6
"""In flops: where rounds beyond the second stop, and what any gradient costs, however small the model."""
MOST_ENTRIES = 2e7
WATCHED = 200
"""Mixing is measured on θ, and on at most this many nodes of each component."""


def sample_by_chains(proposal: Proposal, seed: int) -> Sample:
    system = proposal.system
    chains = [Chain(proposal, [seed, 8, c]) for c in range(CHAINS)]
    thread_map(lambda chain: chain.warm_up(WARM_UP), chains)
    for chain, step in zip(chains, CHAINS * [np.median([chain.step for chain in chains])], strict=True):
        chain.step = float(step)
    theta = np.array([point.theta[system.free] for point in proposal.points])
    watched = _watched(proposal)
    rounds: list[tuple[Integers, Floats]] = []
    while True:
        visited, drawn = zip(*thread_map(lambda chain: chain.run(ROUND), chains), strict=True)
        rounds.append((np.array(visited), np.array(drawn)))
        points = np.hstack([visited for visited, _ in rounds])
        nodes = np.hstack([drawn[..., watched] for _, drawn in rounds])
        r_hats, sizes = mixing(np.dstack([theta[points], nodes]))
        r_hat, size = float(r_hats.max()), float(sizes.min())
        log.info("Markov chains: %d draws, effective size %.0f, R-hat %.3f", points.size, size, r_hat)
        spent = sum(chain.gradients for chain in chains) * (system.pass_cost + CALL_COST) > BUDGET
        if (
            (size > WANTED_SIZE and r_hat < HIGHEST_R_HAT)
            or (len(rounds) > 1 and (spent or r_hat > HOPELESS))
            or len(rounds) == MOST_ROUNDS
        ):
            break
    weights = 1 / proposal.boost[points]
    point_weights = np.bincount(points.ravel(), weights.ravel(), len(theta)) / weights.sum()
    thinning = max(1, min(int(points.size * system.plan.size / MOST_ENTRIES), len(rounds)))
    latent = np.vstack([drawn[:, ::thinning].reshape(-1, system.plan.size) for _, drawn in rounds])
    kept = np.concatenate([visited[:, ::thinning].ravel() for visited, _ in rounds])
    report: dict[str, float | str] = {
        "method": "Markov chains",
        "draws": len(kept),
        "r_hat": r_hat,
        "effective_size": min(size, len(kept)),
    }
    weights = 1 / proposal.boost[kept]
    trusted = size > LEAST_SIZE and r_hat < 1.05
    return Sample(kept, latent, weights / weights.sum(), point_weights, report, trusted)


def _watched(proposal: Proposal) -> Integers:
    blocks = proposal.system.plan.blocks
    spread = [np.linspace(block.nodes.start, block.nodes.stop - 1, WATCHED) for block in blocks]
    return np.unique(np.concatenate(spread).astype(int))
