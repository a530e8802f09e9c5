"""Choose a rule for integrating over θ, and apply it at the fixed point."""

import logging
from functools import partial

import numpy as np

from bruc.engine.composite import at_mode, integrate_on_design
from bruc.engine.conditional import Integrand, describe
from bruc.engine.hyper_mode import Summit
from bruc.engine.lattice import Reach, integrate_on_lattice
from bruc.engine.quadrature import Frame, Quadrature
from bruc.engine.settings import Settings

log = logging.getLogger(__name__)

LATTICE_COST = {1: 2e9, 2: 4e8}
"""By the number of hyperparameters, the highest cost of one point at which `auto` takes the lattice."""
FRUGAL_COST = 4e8
REACH = {1: Reach(step=0.75, drop=7.5, most=100), 2: Reach(step=1.25, drop=6.5, most=250)}
REACH_OF_MANY = Reach(step=1.5, drop=7.5, most=2000)


def integrate(summit: Summit, settings: Settings) -> Quadrature:
    system = summit.laplace.objective.system
    count = len(system.free)
    information = np.eye(count) if summit.information is None else summit.information
    frame = Frame.around(describe(summit.laplace), system.free, information)
    rule = settings.hyper_integration
    if rule == "auto":
        rule = "grid" if system.point_cost < LATTICE_COST.get(count, 0) else "ccd"
    if rule == "mode" or not count:
        return at_mode(frame)
    log.info("Integrating over the hyperparameters (%s)", rule)
    evaluate = partial(settings.spread, Integrand(summit.laplace.linearisation))
    if rule == "grid":
        return integrate_on_lattice(frame, evaluate, REACH.get(count, REACH_OF_MANY))
    return integrate_on_design(frame, evaluate, frugal=system.point_cost > FRUGAL_COST)
