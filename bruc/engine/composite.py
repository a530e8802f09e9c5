"""Integration over θ on a central composite design, stretched along each half-axis to follow skewness."""

import math
from itertools import combinations

import numpy as np
from scipy.special import ndtri

from bruc.arrays import Floats
from bruc.engine.conditional import Probe
from bruc.engine.quadrature import CLOUD_SIZE, Evaluate, Frame, Quadrature, even_points
from bruc.engine.surrogate import surrogate_cloud

NEAR_GAUSSIAN = 0.2
"""A half-axis whose scale is within this log ratio of the Gaussian's is left as it is."""
MOST_WITH_CORNERS = 10
FAR = 1.8


def at_mode(frame: Frame) -> Quadrature:
    """θ at its mode alone, with the Gaussian marginals that its curvature implies."""
    dimension = len(frame.free)
    log_total = frame.centre.log_density + frame.log_volume + 0.5 * dimension * math.log(2 * math.pi)
    cloud = frame.place(ndtri(even_points(CLOUD_SIZE, dimension)))
    return Quadrature("mode", [frame.centre], np.array([log_total]), cloud, np.ones(CLOUD_SIZE))


def integrate_on_design(frame: Frame, evaluate: Evaluate, frugal: bool) -> Quadrature:
    """A rule of degree 5 for the Gaussian: the centre, and axial and corner points at radius √(m + 2).

    Their weights are 2/(m + 2), 1/(m + 2)² each, and m²/(m + 2)² in all. If `frugal`, the corners are left
    out where every axis looks Gaussian, which leaves degree 3.
    """
    m = len(frame.free)
    radius = math.sqrt(m + 2)
    axial = radius * np.kron(np.eye(m), [[-1.0], [1.0]])
    scales, probes = _stretch(frame, evaluate, axial)
    unit, design_weights = np.vstack([np.zeros(m), axial]), np.full(2 * m, 0.5 / (m + 2))
    with_corners = 1 < m <= MOST_WITH_CORNERS and not (frugal and np.all(scales == 1))
    if with_corners:
        corners = two_level_design(m) * radius / math.sqrt(m)
        unit = np.vstack([unit, corners])
        design_weights = np.repeat([1, m * m / len(corners)], [2 * m, len(corners)]) / (m + 2) ** 2
    sides = scales.reshape(m, 2)
    stretch = np.where(unit < 0, sides[:, 0], np.where(unit > 0, sides[:, 1], sides.mean(axis=1)))
    z = unit * stretch
    probes = [frame.centre, *probes, *_probe(frame, evaluate, z[1 + 2 * m :])]
    log_weights = np.log([2 / (m + 2), *design_weights]) + np.log(stretch).sum(axis=1)
    log_weights += 0.5 * (unit**2).sum(axis=1) + 0.5 * m * math.log(2 * math.pi) + frame.log_volume
    log_weights += [probe.log_density for probe in probes]
    kept = [k for k, probe in enumerate(probes) if probe.mode is not None]
    # A long tail is followed further, for the marginals of θ alone.
    long = [k for k in range(1, 1 + 2 * m) if _falls_slowly(frame, z[k], probes[k])]
    far = evaluate([frame.request(FAR * z[k], probes[k], frame.centre.log_density - 40) for k in long])
    cloud, cloud_weights = surrogate_cloud(frame, np.vstack([z, FAR * z[long]]), probes + far)
    return Quadrature("ccd", [probes[k] for k in kept], log_weights[kept], cloud, cloud_weights)


def two_level_design(factors: int) -> Floats:
    """A fractional factorial of resolution V, as Walsh functions of which no four multiply to 1."""
    indices: list[int] = []
    candidate = 1
    while len(indices) < factors:
        aliases = {
            int(np.bitwise_xor.reduce(few)) for count in (1, 2, 3) for few in combinations(indices, count)
        }
        if candidate not in aliases:
            indices.append(candidate)
        candidate += 1
    runs = np.arange(1 << max(indices).bit_length())
    return 1.0 - 2 * (np.bitwise_count(runs[:, None] & np.array(indices)) % 2)


def _falls_slowly(frame: Frame, z: Floats, probe: Probe) -> bool:
    """Whether the slope is much less than that of a parabola through this point."""
    if probe.gradient is None:
        return False
    return bool(-probe.gradient @ frame.axes @ z < 1.7 * (frame.centre.log_density - probe.log_density))


def _probe(frame: Frame, evaluate: Evaluate, z: Floats) -> list[Probe]:
    return evaluate([frame.request(row, frame.centre, frame.centre.log_density - 40) for row in z])


def _stretch(frame: Frame, evaluate: Evaluate, axial: Floats) -> tuple[Floats, list[Probe]]:
    """Each half-axis's scale, at which the density falls as far as a Gaussian's, and the probes there."""
    scales, probes = np.ones(len(axial)), _probe(frame, evaluate, axial)
    wanted = 0.5 * float(axial[0] @ axial[0])
    for _ in range(3):
        drops = np.clip(
            [frame.centre.log_density - probe.log_density for probe in probes], 0.25 * wanted, 9 * wanted
        )
        change = 0.5 * np.log(wanted / drops)
        again = np.flatnonzero((np.abs(change) > NEAR_GAUSSIAN) & (scales < 3))
        if not len(again):
            break
        # Walls are steeper than parabolas, so the full correction would overshoot inwards.
        scales[again] *= np.exp(np.where(change < 0, 0.75 * change, change))[again]
        for k, probe in zip(again, _probe(frame, evaluate, (axial * scales[:, None])[again]), strict=True):
            probes[k] = probe
    return scales, probes
