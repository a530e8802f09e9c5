"""The points at which integral() and average() evaluate what stands inside them."""

import logging
from dataclasses import dataclass, replace

import numpy as np
import shapely
from scipy.sparse import csr_array

from bruc.arrays import Floats, Integers, is_missing
from bruc.compiler.domain import Domain
from bruc.compiler.gaps import FILL_OR_DROP, Gap, extents_text
from bruc.compiler.places import Places
from bruc.compiler.plane import Plane
from bruc.compiler.rule import Rule, Span, matches, shared_codes
from bruc.compiler.scope import Inside
from bruc.compiler.vocabulary import Reach
from bruc.data.table import Table
from bruc.errors import InputError, Key, at_key
from bruc.expression.forms import Form
from bruc.geometry.scheme import Scheme

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class RowIntegrator:
    """Integrates over each row's shape, and over what the row covers of the domain's other variables."""

    domain: Domain
    key: Key
    weight: str | None = None
    finer: bool = False

    def __call__(self, rows: Places, integrands: tuple[Form, ...]) -> Inside:
        table, vocabulary = rows.table, rows.vocabulary
        rule = Rule.unit(table.size)
        with at_key(*self.key):
            if self.domain.is_spatial:
                if table.geometry is None:
                    remedy = "Give rows that are polygons or lines."
                    raise InputError("integral() needs a shape in each row", remedy, file=table.file or None)
                plane = Plane(self.domain, Reach(vocabulary, integrands), table.shapes)
                plane.require_lengths()
                scheme = plane.scheme(finer=self.finer)
                rows.note(Gap(table.geometry.missing, "the geometry is missing", FILL_OR_DROP, self.key))
                rows.note(beyond_mesh(plane, scheme, self.key))
                rule = Rule.of(scheme).take(~scheme.uncovered[scheme.sampler])
            for variable, axis in self.domain.axes.items():
                span = Span.of(variable, axis, table, vocabulary, rows.is_date(Form("name", variable)))
                rows.note(faulty_intervals(span, self.key))
                rule = rule.times(span.rule(self.finer))
        if self.weight is not None:
            rule = replace(
                rule, weights=rule.weights * checked_weights(rows, self.weight, self.key)[rule.sampler]
            )
            rule = rule.take(~np.isnan(rule.weights))
        empty = np.bincount(rule.sampler, minlength=table.size) == 0
        rows.note(Gap(empty, "the shape or interval has no size", "Filter the row out.", self.key, False))
        if empty.all():
            nowhere = np.full((1, 2), np.nan) if self.domain.is_spatial else None
            unknown = {variable: np.full(1, np.nan) for variable in self.domain.axes}
            rule = Rule(np.full(1, np.nan), np.zeros(1, dtype=int), nowhere, unknown)
        return _inside(rows, rule.table(table.file), rule.sampler, rule.weights)


@dataclass(frozen=True)
class OwnPoints:
    """Sums over the user's points whose `block` key is the row's."""

    points: Table
    block: str
    key: Key
    weight: str | None = None
    every_point_counts: bool = True
    """Whether a point whose key is in no row is refused."""

    def __call__(self, rows: Places, integrands: tuple[Form, ...]) -> Inside:
        points = Places(self.points, rows.vocabulary)
        key = (*self.key, "block")
        keys = []
        for places in (rows, points):
            with places.reading(*key):
                keys.append(places.per_row(self.block))
        of_rows, of_points = shared_codes(keys[:1], keys[1:])
        stray = is_missing(keys[1]) | (~np.isin(of_points, of_rows) & self.every_point_counts)
        if stray.any():
            problem = f"the key '{self.block}' of these points is empty, or is in no row of {rows.table.file}"
            raise points.refusal(Gap(stray, problem, "Correct the keys, or filter the points out.", key))
        problem = f"no point of {self.points.file} has this row's '{self.block}'"
        rows.note(Gap(~np.isin(of_rows, of_points), problem, "Give each row at least one point.", key, False))
        weights = own_weights(points, self.weight, self.key)
        row, point = matches(of_rows, of_points)
        if not len(row):
            return _inside(
                rows, self.points.take(np.zeros(1, dtype=int)), np.zeros(1, dtype=int), np.full(1, np.nan)
            )
        return _inside(rows, self.points.take(point), row, weights[point])


def own_weights(points: Places, weight: str | None, key: Key) -> Floats:
    """The weights of the user's points or samplers, all of them known."""
    if weight is None:
        if points.table.find("weight"):
            log.warning(
                f"{points.table.file}: the column 'weight' is not used. If it should multiply the "
                "integration weights, add `weight: weight` under `integration`."
            )
        return np.ones(points.size)
    weights = checked_weights(points, weight, key)
    if np.isnan(weights).any():
        remedy = "Fill it in, or filter the row out."
        raise points.refusal(Gap(np.isnan(weights), "the weight is missing", remedy, (*key, "weight")))
    return weights


def checked_weights(places: Places, text: str, key: Key, name: str = "weight") -> Floats:
    """Finite and not negative, or NaN."""
    with places.reading(*key, name):
        weights = places.numbers(text)
    if (wrong := (weights < 0) | np.isinf(weights)).any():
        problem = f"a weight must be finite and not negative (found {weights[wrong][0]:g})"
        raise places.refusal(Gap(wrong, problem, "Correct it, or filter the row out.", (*key, name)))
    return weights


def beyond_mesh(plane: Plane, scheme: Scheme, key: Key) -> Gap:
    problem = f"the shape reaches outside the mesh '{plane.domain.mesh}'"
    if scheme.uncovered.any() and plane.mesh and plane.shapes is not None:
        corners = shapely.bounds(plane.shapes).reshape(-1, 2)
        problem += f", by up to {100 * scheme.outside.max():.3g}% of its size"
        problem += extents_text(corners, plane.mesh.vertices)
    remedy = "Enlarge the mesh, or check the coordinates and their units."
    return Gap(scheme.uncovered, problem, remedy, key, is_missing=False)


def faulty_intervals(span: Span, key: Key) -> Gap:
    name = span.variable
    problem = f"the interval from '{name}_from' to '{name}_to' lacks an end, is reversed, or leaves the mesh"
    return Gap(span.faulty(), problem, "Correct it, or widen the mesh.", key, is_missing=False)


def _inside(rows: Places, points: Table, owner: Integers, weights: Floats) -> Inside:
    """A row with no points gets the weight NaN, so that its integral is unknown rather than 0."""
    empty = np.flatnonzero(np.bincount(owner, minlength=rows.size) == 0)
    entries = (np.concatenate([owner, empty]), np.concatenate([np.arange(len(owner)), np.zeros_like(empty)]))
    matrix = csr_array((np.append(weights, np.full(len(empty), np.nan)), entries), (rows.size, len(owner)))
    return Inside(Places(points, rows.vocabulary, (rows, owner)), matrix)
