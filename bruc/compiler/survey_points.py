"""The integration points of a point process, merged wherever the predictor cannot tell them apart."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array

from bruc.arrays import Floats, Integers, Values
from bruc.compiler.blocks import Blocks
from bruc.compiler.integrals import beyond_mesh
from bruc.compiler.places import Places
from bruc.compiler.rule import Rule, codes
from bruc.compiler.survey import Survey
from bruc.data.table import Table
from bruc.errors import at_key
from bruc.geometry.integration import fine_scheme
from bruc.geometry.interval import IntervalMesh
from bruc.geometry.ragged import expand
from bruc.geometry.scheme import Scheme
from bruc.geometry.sphere import SphereMesh


class SurveyPoints(NamedTuple):
    rule: Rule
    """Its columns are the domain's variables, and what the predictor reads of the samplers."""
    block: Integers
    blocks: Blocks | None
    axis: str | None
    """The variable along which the blocks lie, if not in the plane."""
    size: float
    """The weighted area, length or number of the samplers."""


def survey_points(survey: Survey, finer: bool = False, is_scored: bool = True) -> SurveyPoints:
    """For points that are scored, a vertex has a row in each block that gives it weight."""
    samplers = survey.samplers
    keys = [key for span in survey.spans for key in span.keys] + list(map(samplers.column, survey.marks))
    group = codes(keys, samplers.size)
    merged = survey.take(np.unique(group, return_index=True)[1])
    axis = None
    blocks: Blocks | None
    if survey.domain.is_spatial:
        bounds = np.array(survey.plane.bounds)
        blocks = Blocks.over(bounds[:2], bounds[2:])
        rule = _in_plane(survey, group, blocks, finer, is_scored)
    else:
        merged, blocks, axis, block = _along_first_mesh(
            replace(merged, weights=np.bincount(group, survey.weights).astype(float))
        )
        rule = Rule(merged.weights, np.arange(merged.samplers.size), None, {"": block})
    size = float(rule.weights.sum())
    with at_key(*survey.key):
        for span in merged.spans:
            rule = rule.times(span.rule(finer))
    rule = rule.take(rule.weights > 0)
    columns = rule.columns | {name: merged.samplers.column(name)[rule.sampler] for name in survey.marks}
    block = columns.pop("")
    size = size if survey.domain.is_spatial else float(rule.weights.sum())
    return SurveyPoints(replace(rule, columns=columns), block, blocks, axis, size)


def _in_plane(survey: Survey, group: Integers, blocks: Blocks, finer: bool, is_scored: bool) -> Rule:
    """Points for each group of samplers, with their block in the column "", which no expression can name."""
    plane = survey.plane
    mesh = plane.mesh if plane.domain.scheme == "vertices" and not finer else None
    is_shared = is_scored and not isinstance(mesh, SphereMesh | None)
    with at_key(*survey.key):
        plane.require_lengths()
        scheme = (
            fine_scheme(plane.shapes, blocks.grid, mesh=mesh)
            if is_shared
            else plane.scheme(blocks.grid, finer=finer)
        )
    if scheme.uncovered.any():
        gap = beyond_mesh(plane, scheme, (*survey.key, "samplers"))
        raise Places(survey.samplers, survey.reach.vocabulary).refusal(gap)
    weights, group = scheme.weights * survey.weights[scheme.sampler], group[scheme.sampler]
    xy, block = scheme.locations, blocks.at(scheme.locations)
    if mesh and is_shared:
        cells = (group * blocks.size + block, np.arange(len(weights)))
        by_cell = coo_array((weights, cells), shape=(cells[0].max(initial=0) + 1, len(weights))).tocsr()
        shared = Scheme.from_matrix(mesh.vertices, by_cell @ mesh.basis(xy)[0], np.zeros(by_cell.shape[0]))
        group, block = np.divmod(shared.sampler, blocks.size)
        return Rule(shared.weights, group, shared.locations, {"": block})
    kind = codes([group, block, *_seen_by_predictor(survey, xy)], len(weights))
    first = np.unique(kind, return_index=True)[1]
    return Rule(np.bincount(kind, weights).astype(float), group[first], xy[first], {"": block[first]})


def _seen_by_predictor(survey: Survey, xy: Floats) -> list[Values]:
    if survey.plane.varies_smoothly:
        return list(xy.T)
    places = Places(Table.of(xy=xy), survey.reach.vocabulary)
    with places.reading(*survey.key[:-1], "predictor"):
        return [*map(places.per_row, survey.reach.covariates), *places.filled.values()]


def _along_first_mesh(survey: Survey) -> tuple[Survey, Blocks | None, str | None, Integers]:
    """The survey with its intervals cut along blocks of the first variable that has a mesh."""
    count = survey.samplers.size
    span = next((span for span in survey.spans if isinstance(span.whole, IntervalMesh)), None)
    if span is None or not isinstance(span.whole, IntervalMesh):
        return survey, None, None, np.zeros(count, dtype=np.int64)
    if span.values is not None:
        blocks = Blocks.over(span.values.min(keepdims=True), span.values.max(keepdims=True))
        return survey, blocks, span.variable, blocks.at(span.values[:, None])
    intervals = np.tile(span.whole.knots[[0, -1]], (count, 1)) if span.intervals is None else span.intervals
    blocks = Blocks.over(intervals.min(keepdims=True)[0], intervals.max(keepdims=True)[0])
    first, last = blocks.at(intervals[:, :1]), blocks.at(intervals[:, 1:])
    sampler, position = expand(last - first + 1)
    block = first[sampler] + position
    edges = np.linspace(blocks.low[0], blocks.high[0], blocks.size + 1)
    pieces = np.clip(edges[block[:, None] + [0, 1]], intervals[sampler, :1], intervals[sampler, 1:])
    cut = survey.take(sampler)
    spans = (replace(one, intervals=pieces) if one.variable == span.variable else one for one in cut.spans)
    return replace(cut, spans=tuple(spans)), blocks, span.variable, block
