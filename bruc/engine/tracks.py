"""What each iteration did, for the convergence table and its plots."""

import numpy as np

from bruc.arrays import Floats, Values
from bruc.engine.hyper_mode import Summit

COLUMNS = ("iteration", "quantity", "mode", "linearisation", "sd", "max_change", "mean_change", "step")
Track = tuple[int, str, float, float, float, float, float, float]


def track(iteration: int, summit: Summit, previous_theta: Floats, step: float) -> list[Track]:
    """A row for each component and hyperparameter. A component with many nodes shows their means.

    Changes are in posterior sds: from the linearisation point to the mode, and from the previous θ.
    """
    laplace = summit.laplace
    system = laplace.objective.system
    sd = np.sqrt(np.maximum(laplace.inverse[system.pattern.diagonal], np.finfo(float).tiny))
    mode, point = laplace.latent, laplace.linearisation.point
    change = np.abs(mode - point) / sd
    tracks: list[Track] = []
    for block in system.plan.blocks:
        at = block.nodes
        means = (mode[at].mean(), point[at].mean(), sd[at].mean())
        tracks.append((iteration, block.name, *means, change[at].max(), change[at].mean(), step))
    for j, spread in zip(system.free, summit.sd, strict=True):
        moved = abs(laplace.theta[j] - previous_theta[j]) / spread
        name = system.plan.hyperparameters[j].name
        tracks.append((iteration, name, laplace.theta[j], np.nan, spread, moved, moved, step))
    return tracks


def largest_change(tracks: list[Track]) -> float:
    return max(max_change for *_, max_change, _mean_change, _step in tracks)


def as_table(tracks: list[Track]) -> dict[str, Values]:
    columns = zip(COLUMNS, zip(*tracks, strict=True), strict=True)
    return {name: np.array(values, dtype=object if name == "quantity" else None) for name, values in columns}
