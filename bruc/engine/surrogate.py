"""A smooth stand-in for log π(θ | y), through the values and gradients of a composite design."""

import numpy as np

from bruc.arrays import Floats
from bruc.engine.conditional import Probe
from bruc.engine.quadrature import CLOUD_SIZE, Frame, even_points

PROFILE_POINTS = 600
PROFILE_REACH = 7.0
"""Profiles are tabulated out to this multiple of the axial point."""
LOWEST = 12.0
"""Points further than this below the peak hold no mass, and would make the interpolant swing."""


def surrogate_cloud(frame: Frame, z: Floats, probes: list[Probe]) -> tuple[Floats, Floats]:
    """Weighted values of θ. `z` starts with the centre and a point on each half-axis.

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
        on_axis = (np.count_nonzero(z, axis=1) == 1) * np.sign(z[:, i])
        below, above = (_half_profile(z[k, i], heights[k], slopes[k, i]) for k in (on_axis < 0, on_axis > 0))
        grid, profile = np.hstack([below[:, :0:-1], above])
        density = np.exp(profile)
        mass = np.append(0, np.cumsum(np.diff(grid) * (density[1:] + density[:-1])))
        cloud[:, i] = np.interp(uniform[:, i], mass / mass[-1], grid)
        left_heights -= np.interp(z[known, i], grid, profile)
        left_slopes[:, i] -= np.interp(z[known, i], grid, np.gradient(profile, grid))
    width = 0.8 * np.abs(z[: 2 * m + 1]).max(axis=0)
    correction = _interpolate(z[known] / width, left_heights, left_slopes * width, cloud / width)
    return frame.place(cloud), np.exp(np.minimum(correction, 3.0))


def _half_profile(knots: Floats, heights: Floats, slopes: Floats) -> Floats:
    """Positions from 0 outwards, and the log-density through the known heights and slopes at the knots.

    It is −½r², with r a monotone cubic between knots. Past the last it goes on with the slope and the
    curvature that it has there, but never bends upwards.
    """
    reach = np.append(0, np.abs(knots))
    roots = np.maximum.accumulate(np.append(0, np.sqrt(2 * np.clip(-heights, 0.3, 50))))
    roots += 0.01 * reach * (np.diff(roots, prepend=-1) == 0)
    secants = np.diff(roots) / np.diff(reach)
    rates = np.clip(np.nan_to_num(-slopes * np.sign(knots) / roots[1:]), 0.25 * secants, 3 * secants)
    rates = np.append(min(1.0, 3 * secants[0]), rates)
    at = np.linspace(0, PROFILE_REACH * reach[1], PROFILE_POINTS)
    k = np.minimum(np.searchsorted(reach, at, side="right"), len(knots)) - 1
    width = np.diff(reach)[k]
    t = (at - reach[k]) / width
    root = roots[k] + width * t * (
        secants[k] + (1 - t) * ((1 - t) * (rates[k] - secants[k]) - t * (rates[k + 1] - secants[k]))
    )
    falls, past = roots * rates, at - reach[-1]
    bend = max((falls[-1] - falls[-2]) / (reach[-1] - reach[-2]), 0.0)
    drops = np.where(past <= 0, 0.5 * root**2, 0.5 * roots[-1] ** 2 + past * (falls[-1] + 0.5 * bend * past))
    return np.array([np.sign(knots[0]) * at, -drops])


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
