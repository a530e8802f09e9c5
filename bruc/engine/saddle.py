"""Tell a maximum of the true conditional posterior from a saddle, and leave a saddle."""

import numpy as np

from bruc.arrays import Floats
from bruc.engine.laplace import Differentiated
from bruc.engine.objectives import NonLinear

KRYLOV_STEPS = 30


def way_out(laplace: Differentiated) -> tuple[Floats, list[str]] | None:
    """A higher point nearby and the components that lead to it, or None at a maximum."""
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
    return trials[best], names


def is_mirrored(laplace: Differentiated, saddle: Floats, names: list[str]) -> bool:
    """Whether the mode, with these components reflected in the saddle, is about as high."""
    system, image = laplace.objective.system, laplace.latent.copy()
    for block in system.plan.blocks:
        if block.name in names:
            image[block.nodes] = 2 * saddle[block.nodes] - image[block.nodes]
    true = NonLinear(system, laplace.theta, laplace.objective.precision)
    return true.at(image).height > true.at(laplace.latent).height - 5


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
