"""Marginal summaries from the conditional posteriors at the integration points."""

from dataclasses import dataclass

import numpy as np

from bruc.arrays import Floats, Values
from bruc.engine.likelihood import term_rows
from bruc.engine.linearisation import Linearisation
from bruc.engine.quadrature import Quadrature
from bruc.engine.system import System
from bruc.plan import Plan, Term
from bruc.posterior.criteria import block_columns, block_totals
from bruc.posterior.fitted import fitted_table
from bruc.posterior.joint import GaussianMixture, Joint
from bruc.posterior.mixture import Mixtures
from bruc.posterior.pointwise import RowPosterior
from bruc.threads import thread_map

BLOCK_DRAWS = 400
BLOCK_BATCH = 20


@dataclass(frozen=True)
class Marginals:
    latent: dict[str, Values]
    fitted: dict[str, dict[str, Values]]
    joint: Joint


def latent_identity(plan: Plan) -> dict[str, Values]:
    counts = [len(block.labels) for block in plan.blocks]
    return {
        "component": np.repeat(np.array([block.name for block in plan.blocks], dtype=object), counts),
        "index": np.concatenate([np.arange(count) for count in counts]),
        "label": np.concatenate([block.labels for block in plan.blocks]),
    }


def mixture_of(system: System, quadrature: Quadrature) -> GaussianMixture:
    theta, means, precisions = (
        np.array([getattr(point, name) for point in quadrature.conditionals])
        for name in ("theta", "mean", "precision")
    )
    sparsity = (system.pattern, system.analysis.permutation, system.constraints)
    return GaussianMixture(quadrature.weights, theta, means, precisions, *sparsity)


def mix(linearisation: Linearisation, quadrature: Quadrature, theta_mode: Floats, seed: int) -> Marginals:
    system, weights, points = linearisation.system, quadrature.weights, quadrature.conditionals
    joint = mixture_of(system, quadrature)
    shown = np.array([system.shown(mean) for mean in joint.means])
    latent = Mixtures(weights, shown, np.array([point.shown_variance for point in points])).summary()
    fitted = {}
    for term, rows in zip(system.plan.terms, term_rows(system.plan), strict=True):
        eta, variance, slope, weight = (
            np.array([getattr(point, name)[rows] for point in points])
            for name in ("eta", "eta_variance", "slope", "weight")
        )
        posterior = RowPosterior(Mixtures(weights, eta, variance), joint.theta[:, term.hyper], slope, weight)
        fitted[term.name] = fitted_table(term, posterior, theta_mode)
        if term.score_blocks is not None:
            fitted[term.name] |= _score_blocks(linearisation, joint, term, rows, seed)
    return Marginals(latent_identity(system.plan) | latent, fitted, joint)


def _score_blocks(
    linearisation: Linearisation, joint: Joint, term: Term, rows: slice, seed: int
) -> dict[str, Values]:
    """A block's log-likelihood depends on its rows jointly, so it takes draws."""
    draws = joint.draw(BLOCK_DRAWS, seed)
    gram = linearisation.system.gram

    def totals(start: int) -> Floats:
        densities = []
        for s in range(start, start + BLOCK_BATCH):
            theta = draws.theta[:, s]
            design = linearisation.design(theta)
            eta = design.offset + gram.multiply(design.values, np.ascontiguousarray(draws.latent[:, s]))
            densities.append(term.law.log_density(eta[rows], theta[term.hyper]))
        return block_totals(term, np.array(densities))

    drawn = np.vstack(thread_map(totals, range(0, BLOCK_DRAWS, BLOCK_BATCH)))
    return block_columns(term, drawn, np.full(BLOCK_DRAWS, 1 / BLOCK_DRAWS))
