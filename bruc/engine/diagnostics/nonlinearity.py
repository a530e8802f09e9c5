"""How far the linearised posterior is from that of the true predictor."""

from dataclasses import dataclass

import numpy as np

from bruc.arrays import Floats
from bruc.engine.conditional import Conditional
from bruc.engine.laplace import Differentiated
from bruc.engine.linearisation import Linearisation
from bruc.engine.target import Target
from bruc.linalg.factor import NotPositiveDefinite
from bruc.posterior.joint import JointDraws
from bruc.threads import thread_map

BATCH = 16


@dataclass(frozen=True)
class Divergences:
    linearised_to_true: float
    true_to_linearised: float


def divergences(laplace: Differentiated, mean: Floats) -> Divergences | None:
    """The Kullback-Leibler divergences of the paper's Theorem 1; None if Q − G is not positive definite.

    With Q̃ = Q − G and δ = Q̃⁻¹G(mean − u*), they are
    ½[log|Q| − log|Q̃| − tr(GQ⁻¹) + δᵀQ̃δ] and ½[log|Q̃| − log|Q| + tr(GQ̃⁻¹) + δᵀQδ].
    """
    system, point, curvature = laplace.objective.system, laplace.linearisation.point, laplace.mode.curvature
    if system.plan.is_linear:
        return Divergences(0.0, 0.0)
    bend = system.predictor_curvature(point, laplace.theta, laplace.mode.point.slope)
    try:
        true = system.analysis.factorise(curvature.values - bend)
    except NotPositiveDefinite:
        return None
    force = system.pattern.multiply(bend, mean - point)
    shift = true.solve(force)
    log_ratio, traced = curvature.factor.log_determinant - true.log_determinant, bend * system.multiplicity
    forward = log_ratio - traced @ laplace.inverse + shift @ force
    backward = traced @ true.selected_inverse() - log_ratio
    backward += shift @ system.pattern.multiply(curvature.values, shift)
    return Divergences(max(0.5 * float(forward), 0.0), max(0.5 * float(backward), 0.0))


def predictor_deviation(linearisation: Linearisation, draws: JointDraws, variance: Floats) -> Floats:
    """E|η̄ᵢ − ηᵢ|² / Var η̄ᵢ for each observed row whose linearised predictor varies."""
    system = linearisation.system
    rows = system.likelihood.observed & (variance > 0)

    def squares(columns: slice) -> Floats:
        latent, theta = draws.latent[:, columns], draws.theta[:, columns]
        design = linearisation.design(theta[:, 0])
        miss = system.predictor.value(latent, theta[:, 0]) - system.gram.multiply(design.values, latent)
        return np.nansum((miss - design.offset[:, None])[rows] ** 2, axis=1)

    count, width = draws.latent.shape[1], 1 if system.predictor.free_hyper else BATCH
    batches = thread_map(squares, [slice(start, start + width) for start in range(0, count, width)])
    return np.sum(batches, axis=0) / (count * variance[rows])


def mean_bias(target: Target, pairs: int, seed: int) -> tuple[Floats, Floats]:
    """How far each shown node's mean would move under the true predictor, and that figure's standard error.

    It is one Newton step of the variational correction, Σ E[∇f − ∇f̄], from mirrored pairs of draws.
    """
    system, at = target.system, target.at

    def shifts(start: int) -> Floats:
        noise = np.random.default_rng([seed, 3, start]).standard_normal((system.plan.size, BATCH // 2))
        away = target.factor.colour(noise)
        force = _gradient_gap(target, at, at.mean[:, None] + np.hstack([away, -away]))
        paired = 0.5 * (force[:, : BATCH // 2] + force[:, BATCH // 2 :])
        return system.shown(target.factor.solve(np.nan_to_num(paired, posinf=0, neginf=0)))

    drawn = np.hstack(thread_map(shifts, range(0, pairs, BATCH // 2)))
    return drawn.mean(axis=1), drawn.std(axis=1) / np.sqrt(drawn.shape[1] - 1)


def _gradient_gap(target: Target, at: Conditional, latent: Floats) -> Floats:
    system, design = target.system, target.design
    eta, pull_back = system.predictor.pull_back(latent, at.theta)
    linear = design.offset[:, None] + system.gram.multiply(design.values, latent)
    true_slope, linear_slope = (system.likelihood.derivatives(e.T, at.theta, 1)[0].T for e in (eta, linear))
    return pull_back(true_slope) - system.gram.multiply_transposed(design.values, linear_slope)
