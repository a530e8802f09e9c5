"""Checks on the integration over θ: does it take in every mode, and the tails that matter?"""

import numpy as np

from bruc.engine.diagnostics.finding import TRY_HIGH, Checks, Finding
from bruc.engine.hyper_mode import Summit
from bruc.engine.other_modes import log_mass
from bruc.engine.quadrature import Quadrature
from bruc.engine.settings import Settings

LARGE_MODE = 0.05
"""The share of the mass in another mode."""
HEAVY_EDGE = 0.5
"""A point of a design is heavy if density × variance is within this of the centre's, in logs."""
FIRMER_PRIORS = "Give the hyperparameters more informative priors, such as `{pc: [1, 0.01]}` for an sd."


def check_coverage(modes: list[Summit], searched: bool, quadrature: Quadrature, settings: Settings) -> Checks:
    """`searched` tells whether modes beyond the first were sought."""
    checks = Checks({"integration": {"rule": quadrature.rule, "points": len(quadrature.probes)}})
    advice = TRY_HIGH if settings.accuracy == "standard" else FIRMER_PRIORS
    checks.figures["other_modes"] = _check_modes(checks, modes, quadrature, advice) if searched else None
    peak = modes[0].laplace.log_density
    # A design has no tails, which matters where variances grow as fast as the density falls.
    widening = quadrature.rule == "ccd" and any(
        probe.widening > 1 and probe.relevance > peak - HEAVY_EDGE for probe in quadrature.probes
    )
    if widening or not quadrature.complete:
        message = "The hyperparameters reach beyond the integration points, so some sds may be too small."
        checks.doubt("long tail", message, advice)
    return checks


def _check_modes(
    checks: Checks, modes: list[Summit], quadrature: Quadrature, advice: str
) -> list[dict[str, object]]:
    if len(modes) == 1:
        return []
    plan = modes[0].laplace.objective.system.plan
    masses = np.array([log_mass(mode) for mode in modes])
    found: list[dict[str, object]] = []
    for mode, share in zip(modes[1:], np.exp(masses - np.logaddexp.reduce(masses))[1:], strict=True):
        hypers = [(plan.hyperparameters[j], mode.laplace.theta[j]) for j in plan.free]
        values = {hyper.name: float(hyper.scale.natural(theta)) for hyper, theta in hypers}
        found.append({"share": float(share), "at": values})
        if share > LARGE_MODE:
            place = ", ".join(f"{name} = {value:.3g}" for name, value in values.items())
            message = f"The posterior has another mode with about {share:.0%} of the mass, at {place}"
            if quadrature.rule in ("grid", "scatter"):
                included = Finding("second mode", f"{message}. The results include it.", FIRMER_PRIORS, False)
                checks.findings.append(included)
            else:
                checks.doubt("second mode", f"{message}, which the results leave out.", advice)
    return found
