"""A wide lattice over θ, through every known mode and far into the tails that widen the latent field."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bruc.arrays import Floats
from bruc.engine.composite import integrate_on_design
from bruc.engine.conditional import Conditional, Integrand, Probe, Request, describe
from bruc.engine.hyper_mode import Summit
from bruc.engine.lattice import Reach, integrate_on_lattice
from bruc.engine.quadrature import Frame, Quadrature
from bruc.engine.settings import Settings

REACH = {
    1: Reach(step=0.5, drop=9.0, most=200, longest=0.5),
    2: Reach(step=1.0, drop=8.5, most=1500, longest=0.5),
    3: Reach(step=1.4, drop=8.5, most=1500, longest=0.7),
    4: Reach(step=1.7, drop=8.5, most=2000),
}
"""With more hyperparameters, a composite design serves."""
BUDGET = 1e12
"""Flops for the whole lattice; one that would be cut short by it gives way to a composite design."""
FEWEST_POINTS = {1: 30, 2: 90, 3: 250, 4: 700}
MOST_WIDENING = 6.0


@dataclass(frozen=True)
class _Widening:
    """An Integrand that also tells by how much a point's latent variances exceed the usual ones."""

    integrand: Integrand
    usual_variance: Floats

    def __call__(self, request: Request) -> Probe:
        probe = self.integrand(request)
        if not isinstance(probe, Conditional):
            return probe
        ratio = np.max(probe.shown_variance / np.maximum(self.usual_variance, np.finfo(float).tiny))
        return replace(probe, widening=float(np.clip(np.log(ratio), 0, MOST_WIDENING)))


def survey(modes: list[Summit], usual_variance: Floats, settings: Settings) -> Quadrature:
    laplace = modes[0].laplace
    system = laplace.objective.system
    count, affordable = len(system.free), int(BUDGET / system.point_cost)
    evaluate = partial(settings.spread, _Widening(Integrand(laplace.linearisation), usual_variance))
    centre, *seeds = (describe(mode.laplace) for mode in modes)
    informations = [mode.information for mode in modes if mode.information is not None]
    if count not in REACH or affordable < FEWEST_POINTS[count]:
        return integrate_on_design(Frame.around(centre, system.free, informations[0]), evaluate, frugal=False)
    frame = Frame.around(centre, system.free, _sharpest(informations))
    reach = replace(REACH[count], most=min(REACH[count].most, affordable))
    return integrate_on_lattice(frame, evaluate, reach, seeds)


def _sharpest(informations: list[Floats]) -> Floats:
    """A curvature that is no less than any of these in any direction, so that one lattice resolves all."""
    sharpest = informations[0]
    for information in informations[1:]:
        root = np.linalg.cholesky(sharpest)
        ratios, axes = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, information).T))
        sharpest = (root @ axes * np.maximum(ratios, 1)) @ (root @ axes).T
    return sharpest
