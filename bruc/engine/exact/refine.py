"""From a standard fit to the exact posterior, by the cheapest method that works."""

import logging
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bruc.engine.diagnostics.finding import Finding
from bruc.engine.exact.chains import sample_by_chains
from bruc.engine.exact.proposal import Proposal, Sample
from bruc.engine.exact.survey import survey
from bruc.engine.exact.weighting import sample_by_weighting
from bruc.engine.hyper_mode import Summit
from bruc.engine.marginals import Marginals, mix
from bruc.engine.quadrature import Quadrature
from bruc.engine.settings import Settings
from bruc.posterior.draw_summaries import fitted_from_draws, summarise_draws
from bruc.posterior.joint import WeightedDraws

log = logging.getLogger(__name__)

STORED_POINTS = 200


@dataclass(frozen=True)
class Refined:
    quadrature: Quadrature
    marginals: Marginals
    report: dict[str, Any]
    findings: list[Finding]


def refine(modes: list[Summit], quadrature: Quadrature, standard: Marginals, settings: Settings) -> Refined:
    """`modes` starts with the fixed point, at which `quadrature` gave the `standard` marginals."""
    laplace = modes[0].laplace
    system = laplace.objective.system
    if len(system.free) and settings.hyper_integration != "mode":
        log.info("Following the hyperparameters' posterior into its tails")
        quadrature = survey(modes, standard.latent["sd"] ** 2, settings)
    findings = _survey_findings(quadrature, modes)
    proposal = Proposal(laplace.linearisation, quadrature)
    if system.plan.is_linear and system.likelihood.quadratic:
        mixed = mix(laplace.linearisation, quadrature, laplace.theta, settings.seed)
        mixed = replace(mixed, joint=mixed.joint.thinned(proposal.chances, STORED_POINTS))
        return Refined(quadrature, mixed, {"method": "quadrature"}, findings)
    log.info("Sampling the true posterior")
    sample = sample_by_weighting(proposal, settings.seed) or sample_by_chains(proposal, settings.seed)
    theta = np.array([point.theta for point in proposal.points])[sample.points]
    joint = WeightedDraws(sample.weights, theta, sample.latent, float(sample.report["effective_size"]))
    latent = standard.latent | summarise_draws(system.shown(sample.latent.T).T, sample.weights)
    fitted = {
        term.name: standard.fitted[term.name] | fitted_from_draws(term, joint, laplace.theta, settings.seed)
        for term in system.plan.terms
    }
    findings += _sample_findings(sample)
    quadrature = quadrature.reweighted(sample.point_weights, sample.log_evidence_ratio)
    return Refined(quadrature, Marginals(latent, fitted, joint), dict(sample.report), findings)


def _survey_findings(quadrature: Quadrature, modes: list[Summit]) -> list[Finding]:
    if quadrature.complete and (quadrature.rule == "grid" or len(modes) == 1):
        return []
    return [
        Finding(
            "long tail",
            "The hyperparameters' posterior has more tails or modes than the integration could cover.",
            "Give the hyperparameters more informative priors, such as `{pc: [1, 0.01]}` for an sd.",
        )
    ]


def _sample_findings(sample: Sample) -> list[Finding]:
    if sample.trusted:
        return []
    return [
        Finding(
            "poor mixing",
            f"The Markov chains mixed poorly: R-hat is {sample.report['r_hat']:.3f} and the effective size "
            f"{sample.report['effective_size']:.0f}.",
            "Give weakly determined components tighter priors, or write the predictor in better-determined terms.",
        )
    ]
