"""After a fit: does the integral move on a finer rule? A sample of a large domain stands for the whole."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import csr_array

from bruc.arrays import Floats, Integers, Values
from bruc.compiler.integrals import RowIntegrator
from bruc.compiler.layout import Layout
from bruc.compiler.places import Places
from bruc.compiler.plane import Plane
from bruc.compiler.scope import Evaluation, Inside
from bruc.compiler.survey import Survey, with_shapes
from bruc.compiler.survey_points import survey_points
from bruc.compiler.vocabulary import Reach
from bruc.expression.evaluate import evaluate
from bruc.expression.forms import Form
from bruc.expression.graph import Node, broadcast

log = logging.getLogger(__name__)

RECHECK_CELLS = 2_000
"""About how many cells of the finer rule's grid are looked at."""
RECHECK_POINTS = 20_000
"""The same, times the points of the domain's other variables."""
TOLERATED_CHANGE = 0.05
REFINE = "Use a finer mesh, or `scheme: fine` with a smaller `spacing`."
_FEWEST_SAMPLERS = 10
_WINDOWS = 10


class Rules(NamedTuple):
    integrands: tuple[Form, ...]
    fitted: Inside
    finer: Inside


@dataclass(frozen=True)
class Quadrature:
    weights: csr_array
    integrands: tuple[Node, ...]

    @classmethod
    def of(cls, integrands: Iterable[Form], inside: Inside, layout: Layout) -> "Quadrature":
        nodes = (Evaluation(form, inside.places).bind(layout) for form in integrands)
        return cls(inside.weights, tuple(broadcast(node, inside.places.size) for node in nodes))

    def integrals(self, latent: Floats, theta: Floats) -> tuple[Floats, Floats]:
        """∫f and ∫|f| by row and integrand. Where f is unknown, it counts as its mean over the row."""
        values = np.column_stack([evaluate(node, latent, theta) for node in self.integrands])
        known = ~np.isnan(values)
        values[~known] = 0.0
        with np.errstate(all="ignore"):
            stretch = self.weights.sum(axis=1)[:, None] / (self.weights @ known)
            return stretch * (self.weights @ values), stretch * (self.weights @ np.abs(values))


@dataclass(frozen=True)
class FinerTerm:
    name: str
    fitted: Quadrature
    finer: Quadrature

    def change(self, latent: Floats, theta: Floats) -> float:
        """Σ|finer − fitted| / Σ∫|f| over the rows, for the integrand that moves most."""
        (fitted, _), (finer, size) = (rule.integrals(latent, theta) for rule in (self.fitted, self.finer))
        with np.errstate(all="ignore"):
            changes = np.nansum(np.abs(finer - fitted), axis=0) / np.nansum(size, axis=0)
        return float(np.nan_to_num(changes).max())


def recheck_integrals(terms: Iterable[FinerTerm], latent: Floats, theta: Floats) -> dict[str, float]:
    """The relative change of each likelihood's integral, with a warning for those that move."""
    changes = {term.name: term.change(latent, theta) for term in terms}
    for name, change in changes.items():
        message = f"On a finer rule, the integral of the likelihood '{name}' changes by {100 * change:.1f}%"
        if change > TOLERATED_CHANGE:
            log.warning(f"{message}. {REFINE}")
        else:
            log.info(message)
    return changes


def row_rules(evaluation: Evaluation, integrator: RowIntegrator) -> Rules:
    table, vocabulary = evaluation.places.table, evaluation.places.vocabulary
    assert evaluation.inside is not None
    if integrator.domain.is_spatial:
        plane = Plane(integrator.domain, Reach(vocabulary, evaluation.integrands), table.shapes)
        rows, shapes = _sample(plane, table.size)
        table = table.take(rows) if shapes is None else with_shapes(table.take(rows), shapes)
    else:
        table = table.take(_evenly(table.size, RECHECK_POINTS / evaluation.inside.places.size / 2))
    fitted, finer = (
        replace(integrator, finer=finer)(Places(table, vocabulary), evaluation.integrands)
        for finer in (False, True)
    )
    return Rules(evaluation.integrands, fitted, finer)


def survey_rules(evaluation: Evaluation, survey: Survey) -> Rules:
    if survey.domain.is_spatial:
        if survey.samplers.geometry is None:
            survey = survey.with_shapes(survey.plane.outline())
        rows, shapes = _sample(survey.plane, survey.samplers.size)
        survey = survey.take(rows) if shapes is None else survey.take(rows).with_shapes(shapes)
    insides = []
    for finer in (False, True):
        rule = survey_points(survey, finer, is_scored=False).rule
        places = Places(rule.table(coords=survey.coords), evaluation.places.vocabulary)
        insides.append(Inside(places, csr_array(rule.weights[None])))
    return Rules((Form("call", "exp", operands=(evaluation.form,)),), *insides)


def _sample(plane: Plane, count: int) -> tuple[Integers, Values | None]:
    """Some of the samplers and, if a few are still too large, their parts within scattered windows."""
    meshes = plane.reach.vocabulary.meshes
    others = [
        4 * meshes[axis].size if isinstance(axis, str) else len(axis) for axis in plane.domain.axes.values()
    ]
    budget = min(RECHECK_CELLS, max(RECHECK_POINTS / np.prod(others, dtype=float), 50))
    share = budget / max(plane.finer_size(), count)
    rows = _evenly(count, max(share, _FEWEST_SAMPLERS / count))
    share *= count / len(rows)
    if share > 0.5 or plane.dimension == 0:
        return rows, None
    shapes = np.asarray(plane.shapes)[rows]
    low, high = np.split(shapely.bounds(shapes), 2, axis=1)
    # Strips of the right total width, which every shape meets wherever it lies in its box.
    starts = (np.arange(_WINDOWS) + 0.5 - share / 2) / _WINDOWS
    along_x = ((high - low)[:, :1] >= (high - low)[:, 1:])[:, :, None]
    margin = (high - low).max(axis=1)[:, None, None]
    is_cut = np.concatenate([along_x, ~along_x], axis=1)
    corner = np.where(is_cut, low[:, :, None] + (high - low)[:, :, None] * starts, low[:, :, None] - margin)
    far = corner + np.where(is_cut, (high - low)[:, :, None] * share / _WINDOWS, 3 * margin)
    strips = shapely.multipolygons(shapely.box(corner[:, 0], corner[:, 1], far[:, 0], far[:, 1]))
    parts = shapely.intersection(shapes, strips)
    kept = ~shapely.is_empty(parts)
    return rows[kept], parts[kept]


def _evenly(count: int, share: float) -> Integers:
    """About that share of the positions, spread by the golden ratio so that no regular pattern aliases."""
    order = np.argsort(np.arange(count) * 0.6180339887498949 % 1)
    return np.sort(order[: max(1, int(np.ceil(min(share, 1.0) * count)))])
