"""From a Plan to its Posterior."""

import logging
import time

import numpy as np

from bruc.engine.integration import integrate
from bruc.engine.iteration import iterate
from bruc.engine.marginals import mix
from bruc.engine.settings import Settings
from bruc.engine.system import System
from bruc.engine.tracks import as_table
from bruc.plan import Plan
from bruc.posterior.criteria import criteria
from bruc.posterior.hyper_marginals import summarise, tabulate
from bruc.posterior.record import Posterior

log = logging.getLogger(__name__)


@np.errstate(all="ignore")  # Searches visit extreme values, and test for themselves what comes back.
def fit_plan(plan: Plan, settings: Settings) -> Posterior:
    started = time.perf_counter()
    log.info("Analysing the sparsity of %d latent nodes", plan.size)
    system = System(plan, settings.solver)
    fixed = iterate(system, settings)
    laplace = fixed.summit.laplace
    quadrature = integrate(fixed.summit, settings)
    log.info("Summarising the posterior")
    marginals = mix(laplace.linearisation, quadrature, laplace.theta, settings.seed)
    hyper_marginals = tuple(
        tabulate(plan.hyperparameters[j], values, quadrature.cloud_weights)
        for j, values in zip(system.free, quadrature.cloud.T, strict=True)
    )
    return Posterior(
        latent=marginals.latent,
        hyperparameters=summarise(hyper_marginals),
        fitted=marginals.fitted,
        convergence=as_table(fixed.tracks),
        marginals=hyper_marginals,
        joint=marginals.joint,
        theta_mode=laplace.theta,
        latent_mode=laplace.latent,
        free=system.free,
        converged=fixed.converged,
        iterations=fixed.iterations,
        criteria={"log_marginal_likelihood": quadrature.log_total, **criteria(marginals.fitted.values())},
        diagnostics={"integration": {"rule": quadrature.rule, "points": len(quadrature.probes)}},
        effort={**system.analysis.effort(), "engine_seconds": time.perf_counter() - started},
    )
