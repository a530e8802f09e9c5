"""Checks on what the data determine, which hold at either accuracy."""

from collections.abc import Iterator, Sequence

import numpy as np

from bruc.arrays import Values
from bruc.engine.diagnostics.finding import Finding
from bruc.engine.hyper_mode import Summit
from bruc.errors import listing
from bruc.plan import Plan
from bruc.posterior.record import HyperMarginal

FLAT_SD = 4.0
SAME_AS_PRIOR = 0.9
"""The mass that a posterior shares with its prior."""
DEFAULT_PRECISION = 1e-3
"""Of a coefficient: meant to be vague, which it is only on an ordinary scale."""
CONFLICT = 4.0
"""How many posterior sds a prior has pulled a hyperparameter."""


def sign_symmetry(mirrored: Sequence[str]) -> Iterator[Finding]:
    if mirrored:
        yield Finding(
            "sign symmetry",
            f"The predictor has a sign symmetry in {listing(mirrored)}: the posterior has a mirror image, "
            "which this fit leaves out.",
            "Fix one sign in the predictor, as in exp(b) * u.",
        )


def flat_direction(summit: Summit) -> Iterator[Finding]:
    if summit.information is None or not len(summit.information):
        return
    system = summit.laplace.objective.system
    curvatures, axes = np.linalg.eigh(summit.information)
    if curvatures[0] < FLAT_SD**-2:
        names = [system.plan.hyperparameters[j].name for j in system.free[np.abs(axes[:, 0]) > 0.3]]
        yield Finding(
            "flat direction",
            f"The posterior is nearly flat along {listing(names)}, so its mode says little.",
            f"Give {listing(names)} a more informative prior, or fix it.",
        )


def repeated_priors(marginals: Sequence[HyperMarginal]) -> Iterator[Finding]:
    for marginal in marginals:
        shared = np.minimum(marginal.density, marginal.prior_density).sum() / marginal.density.sum()
        if shared > SAME_AS_PRIOR:
            yield Finding(
                "repeats its prior",
                f"The posterior of {marginal.name} only repeats its prior (they overlap by {shared:.0%}).",
                f"The data say little about {marginal.name}: choose its prior with care, or fix it.",
                inexact=False,
            )


def conflicting_priors(summit: Summit) -> Iterator[Finding]:
    system = summit.laplace.objective.system
    for j, sd in zip(system.free, summit.sd, strict=True):
        hyper = system.plan.hyperparameters[j]
        pull = abs(hyper.prior.log_density(float(summit.laplace.theta[j]))[1]) * sd if hyper.prior else 0
        if pull > CONFLICT:
            yield Finding(
                "prior in conflict",
                f"The prior of {hyper.name} pulls it about {pull:.0f} posterior sds away from the data.",
                f"Check that the prior of {hyper.name} suits the units of the data.",
                inexact=False,
            )


def dominant_default_priors(plan: Plan, latent: dict[str, Values]) -> Iterator[Finding]:
    """Coefficients whose vague prior gives a fifth of their precision, or moves them by half an sd."""
    start = 0
    for block in plan.blocks:
        rows, start = slice(start, start + len(block.labels)), start + len(block.labels)
        structure = block.structure
        if structure.hyperparameters or not np.allclose(structure.values(np.empty(0)), DEFAULT_PRECISION):
            continue
        mean, sd = latent["mean"][rows], latent["sd"][rows]
        if np.any(DEFAULT_PRECISION * sd * np.maximum(5 * sd, 2 * np.abs(mean)) > 1):
            yield Finding(
                "default prior dominates",
                f"The default prior of '{block.name}' (sd 31.6) shapes its posterior. Its covariate may be "
                "tiny or repeat another, the response may be huge, or a level may have no events.",
                f"Rescale the data, or give '{block.name}' a `prior` in their units.",
                inexact=False,
            )
