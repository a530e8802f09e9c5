"""Where a point process was observed: its samplers, and whether the events lie in them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import shapely

from bruc.arrays import Booleans, Floats, Integers, Values, is_missing
from bruc.compiler.domain import Domain
from bruc.compiler.gaps import Gap, extents_text
from bruc.compiler.integrals import faulty_intervals, own_weights
from bruc.compiler.places import Places
from bruc.compiler.plane import Plane
from bruc.compiler.rule import Span, codes, matches, shared_codes
from bruc.compiler.vocabulary import Reach
from bruc.data.crs import same_crs
from bruc.data.extents import describe_bounds
from bruc.data.shapes import Geometry
from bruc.data.table import Table
from bruc.errors import InputError, Key, at_key
from bruc.geometry.interval import IntervalMesh
from bruc.geometry.rings import simple_parts
from bruc.geometry.samplers import containing_pairs, overlapping_pairs, without_overlap
from bruc.spec.integration import IntegrationSpec


@dataclass(frozen=True)
class Survey:
    """With no samplers given there is one, which has no geometry and covers the whole domain."""

    domain: Domain
    reach: Reach
    samplers: Table
    weights: Floats
    spans: tuple[Span, ...]
    coords: tuple[str, ...]
    """The events' columns that are x and y in the working CRS."""
    key: Key

    @classmethod
    def of(
        cls,
        spec: IntegrationSpec,
        domain: Domain,
        reach: Reach,
        samplers: Table | None,
        events: Table,
        key: Key,
    ) -> Self:
        if samplers is not None and not samplers.size:
            raise InputError("there are no samplers", file=samplers.file, key=(*key, "samplers"))
        places = Places(samplers or Table.of(), reach.vocabulary)
        with at_key(*key):
            spans = tuple(
                Span.of(name, axis, places.table, reach.vocabulary, events.find(name) in events.dates)
                for name, axis in domain.axes.items()
            )
        is_moved = events.original is not None and not same_crs(events.source_crs, events.crs)
        coords = events.coords if events.coords and domain.is_spatial and not is_moved else ()
        survey = cls(domain, reach, places.table, own_weights(places, spec.weight, key), spans, coords, key)
        survey._check_samplers(places)
        return survey._without_overlap(spec.overlap)

    @property
    def plane(self) -> Plane:
        return Plane(self.domain, self.reach, self.samplers.shapes, self.coords)

    @cached_property
    def marks(self) -> list[str]:
        """The samplers' columns that the predictor reads, apart from the domain's variables."""
        taken = (*self.domain.axes, *self.coords)
        return [name for name in self.reach.columns if name not in taken and self.samplers.find(name)]

    def take(self, rows: Integers) -> Self:
        spans = tuple(span.take(rows) for span in self.spans)
        return replace(self, samplers=self.samplers.take(rows), weights=self.weights[rows], spans=spans)

    def with_shapes(self, shapes: Values) -> Self:
        return replace(self, samplers=with_shapes(self.samplers, shapes))

    def sampler_of(self, events: Places, columns: Mapping[str, Values]) -> Integers:
        """A sampler that covers each event, where samplers are polygons or intervals. Others are refused."""
        self._check_in_domain(events, columns)
        keyed = [span for span in self.spans if span.values is not None]
        of_events: Integers = np.zeros(events.size, dtype=np.int64)
        of_samplers: Integers = np.zeros(self.samplers.size, dtype=np.int64)
        if keyed:
            own = [span.keys[0] for span in keyed]
            of_events, of_samplers = shared_codes([columns[span.variable] for span in keyed], own)
        event, sampler = self._candidates(events.table, columns, of_events, of_samplers)
        covers = (of_events[event] == of_samplers[sampler]) & (self.weights[sampler] > 0)
        for span in self._with_intervals:
            covers &= _in_intervals(span, sampler, columns[span.variable][event])
        found = np.full(events.size, -1)
        found[event[covers][::-1]] = sampler[covers][::-1]
        if (found < 0).any():
            raise events.refusal(self._unsampled(found < 0, events.table))
        return found

    @property
    def _with_intervals(self) -> list[Span]:
        return [span for span in self.spans if span.intervals is not None]

    def _candidates(
        self, events: Table, columns: Mapping[str, Values], of_events: Integers, of_samplers: Integers
    ) -> tuple[Integers, Integers]:
        if self.samplers.kind == "polygon":
            return containing_pairs(np.asarray(events.xy), np.asarray(self.samplers.shapes))
        keys = [key for span in self.spans for key in span.keys]
        used = np.flatnonzero(self.weights > 0)
        distinct = used[np.unique(codes(keys, self.samplers.size)[used], return_index=True)[1]]
        if self._with_intervals and not _is_cyclic(self._with_intervals[0]):
            span = self._with_intervals[0]
            xy = np.column_stack([columns[span.variable], of_events])
            event, box = containing_pairs(xy, _as_boxes(span, of_samplers)[distinct])
            return event, distinct[box]
        event, choice = matches(of_events, of_samplers[distinct])
        return event, distinct[choice]

    def _unsampled(self, rows: Booleans, events: Table) -> Gap:
        variables = "".join(f", with their own '{span.variable}'" for span in self.spans if span.keys)
        problem = (
            f"{rows.sum():,} of the {len(rows):,} events lie in no sampler of positive weight{variables}"
        )
        if rows.all() and self.samplers.geometry and events.geometry and events.geometry.bounds:
            ours, theirs = describe_bounds(events.geometry.bounds), describe_bounds(self.plane.bounds)
            problem += f": the events span {ours}, and the samplers {theirs}"
        remedy = "Extend the samplers to all that was surveyed, or leave these events out with a `filter`."
        return Gap(rows, problem, remedy, (*self.key, "samplers"))

    def _check_in_domain(self, events: Places, columns: Mapping[str, Values]) -> None:
        remedy = "Extend the domain, or leave these events out with a `filter`."
        for span in self.spans:
            if (outside := ~span.holds(columns[span.variable])).any():
                problem = (
                    f"'{span.variable}' lies outside the domain (found {columns[span.variable][outside][0]})"
                )
                if not isinstance(span.whole, IntervalMesh):
                    remedy += " A list is a set of values; for an interval, name a mesh of knots."
                raise events.refusal(Gap(outside, problem, remedy, (*self.key, "domain", span.variable)))
        mesh, xy = self.plane.mesh, events.table.xy
        if mesh and xy is not None and (outside := mesh.locate(xy)[0] < 0).any():
            problem = f"events lie outside the mesh '{self.domain.mesh}'{extents_text(xy, mesh.vertices)}"
            raise events.refusal(Gap(outside, problem, "Check the coordinates' units. " + remedy, self.key))

    def _check_samplers(self, places: Places) -> None:
        key, remedy = (*self.key, "samplers"), "Correct it, or leave the sampler out with a `filter`."
        gaps = [faulty_intervals(span, key) for span in self.spans]
        if self.samplers.geometry:
            gaps.append(Gap(self.samplers.geometry.missing, "the geometry is missing", remedy, key))
        for span in self.spans:
            if span.values is not None:
                problem = f"'{span.variable}' is empty, or lies outside the domain"
                gaps.append(Gap(~span.holds(span.values), problem, remedy, key))
        for name in self.marks:
            gaps.append(Gap(is_missing(self.samplers.column(name)), f"'{name}' is empty", remedy, key))
        if not self.weights.any():
            gaps.append(Gap(self.weights == 0, "every weight is 0", "Check `weight`.", key))
        for gap in gaps:
            if gap.rows.any():
                raise places.refusal(gap)

    def _without_overlap(self, overlap: str | None) -> Self:
        key = (*self.key, "overlap")
        is_line = not self.domain.is_spatial and len(self._with_intervals) == 1
        if not (is_line or self.samplers.kind == "polygon"):
            if overlap == "union":
                raise InputError("`union` needs polygons or intervals", "Lines and points repeat.", key=key)
            return self
        if overlap == "repeat":
            return self
        groups = codes([span.values for span in self.spans if span.values is not None], self.samplers.size)
        shapes = _as_boxes(self._with_intervals[0], groups) if is_line else np.asarray(self.samplers.shapes)
        pairs = overlapping_pairs(shapes, groups)
        for span in self._with_intervals:
            ends = np.asarray(span.intervals)[pairs]
            pairs = pairs[ends[:, :, 0].max(axis=1) < ends[:, :, 1].min(axis=1)]
        if not len(pairs):
            return self
        if not is_line:
            groups = codes([key for span in self.spans for key in span.keys], self.samplers.size)
        problem, remedy = self._overlap_problem(overlap, pairs, groups)
        if problem:
            place = self.samplers.describe_rows(pairs.ravel())
            raise InputError(problem, remedy, file=self.samplers.file, place=place, key=key)
        trimmed = without_overlap(shapes, groups)
        if not is_line:
            return self.with_shapes(trimmed)
        parts, owner = simple_parts(trimmed)
        survey, intervals = self.take(owner), shapely.bounds(parts)[:, ::2]
        spans = (
            span if span.intervals is None else replace(span, intervals=intervals) for span in survey.spans
        )
        return replace(survey, spans=tuple(spans))

    def _overlap_problem(self, overlap: str | None, pairs: Integers, groups: Integers) -> tuple[str, str]:
        if overlap is None:
            return (
                "the samplers overlap",
                "Say what that means: `overlap: union` if the shared part was surveyed once, or "
                "`overlap: repeat` if once for each sampler.",
            )
        marks = [self.samplers.column(name) for name in self.marks]
        kinds = codes([groups, self.weights, *marks], self.samplers.size)
        if (kinds[pairs[:, 0]] != kinds[pairs[:, 1]]).any():
            return (
                "samplers that overlap differ in weight, interval or covariate, so they have no union",
                "Cut them so that they do not overlap, or use `overlap: repeat`.",
            )
        return "", ""


def with_shapes(table: Table, shapes: Values) -> Table:
    """The rows with other polygons or lines."""
    kind = table.geometry.kind if table.geometry else "polygon"
    return replace(table, geometry=Geometry(kind, table.crs, outlines=shapes), original=None)


def _is_cyclic(span: Span) -> bool:
    return isinstance(span.whole, IntervalMesh) and span.whole.cyclic


def _as_boxes(span: Span, groups: Integers) -> Values:
    """Intervals as rectangles, with a row for each group, so that the tools for polygons serve them too."""
    start, end = np.asarray(span.intervals).T
    return np.asarray(shapely.box(start, groups - 0.25, end, groups + 0.25))


def _in_intervals(span: Span, sampler: Integers, values: Floats) -> Booleans:
    assert span.intervals is not None and isinstance(span.whole, IntervalMesh)
    start, end = span.intervals[sampler].T
    slack = 1e-9 * span.whole.diameter
    past = values - start + slack
    past = past % span.whole.diameter if span.whole.cyclic else past
    return (past >= 0) & (past <= end - start + 2 * slack)
