"""From a Plan to its Posterior."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from bruc.engine.diagnostics import identification
from bruc.engine.diagnostics.approximation import check_approximation
from bruc.engine.diagnostics.coverage import check_coverage
from bruc.engine.diagnostics.finding import Finding, verdict
from bruc.engine.footprint import estimate
from bruc.engine.hyper_mode import Summit
from bruc.engine.integration import integrate
from bruc.engine.iteration import FixedPoint, iterate
from bruc.engine.marginals import Marginals, mix, mixture_of
from bruc.engine.other_modes import find_other_modes
from bruc.engine.quadrature import Quadrature
from bruc.engine.settings import Settings
from bruc.engine.system import System
from bruc.engine.tracks import as_table
from bruc.plan import Plan
from bruc.posterior.criteria import criteria
from bruc.posterior.hyper_marginals import summarise, tabulate
from bruc.posterior.joint import Joint
from bruc.posterior.record import Posterior
from bruc.threads import at_most_threads, available_threads

log = logging.getLogger(__name__)

THREADED_COST = 1e7
"""Below this cost of one θ, threads would only queue for the interpreter."""
MODE_SEARCH_COST = 1e8
"""The highest cost of one θ at which an ordinary fit looks for further modes."""


@np.errstate(all="ignore")  # Searches visit extreme values, and test for themselves what comes back.
def fit_plan(plan: Plan, settings: Settings) -> Posterior:
    started = time.perf_counter()
    with _analysed(plan, settings) as system:
        return _fit_system(system, settings, started)


@np.errstate(all="ignore")
def fit_joint(plan: Plan, settings: Settings) -> tuple[Joint, bool]:
    """The joint posterior and whether it converged, without the cost of tables and diagnostics."""
    if settings.accuracy == "high":
        posterior = fit_plan(plan, settings)
        return posterior.joint, posterior.converged
    with _analysed(plan, settings) as system:
        fixed, modes = _find_modes(system, settings)
        return mixture_of(system, integrate(modes, settings)), fixed.converged


@contextmanager
def _analysed(plan: Plan, settings: Settings) -> Iterator[System]:
    log.info("Analysing the sparsity of %d latent nodes", plan.size)
    system = System(plan, settings.solver)
    threads = estimate(system, settings).affordable_threads(available_threads())
    with at_most_threads(threads if system.point_cost > THREADED_COST else 1):
        yield system


def _searches_widely(settings: Settings) -> bool:
    return settings.thorough or settings.accuracy == "high"


def _seeks_other_modes(system: System, settings: Settings) -> bool:
    return _searches_widely(settings) or system.point_cost < MODE_SEARCH_COST


def _fit_system(system: System, settings: Settings, started: float) -> Posterior:
    fixed, modes = _find_modes(system, settings)
    laplace = fixed.summit.laplace
    quadrature = integrate(modes, settings)
    log.info("Summarising the posterior")
    marginals = mix(laplace.linearisation, quadrature, laplace.theta, settings.seed)

    log.info("Checking the approximation")
    checking = time.perf_counter()
    coverage = check_coverage(modes, _seeks_other_modes(system, settings), quadrature, settings)
    checks = check_approximation(fixed.summit, quadrature, marginals, settings)
    figures, findings = coverage.figures | checks.figures, checks.findings
    effort = {"diagnostics_seconds": time.perf_counter() - checking}
    if settings.accuracy == "high":
        from bruc.engine.exact.refine import refine

        refined = refine(laplace, quadrature, marginals, settings)
        quadrature, marginals, findings = refined.quadrature, refined.marginals, refined.findings
        figures["high_accuracy"] = refined.report
    effort |= {**system.analysis.effort(), "engine_seconds": time.perf_counter() - started}
    return _posterior(fixed, quadrature, marginals, figures, findings + coverage.findings, effort)


def _find_modes(system: System, settings: Settings) -> tuple[FixedPoint, list[Summit]]:
    """The fixed point at the highest mode of θ that is found, and all the modes, that one first."""
    fixed = iterate(system, settings)
    if not (_seeks_other_modes(system, settings) and fixed.converged):
        return fixed, [fixed.summit]
    others = find_other_modes(fixed.summit, _searches_widely(settings))
    highest = max([fixed.summit, *others], key=lambda mode: mode.laplace.log_density)
    if highest is not fixed.summit:
        log.info("The hyperparameters have a higher mode; starting again from there")
        again = iterate(system, settings, (highest.laplace.theta, highest.laplace.latent))
        if again.converged:
            known = [mode.laplace.theta for mode in (fixed.summit, *others) if mode is not highest]
            fixed, others = (
                replace(again, mirrored=fixed.mirrored),
                find_other_modes(again.summit, False, known),
            )
    return fixed, [fixed.summit, *others]


def _posterior(
    fixed: FixedPoint,
    quadrature: Quadrature,
    marginals: Marginals,
    figures: dict[str, Any],
    findings: list[Finding],
    effort: dict[str, float],
) -> Posterior:
    laplace = fixed.summit.laplace
    plan = laplace.objective.system.plan
    hyper_marginals = tuple(
        tabulate(plan.hyperparameters[j], values, quadrature.cloud_weights)
        for j, values in zip(plan.free, quadrature.cloud.T, strict=True)
    )
    findings = [
        *identification.sign_symmetry(fixed.mirrored),
        *findings,
        *identification.flat_direction(fixed.summit),
        *identification.repeated_priors(hyper_marginals),
        *identification.conflicting_priors(fixed.summit),
        *identification.dominant_default_priors(plan, marginals.latent),
    ]
    for finding in findings:
        log.warning("%s", finding.message)
    return Posterior(
        latent=marginals.latent,
        hyperparameters=summarise(hyper_marginals),
        fitted=marginals.fitted,
        convergence=as_table(fixed.tracks),
        marginals=hyper_marginals,
        joint=marginals.joint,
        theta_mode=laplace.theta,
        latent_mode=laplace.latent,
        free=plan.free,
        converged=fixed.converged,
        iterations=fixed.iterations,
        criteria={"log_marginal_likelihood": quadrature.log_total, **criteria(marginals.fitted.values())},
        diagnostics={**verdict(findings, fixed.converged), **figures},
        effort=effort,
    )
