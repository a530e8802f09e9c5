"""A smooth stand-in for log π(θ | y), through the values and gradients of a composite design."""

import numpy as np

from bruc.arrays import Floats
from bruc.engine.conditional import Probe
from bruc.engine.quadrature import CLOUD_SIZE, Frame, even_points

PROFILE_POINTS = 400
PROFILE_REACH = 5.0
"""Profiles are tabulated out to this multiple of the axial point."""
LOWEST = 12.0
"""Points further than this below the peak hold no mass, and would make the interpolant swing."""


def surrogate_cloud(frame: Frame, z: Floats, probes: list[Probe]) -> tuple[Floats, Floats]:
    """Weighted values of θ. `z` starts with the centre and then each axis's two points.

    The stand-in is a sum of skewed profiles, one along each axis, which the points follow, and a
    radial-basis interpolant of what that leaves out, which weights them.
    """
    m = len(frame.free)
    heights = np.array([probe.log_density for probe in probes]) - frame.centre.log_density
    slopes = np.array([np.full(m, np.nan) if p.gradient is None else p.gradient @ frame.axes for p in probes])
    uniform = even_points(CLOUD_SIZE, m)
    cloud = np.empty_like(uniform)
    known = np.flatnonzero(heights > -LOWEST)
    left_heights, left_slopes = heights[known], slopes[known]
    for i in range(m):
        below, above = (_half_profile(z[k, i], heights[k], slopes[k, i]) for k in (2 * i + 1, 2 * i + 2))
        grid, profile = np.hstack([below[:, :0:-1], above])
        density = np.exp(profile)
        mass = np.append(0, np.cumsum(np.diff(grid) * (density[1:] + density[:-1])))
        cloud[:, i] = np.interp(uniform[:, i], mass / mass[-1], grid)
        left_heights -= np.interp(z[known, i], grid, profile)
        left_slopes[:, i] -= np.interp(z[known, i], grid, np.gradient(profile, grid))
    width = np.abs(z).max(axis=0) * 0.8
    correction = _interpolate(z[known] / width, left_heights, left_slopes * width, cloud / width)
    return frame.place(cloud), np.exp(np.minimum(correction, 3.0))


def _half_profile(end: float, height: float, slope: float) -> Floats:
    """Positions from 0 outwards and the log-density −½r², r being the cubic with the known ends and slopes.

    Past `end` it goes on with the slope and curvature that it has there, but never bends upwards.
    """
    root = np.sqrt(2 * np.clip(-height, 0.3, 50))
    first = min(abs(end), 3 * root)
    last = float(np.clip(np.nan_to_num(-slope * end / root, nan=root), 0.25 * root, 3 * root))
    cubic = np.polynomial.Polynomial([0, first, 3 * root - 2 * first - last, first + last - 2 * root])
    t = np.linspace(0, PROFILE_REACH, PROFILE_POINTS)
    # The curvature over the outer half is steadier than the cubic's at its very end.
    bend = max(2 * (root * last - cubic(0.5) * cubic.deriv()(0.5)), 0.0)
    beyond = 0.5 * root**2 + root * last * (t - 1) + 0.5 * bend * (t - 1) ** 2
    return np.array([t * end, -np.where(t <= 1, 0.5 * cubic(t) ** 2, beyond)])


def _interpolate(points: Floats, values: Floats, slopes: Floats, at: Floats) -> Floats:
    """The Gaussian-kernel interpolant of values and gradients, which fades to 0 far from the points."""
    count, m = points.shape
    apart = points[:, None] - points[None]
    kernel = np.exp(-0.5 * np.sum(apart**2, axis=2))
    cross = (kernel[..., None] * apart).reshape(count, count * m)
    second = kernel[..., None, None] * (np.eye(m) - apart[..., :, None] * apart[..., None, :])
    system = np.block([[kernel, cross], [cross.T, second.transpose(0, 2, 1, 3).reshape(count * m, -1)]])
    solved = np.linalg.solve(system + 1e-4 * np.eye(len(system)), np.append(values, slopes))
    weights, tilts = solved[:count], solved[count:].reshape(count, m)
    near = np.exp(at @ points.T - 0.5 * np.sum(at**2, axis=1)[:, None] - 0.5 * np.sum(points**2, axis=1))
    return near @ (weights - np.sum(tilts * points, axis=1)) + np.sum((near @ tilts) * at, axis=1)
