"""Choose a rule for integrating over θ, and apply it at the fixed point."""

import logging
import math
from dataclasses import replace
from functools import partial

import numpy as np

from bruc.arrays import Floats
from bruc.engine.composite import MOST_WITH_CORNERS, at_mode, integrate_on_design, two_level_design
from bruc.engine.conditional import Integrand, describe
from bruc.engine.hyper_mode import Summit
from bruc.engine.lattice import Reach, integrate_on_lattice
from bruc.engine.quadrature import Frame, Quadrature
from bruc.engine.scatter import integrate_on_scatter
from bruc.engine.settings import Settings
from bruc.engine.system import System

log = logging.getLogger(__name__)

STANDARD = {1: Reach(step=0.75, drop=7.5, most=100), 2: Reach(step=1.4, drop=7.0, most=700)}
HIGH = {
    1: Reach(step=0.5, drop=9.0, most=200, longest=0.5),
    2: Reach(step=1.0, drop=8.5, most=1500, longest=0.5),
    3: Reach(step=1.4, drop=8.5, most=1500, longest=0.7),
    4: Reach(step=1.7, drop=8.5, most=2000),
}
"""The lattice by the number of hyperparameters. With more, `auto` scatters points or takes a design."""
ON_REQUEST = Reach(step=1.5, drop=7.5, most=3000)
BUDGET = {"standard": 3e10, "high": 1e12}
"""Flops for a lattice. One that could not reach FEWEST_POINTS within them gives way to a composite design."""
FEWEST_POINTS = {1: 20, 2: 80, 3: 250, 4: 700}
FRUGAL_COST = 4e8
SCATTERED = range(300, 1201)
"""How many scattered points `accuracy: high` takes where it has no lattice."""


def integrate(modes: list[Summit], settings: Settings) -> Quadrature:
    """`modes` starts with the fixed point. A composite design leaves the others out."""
    laplace = modes[0].laplace
    system, centre = laplace.objective.system, describe(laplace)
    count = len(system.free)
    informations = [np.eye(count) if mode.information is None else mode.information for mode in modes]
    frame = Frame.around(centre, system.free, informations[0])
    if settings.hyper_integration == "mode" or not count:
        return at_mode(frame)
    log.info("Integrating over the hyperparameters")
    seeds = [describe(mode.laplace) for mode in modes[1:]]
    usual = np.max([point.shown_variance for point in (centre, *seeds)], axis=0)
    evaluate = partial(settings.spread, Integrand(laplace.linearisation, usual))
    if (reach := _reach(count, system.point_cost, settings)) is None:
        if most := _scattered(system.point_cost, settings):
            others = [Frame.around(s, system.free, i) for s, i in zip(seeds, informations[1:], strict=True)]
            return integrate_on_scatter([frame, *others], evaluate, most)
        return integrate_on_design(frame, evaluate, _is_frugal(system.point_cost, settings))
    return integrate_on_lattice(
        Frame.around(centre, system.free, _sharpest(informations)), evaluate, reach, seeds
    )


def expected_points(system: System, settings: Settings) -> int:
    """How many points `integrate` would keep if the posterior of θ were Gaussian."""
    count = len(system.free)
    if settings.hyper_integration == "mode" or not count:
        return 1
    if reach := _reach(count, system.point_cost, settings):
        radius = math.sqrt(2 * reach.drop) / reach.step + 0.5
        return min(reach.most, round((math.sqrt(math.pi) * radius) ** count / math.gamma(count / 2 + 1)))
    if most := _scattered(system.point_cost, settings):
        return most
    has_corners = 1 < count <= MOST_WITH_CORNERS and not _is_frugal(system.point_cost, settings)
    return 1 + 2 * count + (len(two_level_design(count)) if has_corners else 0)


def _reach(count: int, point_cost: float, settings: Settings) -> Reach | None:
    """The lattice to use, if any."""
    reach = (HIGH if settings.accuracy == "high" else STANDARD).get(count)
    if settings.hyper_integration == "grid":
        return reach or ON_REQUEST
    affordable = int(BUDGET[settings.accuracy] / point_cost)
    if settings.hyper_integration == "ccd" or reach is None or affordable < FEWEST_POINTS[count]:
        return None
    return replace(reach, most=min(reach.most, affordable))


def _scattered(point_cost: float, settings: Settings) -> int:
    """How many points to scatter, if any."""
    most = min(int(BUDGET["high"] / point_cost), SCATTERED[-1])
    return (
        most
        if settings.accuracy == "high" and settings.hyper_integration == "auto" and most in SCATTERED
        else 0
    )


def _is_frugal(point_cost: float, settings: Settings) -> bool:
    return settings.accuracy == "standard" and point_cost > FRUGAL_COST


def _sharpest(informations: list[Floats]) -> Floats:
    """A curvature that is no less than any of these in any direction, so that one lattice resolves all."""
    sharpest = informations[0]
    for information in informations[1:]:
        root = np.linalg.cholesky(sharpest)
        ratios, axes = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, information).T))
        sharpest = (root @ axes * np.maximum(ratios, 1)) @ (root @ axes).T
    return sharpest
