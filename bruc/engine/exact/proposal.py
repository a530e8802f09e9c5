"""The approximate posterior as a proposal for sampling the true one."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bruc.arrays import Floats, Integers
from bruc.engine.linearisation import Linearisation
from bruc.engine.quadrature import Quadrature
from bruc.engine.shear import split_coefficients
from bruc.engine.target import Target

CACHE_BYTES = 2**30
TRIALS = 8
"""Draws that tell in which coefficients the predictor is linear."""


@dataclass(frozen=True)
class Sample:
    """Weighted draws from the true posterior, one in each row of `latent`."""

    points: Integers
    """Which integration point gives each draw its θ."""
    latent: Floats
    weights: Floats
    point_weights: Floats
    """The true posterior's mass at each integration point."""
    report: dict[str, float | str]
    trusted: bool
    log_evidence_ratio: float = 0.0


class Proposal:
    """Point k is proposed with probability `chances[k]`: its weight, times `boost[k]` for a wide one."""

    def __init__(self, linearisation: Linearisation, quadrature: Quadrature) -> None:
        self.system = system = linearisation.system
        self.points = quadrature.conditionals
        widening = np.exp([point.widening for point in self.points])
        boost = 1 + 0.5 * widening / (quadrature.weights @ widening)
        self.boost = boost / (quadrature.weights @ boost)
        self.chances = quadrature.weights * self.boost
        kept = max(4, CACHE_BYTES // (8 * (system.analysis.factor_entries + 2 * system.pattern.entries)))
        sheared = self.curved = np.zeros(0, dtype=int)
        if not system.plan.is_linear:
            centre = Target(linearisation, self.points[0])
            wide = centre.excess(3 * np.random.default_rng(0).standard_normal((system.plan.size, TRIALS)))[0]
            sheared, self.curved = split_coefficients(system, centre.at.theta, wide)
        self.target = lru_cache(kept)(lambda k: Target(linearisation, self.points[k], sheared=sheared))
