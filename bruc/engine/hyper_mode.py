"""The mode of the hyperparameter posterior, by a quasi-Newton trust-region search on exact gradients."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from bruc.arrays import Floats
from bruc.engine.laplace import NO_APPROXIMATION, TIGHT, Differentiated, approximate, differentiate
from bruc.engine.newton import NoMode
from bruc.engine.settings import Checkpoint
from bruc.threads import thread_map

log = logging.getLogger(__name__)

MAX_STEPS = 200
MAX_RADIUS = 2.0
SMALLEST_CURVATURE = 0.01
"""A direction of θ with a posterior sd above 10 is flat."""


@dataclass(frozen=True)
class Summit:
    laplace: Differentiated
    information: Floats | None = None
    """The negative Hessian of log π(θ | y) as far as it is known; positive definite."""
    reached: bool = False

    @property
    def distance(self) -> float:
        """To the mode, in posterior sds."""
        gradient = self.laplace.gradient
        if self.information is None:
            return np.inf if len(gradient) else 0.0
        return float(np.sqrt(gradient @ np.linalg.solve(self.information, gradient)))

    @property
    def sd(self) -> Floats:
        if self.information is None:
            return np.ones(len(self.laplace.gradient))
        return np.sqrt(np.diag(np.linalg.inv(self.information)))


def climb(start: Summit, tolerance: float, checkpoint: Checkpoint | None = None) -> Summit:
    """Search until the mode is within `tolerance` sds, by the curvature that the search has gathered."""
    summit, radius = start, 1.0
    for _ in range(MAX_STEPS):
        if summit.distance < tolerance:
            return replace(summit, reached=True)
        here, gradient = summit.laplace, summit.laplace.gradient
        information = summit.information
        if information is None:
            information = np.diag(np.maximum(np.abs(gradient), 0.25 * np.abs(gradient).max()) * 2 + 1)
        step = _trust_step(information, gradient, radius)
        length, promised = float(np.linalg.norm(step)), float(step @ (gradient - 0.5 * information @ step))
        trial = shifted(here, step, max(TIGHT, min(1e-3, 1e-4 * promised)))
        if trial is None:
            gain = -np.inf
        else:
            gain = trial.log_density - here.log_density
            if promised < 0.01:  # So near the top, slopes are more precise than values.
                gain = 0.5 * float((gradient + trial.gradient) @ step)
            if gain > -10 * max(promised, 1):
                information = _bfgs(information, step, gradient - trial.gradient)
        if gain < 0.1 * promised:
            radius = length / 3
        elif gain > 0.6 * promised:
            radius = min(MAX_RADIUS, max(radius, 2 * length))
        summit = Summit(trial if trial is not None and gain > 0 else here, information)
        log.debug(
            "Hyperparameter search: log-density %.4f, %.3g sd from the mode",
            summit.laplace.log_density,
            summit.distance,
        )
        if checkpoint and gain > 0:
            checkpoint(summit.laplace.theta, summit.laplace.latent)
        if radius < 1e-7:
            break
    return replace(summit, reached=False)


def settle(start: Summit, tolerance: float, checkpoint: Checkpoint | None = None) -> Summit:
    """Measure the curvature, and search on until gradient and curvature both say that this is a maximum."""
    summit = start
    if not len(summit.laplace.gradient):
        return replace(summit, reached=True)
    for _ in range(5):
        curvatures, axes = np.linalg.eigh(_measure_information(summit))
        information = (axes * np.maximum(np.abs(curvatures), SMALLEST_CURVATURE)) @ axes.T
        summit = Summit(summit.laplace, information)
        if curvatures[0] < -SMALLEST_CURVATURE:
            sides = [shifted(summit.laplace, sign * 0.5 * axes[:, 0]) for sign in (1, -1)]
            best = max(filter(None, [summit.laplace, *sides]), key=lambda side: side.log_density)
            summit = climb(Summit(best, information), tolerance, checkpoint)
            continue
        near = summit.distance < 0.2  # Over so short a way the curvature still holds.
        summit = climb(summit, tolerance, checkpoint)
        if near:
            return Summit(summit.laplace, information, summit.reached or summit.distance < 0.1)
    return replace(summit, reached=False)


def shifted(laplace: Differentiated, step: Floats, tolerance: float = TIGHT) -> Differentiated | None:
    """The approximation at θ + step, started from this one; None where there is none."""
    theta = laplace.theta.copy()
    theta[laplace.objective.system.free] += step
    starts = [laplace.guess(theta), laplace.latent]
    curvature = laplace.mode.curvature if np.abs(step).max() < 0.15 else None
    try:
        return differentiate(approximate(laplace.linearisation, theta, starts, tolerance, curvature))
    except NO_APPROXIMATION:
        return None


def _measure_information(summit: Summit) -> Floats:
    """Differences of the exact gradient, over a small part of each conditional sd."""
    here = summit.laplace
    known = np.ones(len(here.gradient)) if summit.information is None else np.diag(summit.information)
    steps = np.diag(0.02 / np.sqrt(np.maximum(known, 1.0)))

    def column(step: Floats) -> Floats:
        for sign in (1, -1):
            if there := shifted(here, sign * step):
                return (here.gradient - there.gradient) / (sign * step.sum())
        raise NoMode

    information = np.array(thread_map(column, steps))
    return 0.5 * (information + information.T)


def _trust_step(information: Floats, gradient: Floats, radius: float) -> Floats:
    """(H + λI)⁻¹g with the least λ ≥ 0 that keeps it within `radius`."""
    curvatures, axes = np.linalg.eigh(information)
    along, damping = axes.T @ gradient, 0.0
    for _ in range(50):
        step = along / (curvatures + damping)
        length = np.linalg.norm(step)
        if length <= 1.01 * radius:
            break
        damping += (length / radius - 1) * length**2 / np.sum(step**2 / (curvatures + damping))
    return axes @ step


def _bfgs(information: Floats, step: Floats, change: Floats) -> Floats:
    """The BFGS update, with Powell's damping to keep it positive definite."""
    expected = information @ step
    assumed, seen = step @ expected, step @ change
    if seen < 0.2 * assumed:
        share = 0.8 * assumed / (assumed - seen)
        change = share * change + (1 - share) * expected
    return information - np.outer(expected, expected) / assumed + np.outer(change, change) / (step @ change)
