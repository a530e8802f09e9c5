"""Tell a maximum of the true conditional posterior from a saddle, and leave a saddle."""

from dataclasses import dataclass

import numpy as np

from bruc.arrays import Floats
from bruc.engine.laplace import Differentiated
from bruc.engine.objectives import NonLinear

KRYLOV_STEPS = 30


@dataclass(frozen=True)
class Saddle:
    point: Floats
    way_out: Floats
    """A higher point nearby."""
    components: list[str]
    """Those that move on the way out."""


def find_saddle(laplace: Differentiated) -> Saddle | None:
    """None if the mode is a maximum of the true posterior too."""
    system = laplace.objective.system
    true = NonLinear(system, laplace.theta, laplace.objective.precision)
    here = true.at(laplace.latent)
    if true.curvature(here).exact:
        return None
    direction = _most_convex(laplace, system.predictor_curvature(here.latent, laplace.theta, here.slope))
    trials = [
        here.latent + sign * size * direction for size in 4.0 ** np.arange(1, -12, -1) for sign in (1, -1)
    ]
    heights = np.array([true.at(trial).height for trial in trials])
    # Of two mirror images, the first is taken whatever the rounding.
    best = int(np.argmax(heights >= heights.max() - 1e-9 * abs(heights.max())))
    if heights[best] <= here.height + 1e-6:
        return None
    share = direction**2 * laplace.mode.curvature.values[system.pattern.diagonal]
    names = [block.name for block in system.plan.blocks if share[block.nodes].sum() > 0.05 * share.sum()]
    return Saddle(here.latent, trials[best], names)


def mirrored(laplace: Differentiated, saddles: list[Saddle]) -> tuple[str, ...]:
    """The components whose reflection in a saddle gives a point about as high as the mode."""
    system, names = laplace.objective.system, []
    true = NonLinear(system, laplace.theta, laplace.objective.precision)
    for saddle in saddles:
        image = laplace.latent.copy()
        for block in system.plan.blocks:
            if block.name in saddle.components:
                image[block.nodes] = 2 * saddle.point[block.nodes] - image[block.nodes]
        if true.at(image).height > true.at(laplace.latent).height - 5:
            names += saddle.components
    return tuple(dict.fromkeys(names))


def _most_convex(laplace: Differentiated, bend: Floats) -> Floats:
    """The direction x of one posterior sd that maximises xᵀGx, from a Krylov space of RᵀGR with RRᵀ = Σ."""
    pattern, factor = laplace.objective.system.pattern, laplace.mode.curvature.factor
    vector = np.random.default_rng(0).standard_normal(pattern.size)
    basis, images = np.empty((0, pattern.size)), []
    for _ in range(min(KRYLOV_STEPS, pattern.size)):
        before = np.linalg.norm(vector)
        for _ in range(2):
            vector = vector - basis.T @ (basis @ vector)
        if not np.linalg.norm(vector) > 1e-10 * before:
            break
        basis = np.vstack([basis, vector / np.linalg.norm(vector)])
        vector = factor.colour_transposed(pattern.multiply(bend, factor.colour(basis[-1])))
        images.append(vector)
    direction = factor.colour(basis.T @ np.linalg.eigh(basis @ np.array(images).T)[1][:, -1])
    return direction * np.sign(direction[np.argmax(np.abs(direction) > 0.1 * np.abs(direction).max())])
