"""The paper's fixed-point iteration: linearise, fit, search along the step, and again."""

import logging
from dataclasses import dataclass

import numpy as np

from bruc.arrays import Floats
from bruc.engine.damping import Damping
from bruc.engine.hyper_mode import Summit, climb, settle
from bruc.engine.laplace import NO_APPROXIMATION, Differentiated, approximate, differentiate
from bruc.engine.line_search import match_predictors, safeguard
from bruc.engine.linearisation import Linearisation
from bruc.engine.objectives import NonLinear
from bruc.engine.saddle import Saddle, find_saddle, mirrored
from bruc.engine.settings import Settings
from bruc.engine.start import explain_failure, usable_start
from bruc.engine.system import System
from bruc.engine.tracks import Track, largest_change, track
from bruc.errors import listing

log = logging.getLogger(__name__)

PLAIN_ITERATIONS = 3
SLOW = 0.7
"""After those, a change above this share of the one before brings in Damping."""
IDLE = 0.01
"""The line search is inactive when α is this near to 1."""


@dataclass(frozen=True)
class FixedPoint:
    summit: Summit
    tracks: list[Track]
    iterations: int
    converged: bool
    mirrored: tuple[str, ...] = ()
    """Components that were moved off a saddle, on whose other side lies as good a mode."""


def iterate(system: System, settings: Settings, start: tuple[Floats, Floats] | None = None) -> FixedPoint:
    """`start` is θ and the latent vector, by default the Plan's."""
    try:
        theta, latent = start or usable_start(system)
        first = _linearise(system, theta, latent)
        if system.plan.is_linear:
            summit = _settled(Summit(first), settings)
            return FixedPoint(summit, track(1, summit, theta, 1.0), 1, summit.reached)
        return _relinearise(first, settings)
    except NO_APPROXIMATION as failure:
        raise explain_failure(system, failure) from None


def _relinearise(laplace: Differentiated, settings: Settings) -> FixedPoint:
    system, summit = laplace.objective.system, Summit(laplace)
    tracks: list[Track] = []
    saddles: list[Saddle] = []
    change, damping = np.inf, None
    for iteration in range(1, settings.max_iterations + 1):
        previous_theta, previous_change = summit.laplace.theta, change
        summit, point, latest, resting = _fit_linearised(iteration, summit, previous_change, settings)
        theta, change = summit.laplace.theta, largest_change(latest)
        tracks += latest
        if damping is None and iteration > PLAIN_ITERATIONS and change > SLOW * previous_change:
            log.info("Progress is slow, so the hyperparameters' steps are damped from here on")
            damping = Damping(system)
        if resting:
            if (saddle := find_saddle(summit.laplace)) is None:
                return FixedPoint(
                    summit, tracks, iteration, summit.reached, mirrored(summit.laplace, saddles)
                )
            log.info("This is a saddle in %s; moving off it", listing(saddle.components))
            saddles.append(saddle)
            point = saddle.way_out
        elif damping:
            theta, point = damping.advance(previous_theta, theta, point)
        if settings.checkpoint:
            settings.checkpoint(theta, point)
        if iteration < settings.max_iterations:
            summit = Summit(_linearise(system, theta, point), summit.information)
    log.warning(
        "The iteration did not converge in %d steps: the last change was %.3g sd, against a tolerance of %g. "
        "Raise options.max_iterations, or give the components `initial` values or tighter priors.",
        settings.max_iterations,
        change,
        settings.tolerance,
    )
    return FixedPoint(_settled(summit, settings), tracks, settings.max_iterations, False)


def _fit_linearised(
    iteration: int, start: Summit, previous_change: float, settings: Settings
) -> tuple[Summit, Floats, list[Track], bool]:
    """The mode, the next linearisation point, what changed, and whether the stopping rule is met."""
    # θ need not be found more precisely than the linearisation is.
    summit = climb(start, max(_hyper_tolerance(settings), min(0.3, 0.03 * previous_change)))
    alpha, step = _search_line(summit.laplace)
    tracks = track(iteration, summit, start.laplace.theta, step)
    change = largest_change(tracks)
    resting = iteration > 1 and change < settings.tolerance and (abs(alpha - 1) < IDLE or change < 1e-6)
    if resting:
        summit = _settled(summit, settings)
        tracks = track(iteration, summit, start.laplace.theta, step)
        change = largest_change(tracks)
    log.info(
        "Iteration %d: the largest change is %.3g sd, and the step %.1f%%", iteration, change, 100 * step
    )
    origin = summit.laplace.linearisation.point
    point = origin + step * (summit.laplace.latent - origin)
    return summit, point, tracks, resting and change < settings.tolerance


def _linearise(system: System, theta: Floats, point: Floats) -> Differentiated:
    return differentiate(approximate(Linearisation(system, point, theta), theta, [point]))


def _hyper_tolerance(settings: Settings) -> float:
    return min(0.5 * settings.tolerance, 0.05)


def _settled(summit: Summit, settings: Settings) -> Summit:
    log.info("Finding the mode and curvature of the hyperparameters")
    tolerance = _hyper_tolerance(settings)
    checkpoint = settings.checkpoint if summit.laplace.objective.system.plan.is_linear else None
    # The measured curvature finishes the search in fewer steps than the gathered one.
    summit = settle(climb(summit, 0.1, checkpoint), tolerance, checkpoint)
    if not summit.reached:
        log.warning(
            "The search for the hyperparameters stopped at no maximum, %.3g sd from where the slope points. "
            "Give them more informative priors, or remove a component that repeats another.",
            summit.distance,
        )
    return summit


def _search_line(laplace: Differentiated) -> tuple[float, float]:
    """The paper's α, and the step that is taken once the true log-posterior has had its say."""
    system, origin = laplace.objective.system, laplace.linearisation.point
    direction = laplace.latent - origin
    rows = system.likelihood.observed & (laplace.variance > 0)
    alpha = match_predictors(
        lambda size: system.predictor.value(origin + size * direction, laplace.theta)[rows],
        laplace.objective.eta(laplace.latent)[rows],
        1 / laplace.variance[rows],
    )
    true = NonLinear(system, laplace.theta, laplace.objective.precision)
    before = true.at(origin).height
    promised = laplace.mode.point.height - before
    return alpha, safeguard(lambda size: true.at(origin + size * direction).height - before, alpha, promised)
