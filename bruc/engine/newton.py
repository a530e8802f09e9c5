"""The one Newton loop."""

import math
from dataclasses import dataclass

from bruc.arrays import Floats
from bruc.engine.objectives import Curvature, Objective, Point

MAX_STEPS = 200
SHORTEST = 1e-4
"""In posterior sds. If a step this short does not help, rounding hides the slope."""
ROUNDING_FLOOR = 1e-3
"""A decrement below this that no step can lower is rounding error in an ill-conditioned precision."""


class NoMode(Exception):
    """The objective is not finite at the start, or has no maximum within reach."""


@dataclass(frozen=True)
class Mode:
    point: Point
    curvature: Curvature
    step: Floats
    """The Newton step that remains."""

    @property
    def decrement(self) -> float:
        """The squared distance to the maximum, in posterior sds."""
        return float(self.point.gradient @ self.step)


def maximise(
    objective: Objective,
    start: Floats,
    tolerance: float,
    curvature: Curvature | None = None,
    *,
    needs_curvature: bool = True,
) -> Mode:
    """Climb until the Newton decrement gᵀH⁻¹g is below `tolerance`.

    A factor, the given one included, serves further steps while they converge quickly and cost much less
    than a new one. With `needs_curvature`, the one returned belongs to the final point.
    """
    system = objective.system
    reuses = not needs_curvature or system.analysis.flops > 2 * system.pass_cost
    point = objective.at(start)
    if not point.is_finite:
        raise NoMode
    if objective.quadratic or not reuses:
        curvature = None
    previous, fresh = math.inf, False
    for _ in range(MAX_STEPS):
        if curvature is None:
            curvature, fresh = objective.curvature(point), True
        step = curvature.factor.solve(point.gradient)
        decrement = float(point.gradient @ step)
        stalled = fresh and 0.5 * previous < decrement < ROUNDING_FLOOR and curvature.exact
        if decrement < tolerance or stalled:
            if fresh or not needs_curvature:
                return Mode(point, curvature, step)
            curvature, previous = None, math.inf
            continue
        moved = _advance(objective, point, step, decrement)
        if moved is None:
            if fresh and decrement < ROUNDING_FLOOR:
                return Mode(point, curvature, step)
            if fresh:
                raise NoMode
            curvature = None
            continue
        point, fresh = moved, objective.quadratic
        if not fresh and (not reuses or decrement > 0.3 * previous):
            curvature, previous = None, math.inf if reuses and decrement > ROUNDING_FLOOR else decrement
        else:
            previous = decrement
    raise NoMode


def _advance(objective: Objective, point: Point, step: Floats, rise: float) -> Point | None:
    """A better point along `step`, on which the objective's slope starts at `rise`."""
    length = 1.0
    while not _improves(point, trial := objective.at(point.latent + length * step), step, length, rise):
        length /= 2
        if not (length > 1 / 32 or SHORTEST < length * math.sqrt(abs(rise)) < math.inf):
            return None
    # Coming down an exponential, a Newton step gains only one unit of η.
    while 1 <= length < 64 and rise > 1 and trial.gradient @ step > 0.3 * rise / length:
        further = objective.at(point.latent + 2 * length * step)
        if not (further.is_finite and further.gradient @ step > 0):
            break
        if not _improves(trial, further, step, 0.0, rise):
            break
        trial, length = further, 2 * length
    return trial


def _improves(point: Point, trial: Point, step: Floats, length: float, rise: float) -> bool:
    if not trial.is_finite:
        return False
    if point.value is not None and trial.value is not None:
        gain = trial.value - point.value
        if abs(gain) > 1e-9 * (1 + abs(point.value)):
            return gain > 0.05 * length * rise or (gain > 0 and float(trial.gradient @ step) > 0)
    # Where values cannot tell, the slope does (Hager and Zhang's approximate Wolfe condition).
    return bool(trial.gradient @ step > -0.7 * rise)
