"""Integration over θ on a lattice that grows from the mode for as long as the density lasts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bruc.arrays import Floats
from bruc.engine.conditional import Probe
from bruc.engine.quadrature import CLOUD_SIZE, Evaluate, Frame, Quadrature, even_points

Cell = tuple[int, ...]
STEEPEST = 30.0
"""A neighbour that is lower than this, or has no density at all, counts as this much lower."""


@dataclass(frozen=True)
class Reach:
    step: float
    """Between lattice points, in sds at the mode."""
    drop: float
    """How far the log-density is followed below its peak."""
    most: int
    longest: float = 1.0
    """The longest step on the scale of θ itself, on which priors and likelihoods bend."""


def integrate_on_lattice(
    frame: Frame, evaluate: Evaluate, reach: Reach, seeds: Sequence[Probe] = ()
) -> Quadrature:
    """`seeds` are further modes, from which the lattice grows too."""
    lengths = np.linalg.norm(frame.axes, axis=0)
    frame = replace(frame, axes=frame.axes * np.minimum(reach.step, reach.longest / lengths))
    probes, complete = _flood(frame, evaluate, reach, seeds)
    cells = [cell for cell, probe in probes.items() if probe.mode is not None]
    heights = np.array([probes[cell].log_density for cell in cells])
    cloud, log_weights = _fill(frame, probes, cells)
    cloud_weights = np.exp(log_weights - log_weights.max())
    inside = [probes[cell] for cell in cells]
    return Quadrature("grid", inside, heights + frame.log_volume, cloud, cloud_weights, complete)


def _neighbours(cell: Cell) -> list[Cell]:
    return [(*cell[:i], cell[i] + side, *cell[i + 1 :]) for i in range(len(cell)) for side in (-1, 1)]


def _flood(
    frame: Frame, evaluate: Evaluate, reach: Reach, seeds: Sequence[Probe]
) -> tuple[dict[Cell, Probe], bool]:
    """Probe the neighbours of every point that matters enough, those that matter most first."""
    origin = (0,) * len(frame.free)
    probes, frontier, peak = {origin: frame.centre}, [origin], frame.centre.log_density
    parents = {tuple(np.rint(frame.locate(seed.theta)).astype(int).tolist()): seed for seed in seeds}
    parents.pop(origin, None)
    while frontier and len(probes) < reach.most:
        frontier.sort(key=lambda cell: -probes[cell].relevance)
        wave = [cell for cell in frontier if probes[cell].relevance >= probes[frontier[0]].relevance - 2]
        for cell in wave:
            parents |= {n: probes[cell] for n in _neighbours(cell) if n not in probes and n not in parents}
        probes |= _probe(frame, evaluate, parents, peak, reach.drop)
        peak = max([peak, *(probes[cell].log_density for cell in parents)])
        frontier = [
            cell
            for cell in [*frontier[len(wave) :], *parents]
            if probes[cell].mode is not None and probes[cell].relevance > peak - reach.drop
        ]
        parents = {}
    beside_failures = [n for cell in probes if probes[cell].failed for n in _neighbours(cell) if n in probes]
    return probes, all(
        probes[cell].relevance < peak - 0.7 * reach.drop for cell in frontier + beside_failures
    )


def _probe(
    frame: Frame, evaluate: Evaluate, parents: dict[Cell, Probe], peak: float, drop: float
) -> dict[Cell, Probe]:
    """Each cell from its parent. One that even the parent's tangent puts too low is not computed."""
    guessed, requests = {}, {}
    for cell, near in parents.items():
        request = frame.request(np.array(cell), near, peak - drop - 1.2 * near.widening)
        assert near.gradient is not None
        tangent = near.log_density + float(near.gradient @ (request.theta - near.theta)[frame.free])
        if tangent < request.floor:
            guessed[cell] = Probe(request.theta, tangent - 0.5)
        else:  # An error at a point counts in proportion to the point's weight.
            tolerance = request.tolerance * math.exp(np.clip(2 * (peak - near.relevance), 0, 5))
            requests[cell] = replace(request, tolerance=tolerance)
    return guessed | dict(zip(requests, evaluate(list(requests.values())), strict=True))


def _fill(frame: Frame, probes: dict[Cell, Probe], cells: list[Cell]) -> tuple[Floats, Floats]:
    """Points all over each cell, with log-density f + Σᵢ gᵢdᵢ + (f±ᵢ − f ∓ gᵢ)dᵢ² towards each neighbour."""
    dimension = len(frame.free)
    heights = np.array([probes[cell].log_density for cell in cells])
    around = [[probes[n].log_density if n in probes else np.nan for n in _neighbours(cell)] for cell in cells]
    rises = np.maximum(np.array(around) - heights[:, None], -STEEPEST).reshape(len(cells), dimension, 2)
    slopes = np.array([_slope(frame, probes[cell], rise) for cell, rise in zip(cells, rises, strict=True)])
    each = max(16, CLOUD_SIZE // len(cells))
    offsets = even_points(each * len(cells), dimension).reshape(len(cells), each, dimension) - 0.5
    bends = np.nan_to_num(
        np.where(offsets < 0, (rises[..., 0] + slopes)[:, None], (rises[..., 1] - slopes)[:, None])
    )
    log_weights = heights[:, None] + np.sum(offsets * (slopes[:, None] + bends * offsets), axis=2)
    return frame.place((np.array(cells)[:, None] + offsets).reshape(-1, dimension)), log_weights.ravel()


def _slope(frame: Frame, probe: Probe, rises: Floats) -> Floats:
    """The log-density's slope along each axis, limited by the gentler side so that a cliff lifts nothing."""
    down, up = -np.nan_to_num(rises[:, 0]), np.nan_to_num(rises[:, 1])
    slope = 0.5 * (down + up) if probe.gradient is None else probe.gradient @ frame.axes
    limit = 2 * np.minimum(np.abs(down), np.abs(up)) + 1
    return np.clip(slope, -limit, limit)
