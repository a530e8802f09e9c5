"""The latent field's posterior at one value of θ, with the variational correction of its mean."""

import math
from dataclasses import dataclass, replace

import numpy as np

from bruc.arrays import Floats
from bruc.engine.laplace import NO_APPROXIMATION, Differentiated, approximate, differentiate
from bruc.engine.linearisation import Linearisation
from bruc.engine.newton import maximise
from bruc.engine.objectives import Point, Variational

WIDEST = 12.0
"""The predictor variance up to which the correction of the mean takes the Gaussian at its word."""
MOST_WIDENING = 400.0
MODE_TOLERANCE = 1e-3
MEAN_TOLERANCE = 1e-3
"""Newton decrements: no linear combination of the nodes is further than their root, in sds."""


@dataclass(frozen=True)
class Probe:
    """log π(θ, y) at one θ, and what a neighbouring θ needs to start from."""

    theta: Floats
    log_density: float
    gradient: Floats | None = None
    """In the estimated entries of θ. None, like the rest, where the density is too low to matter."""
    mode: Floats | None = None
    drift: Floats | None = None
    widening: float = 0.0
    """Log of the factor by which latent variances here exceed the usual ones."""

    failed: bool = False
    """Whether the density is unknown, rather than 0."""

    @property
    def relevance(self) -> float:
        return self.log_density + self.widening


@dataclass(frozen=True, kw_only=True)
class Conditional(Probe):
    mean: Floats
    precision: Floats
    shown_variance: Floats
    eta: Floats
    eta_variance: Floats
    slope: Floats
    weight: Floats
    """With `slope`, each row's site: see RowPosterior."""


@dataclass(frozen=True)
class Request:
    theta: Floats
    starts: list[Floats]
    floor: float
    """Below this log-density, nothing more is wanted."""
    tolerance: float = MODE_TOLERANCE


@dataclass(frozen=True)
class Integrand:
    """A Probe for each Request, under the final linearisation. It can be sent to another process."""

    linearisation: Linearisation
    usual_variance: Floats

    def __call__(self, request: Request) -> Probe:
        try:
            with np.errstate(all="ignore"):
                laplace = approximate(self.linearisation, request.theta, request.starts, request.tolerance)
                height = laplace.log_density - self.linearisation.system.prior.rounding(request.theta)[0]
                if height < request.floor:
                    return Probe(request.theta, height)
                point = describe(differentiate(laplace))
        except NO_APPROXIMATION:
            return Probe(
                request.theta, -np.inf, failed=self.linearisation.system.prior.supports(request.theta)
            )
        ratio = np.max(point.shown_variance / np.maximum(self.usual_variance, np.finfo(float).tiny))
        return replace(point, widening=math.log(np.clip(ratio, 1, MOST_WIDENING)))


def describe(laplace: Differentiated) -> Conditional:
    corrected, mean = correct_mean(laplace)
    system = laplace.objective.system
    rounding, rounding_gradient = system.prior.rounding(laplace.theta)
    return Conditional(
        laplace.theta,
        laplace.log_density - rounding,
        laplace.gradient - rounding_gradient[system.free],
        laplace.latent,
        laplace.drift,
        mean=mean,
        precision=laplace.mode.curvature.values,
        shown_variance=system.shown_variance(laplace.inverse),
        eta=laplace.objective.eta(mean),
        eta_variance=laplace.variance,
        slope=corrected.slope,
        weight=laplace.mode.point.weight,
    )


def tempered(variance: Floats) -> Floats:
    """Variances as the correction of the mean counts them: √(12v) for those above 12.

    It moves a predictor by up to v/2, but no unimodal density has its mean further than √(3v) from its mode.
    """
    return np.minimum(variance, np.sqrt(WIDEST * variance))


def correct_mean(laplace: Differentiated) -> tuple[Point, Floats]:
    """The mean that maximises E ℓ − ½ (m − μ)ᵀQ(m − μ) while the covariance stays as it is."""
    if laplace.objective.quadratic:
        return laplace.mode.point, laplace.latent
    variance = tempered(laplace.variance)
    objective = Variational(laplace.objective, variance)
    start = laplace.latent + (laplace.skew_shift if variance.max() < 2 else 0.0)
    try:
        found = maximise(objective, start, MEAN_TOLERANCE, laplace.mode.curvature, needs_curvature=False)
    except NO_APPROXIMATION:
        return laplace.mode.point, laplace.latent
    return found.point, found.point.latent + found.step
