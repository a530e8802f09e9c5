"""Where a fit starts, and what to tell the user when it cannot go on."""

import numpy as np

from bruc.arrays import Floats
from bruc.engine.likelihood import term_rows
from bruc.engine.system import System
from bruc.errors import BrucError, FitError, InputError, listing
from bruc.linalg.factor import NotPositiveDefinite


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
    return theta, latent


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
        "  Give the components `initial` values or tighter priors, and rescale very large covariates."
    )
