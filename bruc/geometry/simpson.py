"""Integration along a 1D mesh."""

import numpy as np
from scipy.sparse import coo_array

from bruc.arrays import Floats
from bruc.errors import InputError, listing
from bruc.geometry.integration import MOST_POINTS
from bruc.geometry.interval import IntervalMesh
from bruc.geometry.ragged import expand
from bruc.geometry.scheme import Scheme, share_outside


def simpson_scheme(mesh: IntervalMesh, intervals: Floats | None = None, subdivisions: int = 1) -> Scheme:
    """Simpson's rule (h/6, 4h/6, h/6) between consecutive knots and interval ends.

    `intervals` is (k, 2), a sampler in each row; by default the whole mesh is one. On a cyclic mesh an
    interval may run on past the last knot. `subdivisions` cuts every gap further, to recheck an integral.
    """
    given = mesh.knots[[0, -1]] if intervals is None else np.asarray(intervals, dtype=np.float64)
    start, end = given.reshape(-1, 2).T
    if len(wrong := np.flatnonzero(~(np.isfinite(start) & np.isfinite(end) & (start <= end)))):
        raise InputError(
            "an interval lacks an end, or ends before it starts",
            "Give two finite numbers, the smaller first.",
            place=f"interval {listing(wrong + 1)}",
        )
    low, high = (start, end) if mesh.cyclic else np.clip([start, end], *mesh.knots[[0, -1]])
    steps = mesh.gaps[:, None] * np.arange(subdivisions) / subdivisions
    breaks = np.append(mesh.knots[:-1, None] + steps, mesh.knots[-1])
    sampler, left, right = _panels(breaks, low, high)
    sites, column = np.unique(np.concatenate([left, (left + right) / 2, right]), return_inverse=True)
    weights = np.outer([1 / 6, 4 / 6, 1 / 6], right - left).ravel()
    matrix = coo_array((weights, (np.tile(sampler, 3), column)), shape=(len(low), len(sites)))
    return Scheme.from_matrix(sites, matrix, share_outside(high - low, end - start))


def _panels(breaks: Floats, low: Floats, high: Floats) -> tuple[np.ndarray, Floats, Floats]:
    """Each interval cut at the breaks, which repeat periodically beyond their ends."""
    period, gaps = breaks[-1] - breaks[0], len(breaks) - 1

    def gap_of(x: Floats) -> Floats:
        turns, within = np.divmod(x - breaks[0], period)
        return turns * gaps + np.searchsorted(breaks - breaks[0], within, side="right") - 1

    first = gap_of(low)
    counts = gap_of(high) - first + 1
    if 2 * counts.sum() > MOST_POINTS:
        raise InputError(
            f"these intervals need about {2 * counts.sum():,.0f} points, and the limit is {MOST_POINTS:,}",
            "Use a mesh with fewer knots.",
        )
    sampler, position = expand(counts.astype(np.int64))
    turns, gap = np.divmod(first.astype(np.int64)[sampler] + position, gaps)
    left, right = (np.clip(breaks[gap + k] + turns * period, low[sampler], high[sampler]) for k in (0, 1))
    return sampler, left, right
