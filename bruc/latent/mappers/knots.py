"""The knots of a random walk, between which rows are interpolated."""

import logging
import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bruc.arrays import Floats, Integers
from bruc.errors import InputError
from bruc.geometry.interval import TOLERANCE, IntervalMesh
from bruc.latent.inputs import Inputs, distinct_numbers
from bruc.latent.mappers.basis import MeshBasis

MOST_FORECAST_STEPS = 5_000
"""Further out, the variance of a second-order walk is lost to rounding."""
_THINNED_GAPS = 2_000

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Knots(MeshBasis):
    kind = "knots"

    mesh: IntervalMesh
    step: float = 0.0
    """The gap between new knots beyond the ends; 0 if there can be none."""
    skips_steps: bool = False
    """Whether the knots lie on those steps but skip some."""

    def extended(self, inputs: Inputs) -> tuple[Self, Integers]:
        """New knots are whole steps, so that no row's prediction depends on which other rows are asked."""
        wanted, knots = distinct_numbers(inputs, "input", fewest=0), self.mesh.knots
        if not (self.step and len(wanted)):
            return super().extended(inputs)
        slack = TOLERANCE * self.mesh.diameter / 2
        before, after = (
            math.ceil(max(beyond - slack, 0) / self.step)
            for beyond in (knots[0] - wanted[0], wanted[-1] - knots[-1])
        )
        if max(before, after) > MOST_FORECAST_STEPS:
            problem = f"an input lies {max(before, after):,} steps of {self.step:g} beyond the fitted ones"
            remedy = f"Check its unit: a walk is continued by at most {MOST_FORECAST_STEPS:,} steps."
            raise InputError(problem, remedy, key=("input",))
        earlier = knots[0] - self.step * np.arange(before, 0, -1)
        later = knots[-1] + self.step * np.arange(1, after + 1)
        grown = np.concatenate([earlier, self._bridged(wanted, slack), later])
        return replace(self, mesh=IntervalMesh(grown)), np.searchsorted(grown, knots)

    def _bridged(self, wanted: Floats, slack: float) -> Floats:
        """The knots, with the skipped steps filled in if an input lies among them."""
        knots = self.mesh.knots
        wide = self.mesh.gaps > 1.5 * self.step
        entered = np.searchsorted(wanted, knots[1:] - slack) > np.searchsorted(wanted, knots[:-1] + slack)
        if not (self.skips_steps and (wide & entered).any()):
            return knots
        counted = np.round((knots - knots[0]) / self.step)
        return np.interp(np.arange(counted[-1] + 1), counted, knots)


def thinned(values: Floats, closest: float) -> Floats:
    """Sorted values as knots. If some stand out as nearer than `closest` × their range, all are rounded."""
    gaps, span = np.diff(values), values[-1] - values[0]
    if gaps.min() >= min(closest * span, np.median(gaps) / 20):
        return values
    step = span / _THINNED_GAPS
    knots = values[0] + step * np.unique(np.round((values - values[0]) / step))
    log.warning(
        "Some inputs of a random walk are only %.3g apart, so it has %s knots on steps of %.3g rather than "
        "one at each of the %s values. Choose the knots with `bins` or `mesh`.",
        *(gaps.min(), f"{len(knots):,}", step, f"{len(values):,}"),
    )
    return knots
