"""From a standard fit to the exact posterior, by the cheapest method that works."""

import logging
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bruc.engine.diagnostics.finding import Finding
from bruc.engine.exact.chains import sample_by_chains
from bruc.engine.exact.proposal import Proposal, Sample
from bruc.engine.exact.weighting import sample_by_weighting
from bruc.engine.laplace import Differentiated
from bruc.engine.marginals import Marginals
from bruc.engine.quadrature import Quadrature
from bruc.engine.settings import Settings
from bruc.posterior.draw_summaries import fitted_from_draws, summarise_draws
from bruc.posterior.joint import WeightedDraws

log = logging.getLogger(__name__)

STORED_POINTS = 200
STORED_DRAWS = 4000
STORED_ENTRIES = 10_000_000
"""With few nodes, more draws are stored, up to this many numbers."""


@dataclass(frozen=True)
class Refined:
    quadrature: Quadrature
    marginals: Marginals
    report: dict[str, Any]
    findings: list[Finding]


def refine(
    laplace: Differentiated, quadrature: Quadrature, standard: Marginals, settings: Settings
) -> Refined:
    """`standard` holds the marginals of the model linearised at `laplace`, integrated by `quadrature`."""
    system = laplace.objective.system
    proposal = Proposal(laplace.linearisation, quadrature)
    if system.plan.is_linear and system.likelihood.quadratic:
        mixed = replace(standard, joint=standard.joint.thinned(proposal.boost, STORED_POINTS))
        return Refined(quadrature, mixed, {"method": "quadrature"}, [])
    log.info("Sampling the true posterior")
    sample = sample_by_weighting(proposal, settings.seed) or sample_by_chains(proposal, settings.seed)
    theta = np.array([point.theta for point in proposal.points])[sample.points]
    joint = WeightedDraws(sample.weights, theta, sample.latent, float(sample.report["effective_size"]))
    latent = standard.latent | summarise_draws(system.shown(sample.latent.T).T, sample.weights)
    fitted = {
        term.name: standard.fitted[term.name] | fitted_from_draws(term, joint, laplace.theta, settings.seed)
        for term in system.plan.terms
    }
    stored = joint.thinned(
        proposal.boost[sample.points], max(STORED_DRAWS, STORED_ENTRIES // system.plan.size)
    )
    findings = _sample_findings(sample)
    quadrature = quadrature.reweighted(sample.point_weights, sample.log_evidence_ratio)
    return Refined(quadrature, Marginals(latent, fitted, stored), dict(sample.report), findings)


def _sample_findings(sample: Sample) -> list[Finding]:
    if sample.trusted:
        return []
    return [
        Finding(
            "poor mixing",
            f"The Markov chains mixed poorly: R-hat is {sample.report['r_hat']:.3f} and the effective size "
            f"{sample.report['effective_size']:.0f}.",
            "Give weakly determined components tighter priors, or reparameterise the predictor.",
        )
    ]
