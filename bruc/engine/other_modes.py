"""Look for further modes of the hyperparameter posterior."""

from collections.abc import Sequence

import numpy as np

from bruc.arrays import Floats
from bruc.engine.hyper_mode import Summit, climb, settle, shifted
from bruc.engine.laplace import NO_APPROXIMATION
from bruc.threads import thread_map

NEGLIGIBLE = 9.0
"""A mode whose log-density is this far below the main one's holds no mass."""
HELD = 1e10
"""A curvature that keeps the search from moving one hyperparameter."""


def log_mass(summit: Summit) -> float:
    """Of the Gaussian at a mode, up to a constant."""
    assert summit.information is not None
    return summit.laplace.log_density - 0.5 * float(np.linalg.slogdet(summit.information)[1])


def find_other_modes(main: Summit, thorough: bool, known: Sequence[Floats] = ()) -> list[Summit]:
    """Restart with each Gaussian scale switched off, where a vague prior on its precision has its mode.

    Also restart from each `known` θ, with the sign of each predictor's hyperparameter changed and,
    if `thorough`, from far out along each axis.
    """
    if main.information is None:
        return []
    system = main.laplace.objective.system
    starts: list[tuple[Floats, int | None]] = list(_switched_off(main))
    starts += [((theta - main.laplace.theta)[system.free], None) for theta in known]
    # A copy's beta and the field that it scales can change sign together.
    mirrored = np.flatnonzero(np.isin(system.free, system.predictor.free_hyper))
    starts += [(step, None) for step in np.diag(-2 * main.laplace.theta[system.free])[mirrored]]
    if thorough:
        starts += [(sign * step, None) for step in np.diag(np.maximum(4 * main.sd, 1.5)) for sign in (1, -1)]
    found = [main]
    for summit in thread_map(lambda start: _restart(main, *start), starts):
        if summit is not None and all(_apart(summit, other) for other in found):
            found.append(summit)
    return found[1:]


def _switched_off(main: Summit) -> list[tuple[Floats, int]]:
    system, grid = main.laplace.objective.system, np.arange(-10, 3, 0.25).tolist()
    starts = []
    for i, j in enumerate(system.free):
        hyper = system.plan.hyperparameters[j]
        if hyper.prior and hyper.precision_name:
            prior_mode = grid[int(np.argmax([hyper.prior.log_density(value)[0] for value in grid]))]
            if (step := prior_mode - main.laplace.theta[j]) < -max(2.0, 3 * main.sd[i]) and prior_mode < -3:
                starts.append((step * (np.arange(len(system.free)) == i), i))
    return starts


def _restart(main: Summit, step: Floats, held: int | None) -> Summit | None:
    if (start := shifted(main.laplace, step, 1e-3)) is None:
        return None
    summit, floor = Summit(start), main.laplace.log_density - NEGLIGIBLE
    if held is not None:
        curvatures = 2 * np.abs(start.gradient) + 1
        curvatures[held] = HELD
        summit = Summit(climb(Summit(start, np.diag(curvatures)), 0.5).laplace)
        if summit.laplace.log_density < floor - 3:
            return None
    summit = climb(summit, 0.1)
    if summit.laplace.log_density < floor or not _apart(summit, main):
        return None
    try:
        summit = settle(summit, 0.1)
    except NO_APPROXIMATION:
        return None
    return summit if summit.reached else None


def _apart(summit: Summit, known: Summit) -> bool:
    step = (summit.laplace.theta - known.laplace.theta)[known.laplace.objective.system.free]
    return known.information is not None and bool(step @ known.information @ step > 4)
