"""The measure that a point process's intensity is relative to: its samplers, times its domain's variables."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from bruc.arrays import Floats, Integers, Values
from bruc.compiler.rule import Rule, Span
from bruc.compiler.survey import Survey
from bruc.errors import InputError
from bruc.geometry.interval import IntervalMesh
from bruc.geometry.scatter import Simplices
from bruc.geometry.sphere import SphereMesh


class Candidates(ABC):
    def __init__(self, sizes: Floats) -> None:
        self._ends = np.cumsum(sizes)
        self.size = float(self._ends[-1])

    def draw(self, count: int, rng: np.random.Generator) -> Rule:
        """Independent places from the measure. The weight of each is the chance that it is to be kept."""
        return self._within(np.searchsorted(self._ends[:-1], rng.random(count) * self.size, "right"), rng)

    @abstractmethod
    def _within(self, pieces: Integers, rng: np.random.Generator) -> Rule: ...


class AtPoints(Candidates):
    """The user's own integration points are all that is known of the region."""

    def __init__(self, rule: Rule) -> None:
        super().__init__(rule.weights)
        self._rule = rule

    def _within(self, pieces: Integers, rng: np.random.Generator) -> Rule:
        return replace(self._rule.take(pieces), weights=np.ones(len(pieces)))


class InSurvey(Candidates):
    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        self._simplices = _simplices(survey) if survey.domain.is_spatial else None
        self._owner = self._simplices.owner if self._simplices else np.arange(survey.samplers.size)
        per_sampler = math.prod(map(_extents, survey.spans), start=survey.weights)
        sizes = per_sampler[self._owner] * (self._simplices.sizes if self._simplices else 1)
        mesh, dimension = survey.plane.mesh, survey.plane.dimension
        self._is_in_degrees = isinstance(mesh, SphereMesh) and dimension > 0
        if mesh and self._is_in_degrees:
            if dimension == 1:
                raise InputError("events on lines cannot be simulated on a sphere", key=survey.key)
            sizes *= mesh.areas.sum() * math.pi / 360**2  # a square degree at the equator
        super().__init__(sizes)

    def _within(self, pieces: Integers, rng: np.random.Generator) -> Rule:
        survey, sampler = self._survey, self._owner[pieces]
        xy = self._simplices.scatter(pieces, rng) if self._simplices else None
        columns = {span.variable: _along(span, sampler, rng) for span in survey.spans}
        columns |= {name: survey.samplers.column(name)[sampler] for name in survey.marks}
        kept = (
            np.cos(np.radians(xy[:, 1])) if xy is not None and self._is_in_degrees else np.ones(len(pieces))
        )
        return Rule(kept, sampler, xy, columns)


def _simplices(survey: Survey) -> Simplices:
    plane = survey.plane
    if plane.shapes is not None:
        return Simplices.of(plane.shapes)
    if plane.mesh is None or isinstance(plane.mesh, SphereMesh):
        return Simplices.of(plane.outline())
    return Simplices(plane.mesh.corners, np.zeros(len(plane.mesh.corners), dtype=np.int64))


def _intervals(span: Span, mesh: IntervalMesh) -> Floats:
    return np.tile(mesh.knots[[0, -1]], (span.samplers, 1)) if span.intervals is None else span.intervals


def _extents(span: Span) -> Floats:
    """The length, or the number of values, that each sampler covers."""
    if span.values is not None:
        return np.ones(span.samplers)
    if isinstance(span.whole, IntervalMesh):
        return np.diff(_intervals(span, span.whole))[:, 0]
    return np.full(span.samplers, float(len(span.whole)))


def _along(span: Span, sampler: Integers, rng: np.random.Generator) -> Values:
    if span.values is not None:
        return span.values[sampler]
    if isinstance(span.whole, IntervalMesh):
        return np.asarray(rng.uniform(*_intervals(span, span.whole)[sampler].T))
    return span.whole[rng.integers(len(span.whole), size=len(sampler))]
