"""The Laplace approximation of log π(θ, y), and its exact gradient."""

import math
from dataclasses import dataclass

import numpy as np

from bruc.arrays import Floats
from bruc.engine.linearisation import Linearisation
from bruc.engine.newton import Mode, NoMode, maximise
from bruc.engine.objectives import Curvature, Linearised, Objective
from bruc.linalg.factor import NotPositiveDefinite

NO_APPROXIMATION = (NoMode, NotPositiveDefinite, OverflowError)
"""What an extreme θ can raise; a search treats it as a point of no density."""

TIGHT = 1e-9


def _log_evidence(objective: Objective, mode: Mode) -> float:
    """log π(θ) + log π(û | θ) + log π(y | û, θ) − log π_G(û | θ, y)."""
    system = objective.system
    volume = system.dimension * math.log(2 * math.pi) - mode.curvature.factor.log_determinant
    value = system.prior.log_normaliser(objective.theta) + mode.point.height + 0.5 * (mode.decrement + volume)
    if not math.isfinite(value):
        raise NoMode
    return value


@dataclass(frozen=True)
class Laplace:
    """The Gaussian approximation of u given θ under a linearised predictor."""

    linearisation: Linearisation
    objective: Linearised
    mode: Mode
    log_density: float

    @property
    def theta(self) -> Floats:
        return self.objective.theta

    @property
    def latent(self) -> Floats:
        return self.mode.point.latent + self.mode.step


@dataclass(frozen=True)
class Differentiated(Laplace):
    inverse: Floats
    """Σ on the shared pattern."""
    variance: Floats
    """Of each row's predictor."""
    gradient: Floats
    """Of `log_density`, in the estimated entries of θ."""
    drift: Floats
    """∂û/∂θ, with a column for each of those."""
    skew_shift: Floats
    """½ Σ Bᵀ(ℓ‴ · variance): the mean less the mode, to first order."""

    def guess(self, theta: Floats) -> Floats:
        """The mode at another θ, to first order."""
        return self.latent + self.drift @ (theta - self.theta)[self.objective.system.free]


def approximate(
    linearisation: Linearisation,
    theta: Floats,
    starts: list[Floats],
    tolerance: float = TIGHT,
    curvature: Curvature | None = None,
) -> Laplace:
    """The approximation at θ, from the first of `starts` that leads to a mode."""
    system = linearisation.system
    if not system.prior.supports(theta):
        raise NoMode
    objective = Linearised(system, theta, system.prior.precision(theta), linearisation.design(theta))
    try:
        mode = maximise(objective, starts[0], tolerance, curvature)
    except NO_APPROXIMATION:
        if len(starts) == 1:
            raise
        return approximate(linearisation, theta, starts[1:], tolerance)
    return Laplace(linearisation, objective, mode, _log_evidence(objective, mode))


def differentiate(laplace: Laplace) -> Differentiated:
    """Add the variances and the gradient, from one selected inverse.

    With r = û − mean, v = diag(BΣBᵀ) and fⱼ the derivative in θⱼ of the objective's gradient, ∂û/∂θⱼ = Σ fⱼ
    and the derivative of the log-density is the sum of

    - the normaliser's, and ½ (ℓ‴v)ᵀ B Σ fⱼ from the moving mode;
    - for a latent model, −½ rᵀQⱼr − ½ tr(ΣQⱼ), with fⱼ = −Qⱼr;
    - for a family, Σᵢ ∂ⱼℓ + ½ v ∂ⱼℓ″, with fⱼ = Bᵀ∂ⱼℓ′;
    - in a predictor, (ℓ′ + ½ ℓ‴v)ᵀ∂ⱼη − tr(D ∂ⱼB Σ Bᵀ), with fⱼ = ∂ⱼBᵀℓ′ − BᵀD ∂ⱼη.
    """
    system, theta, point = laplace.objective.system, laplace.theta, laplace.mode.point
    gram, jacobian, factor = system.gram, point.jacobian, laplace.mode.curvature.factor
    inverse = factor.selected_inverse()
    variance = np.maximum(gram.covariances(jacobian, jacobian, inverse), 0.0)
    skew = np.zeros_like(variance)
    if not system.likelihood.quadratic:
        skew = 0.5 * system.likelihood.derivatives(point.eta, theta, 3)[2] * variance
    gradient = system.prior.log_normaliser_gradient(theta)
    forces = np.zeros((len(theta), system.plan.size))

    centred = laplace.latent - system.prior.mean
    for j, slots, values in system.prior.precision_slopes(theta):
        spread = np.zeros(system.pattern.entries)
        spread[slots] = values
        forces[j] = -system.pattern.multiply(spread, centred)
        gradient[j] += 0.5 * (centred @ forces[j] - spread @ (inverse * system.multiplicity))
    for j, (value, first, second) in system.likelihood.hyper_derivatives(point.eta, theta):
        forces[j] = gram.multiply_transposed(jacobian, first)
        gradient[j] += value.sum() + 0.5 * variance @ second + forces[j] @ laplace.mode.step
    for j, slope in laplace.linearisation.design_slopes(theta):
        moved = np.where(
            system.likelihood.observed, slope.offset + gram.multiply(slope.values, point.latent), 0
        )
        forces[j] = gram.multiply_transposed(slope.values, point.slope)
        forces[j] -= gram.multiply_transposed(jacobian, point.weight * moved)
        gradient[j] += (point.slope + skew) @ moved + forces[j] @ laplace.mode.step
        gradient[j] -= point.weight @ gram.covariances(slope.values, jacobian, inverse)

    skew_force = gram.multiply_transposed(jacobian, skew)
    solved = factor.solve(np.column_stack([*forces[system.free], skew_force]))
    drift = solved[:, :-1]
    gradient = gradient[system.free] + skew_force @ drift
    if not np.isfinite(gradient).all():
        raise NoMode
    # The determinant was taken one small step short of the mode.
    log_density = laplace.log_density + float(skew_force @ laplace.mode.step)
    parts = (laplace.linearisation, laplace.objective, laplace.mode, log_density)
    return Differentiated(*parts, inverse, variance, gradient, drift, solved[:, -1])
