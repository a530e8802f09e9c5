"""Where a fit starts, and what to tell the user when it cannot go on."""

import numpy as np

from bruc.arrays import Floats
from bruc.engine.likelihood import term_rows
from bruc.engine.system import System
from bruc.errors import BrucError, FitError, InputError, listing
from bruc.linalg.factor import NotPositiveDefinite

SINGULAR = 3e6
"""A node's marginal sd over its conditional one; 1/√ε is about 7e7."""


def usable_start(system: System) -> tuple[Floats, Floats]:
    """θ and the latent vector at the start, once every observed row has a finite density and slope there."""
    theta, latent = system.initial()
    eta, jacobian = system.predictor.jacobian(latent, theta)
    steepness = system.gram.multiply(np.abs(jacobian), np.ones(len(latent)))
    slope = system.likelihood.derivatives(eta, theta, 1)[0]
    broken = system.likelihood.observed & ~np.isfinite(eta + steepness + slope)
    for term, rows in zip(system.plan.terms, term_rows(system.plan), strict=True):
        if broken[rows].any():
            sources = term.source_rows[broken[rows]]
            where = (
                f"data rows {listing(sources[sources >= 0] + 1)}"
                if sources.max() >= 0
                else "integration points"
            )
            raise InputError(
                f"at the start, the predictor, its slope or the likelihood is not finite in {where}",
                "Components start at their prior mean, usually 0. Give them `initial` values, or write the "
                "predictor so that it is defined everywhere, such as exp(b) for a positive quantity.",
                key=("likelihoods", term.name, "predictor"),
            )
    if system.prior.rank < system.dimension:
        _require_determined(system, theta, jacobian)
    return theta, latent


def _require_determined(system: System, theta: Floats, jacobian: Floats) -> None:
    """Rounding can give a singular precision a positive pivot, so look at what its inverse does."""
    values = system.prior.precision(theta)
    # Weights that suit any unit of the response, as only the rank matters here.
    typical = np.exp(np.log(values[system.pattern.diagonal].clip(1e-300)).mean())
    system.gram.add(np.nan_to_num(jacobian), typical * system.likelihood.observed, values)
    scale = np.sqrt(values[system.pattern.diagonal])
    noise = np.random.default_rng(0).standard_normal((len(scale), 4))
    spread = np.abs(system.analysis.factorise(values).colour(noise)).max(axis=1) * scale
    if spread.max() > SINGULAR:
        raise NotPositiveDefinite(int(np.argmax(spread)))


def explain_failure(system: System, failure: Exception) -> BrucError:
    if isinstance(failure, NotPositiveDefinite):
        block = system.block_of(failure.node)
        structure = block.structure
        if structure.rank < structure.size - structure.constraints.shape[0]:
            return InputError(
                "neither the data nor the prior determine this component: its level or trend is free",
                "Set `sum_to_zero: true`, drop a component that repeats it, or use a proper model like ar1.",
                key=("components", block.name),
            )
        return FitError(
            f"The posterior precision is numerically singular at component '{block.name}'.\n"
            "  Centre and rescale large covariates and responses, or give tighter priors."
        )
    return FitError(
        "No mode of the latent field was found.\n"
        "  Give the components `initial` values or tighter priors, and rescale very large covariates. "
        "With an intrinsic model, there is no mode if a free level or season has no events."
    )
