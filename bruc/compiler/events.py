"""A point process as a likelihood: its events, stacked over its integration points."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import shapely

from bruc.arrays import Booleans, Floats, Integers, Values
from bruc.compiler.blocks import Blocks, boxes_around
from bruc.compiler.domain import Domain, choose_domain
from bruc.compiler.draft import Draft, IntegrationReport, LikelihoodReport, refuse_lacking
from bruc.compiler.entries import Entries
from bruc.compiler.integrals import checked_weights, own_weights
from bruc.compiler.observations import MEASURES, droppable
from bruc.compiler.places import Places
from bruc.compiler.recheck import survey_rules
from bruc.compiler.rule import Rule, codes, joined
from bruc.compiler.scope import Evaluation, integrands_of
from bruc.compiler.survey import Survey
from bruc.compiler.survey_points import SurveyPoints, survey_points
from bruc.compiler.vocabulary import Reach, Vocabulary
from bruc.data.table import Table
from bruc.errors import InputError, InputErrors, Key, at_key, suggest
from bruc.families.family import Family
from bruc.spec.integration import IntegrationSpec

log = logging.getLogger(__name__)


class _Stack(Places):
    """The events, then the integration points, with the columns that both have."""

    def __init__(self, table: Table, vocabulary: Vocabulary, events: Table) -> None:
        super().__init__(table, vocabulary)
        self._events = events

    def describe(self, rows: Booleans | Integers) -> tuple[str, str]:
        positions = np.arange(self.size)[rows]
        events, points = positions[positions < self._events.size], positions[positions >= self._events.size]
        parts = [self._events.describe_rows(events)] if len(events) else []
        if len(points):
            where = (
                ""
                if self.table.xy is None
                else ", such as ({:.7g}, {:.7g})".format(*self.table.xy[points[0]])
            )
            parts.append(f"{len(points):,} of {self.size - self._events.size:,} integration points{where}")
        return self._events.file if len(events) else "", " and ".join(parts)


def draft_events(name: str, family: Family, entries: Entries) -> Draft:
    key, vocabulary = ("likelihoods", name), entries.vocabulary
    given = entries.table(family.data, *key, "data")
    with at_key(*key, "predictor"):
        form = vocabulary.parse(vocabulary.predictor(name))
        if integrands_of(form):
            raise InputError("integral() cannot stand in a point process", "Give the log of the intensity.")
        reach = Reach(vocabulary, (form,))
        read = reach.columns
    domain, survey, points = integration_of(family, reach, given, entries, (*key, "integration"))
    coords = survey.coords if survey else ()
    _refuse_event_covariates([one for one in read if one not in (*points.rule.columns, *coords)], given, key)

    # What the events do not say of themselves, they take from the polygon that they lie in.
    marks = survey.marks if survey and survey.samplers.kind == "polygon" else []
    inherited = [one for one in marks if not given.find(one)]
    own = [one for one in points.rule.columns if one not in inherited]
    events, kept = _complete_events(given, own, points.rule.xy is not None, family, entries, name)
    columns = {one: events.table.column(one) for one in own}
    if survey:
        sampler = survey.sampler_of(events, columns)
        columns |= {one: survey.samplers.column(one)[sampler] for one in inherited}
    stack = _Stack(_stacked(events.table, columns, points.rule, coords), vocabulary, events.table)
    evaluation = Evaluation(form, stack, (*key, "predictor"), likelihood=name)
    refuse_lacking(stack, evaluation.lacking, evaluation.key, "an input of the predictor")

    exposure = np.append(np.zeros(events.size), points.rule.weights)
    with at_key(*key):
        law = family.law(
            {"response": np.where(np.arange(stack.size) < events.size, 1.0, 0.0), "exposure": exposure}
        )
    kind = ("polygon" if survey.samplers.kind == "plain" else survey.samplers.kind) if survey else "plain"
    measure = MEASURES[kind if domain.is_spatial else "plain"]
    report = IntegrationReport(domain, len(points.block), points.size, measure, stack.filled_shares(exposure))
    locations = stack.table.xy if points.axis is None else stack.table.columns[points.axis][:, None]
    return Draft(
        name,
        evaluation,
        law,
        _weights(events, family, key, stack.size),
        np.append(entries.positions_of(family.data)[kept], np.full(len(points.block), -1)),
        LikelihoodReport(events.size, events.size, given.size - events.size, report),
        locations,
        _score_blocks(points, survey, stack.table, locations, events.size),
        partial(survey_rules, evaluation, survey) if survey else None,
    )


def integration_of(
    family: Family, reach: Reach, events: Table, entries: Entries, key: Key
) -> tuple[Domain, Survey | None, SurveyPoints]:
    spec = family.integration_or_default
    samplers = entries.table(spec.samplers, *key, "samplers") if spec.samplers else None
    with at_key(*key):
        domain = choose_domain(spec, reach, samplers)
    if spec.points:
        return domain, None, _own_points(spec, entries, reach.columns, key)
    survey = Survey.of(spec, domain, reach, samplers, events, key)
    return domain, survey, survey_points(survey)


def _own_points(spec: IntegrationSpec, entries: Entries, read: list[str], key: Key) -> SurveyPoints:
    if spec.block is not None:
        raise InputError("`block` has no effect on a point process", "Remove it.", key=(*key, "block"))
    if spec.weight is None:
        raise InputError(
            "the points have no weights", "Add `weight`: the area that each stands for.", key=key
        )
    table = entries.table(str(spec.points), *key, "points")
    if not table.size or table.kind in ("line", "polygon"):
        remedy = "Give polygons and lines as `samplers`."
        raise InputError("there are no points in this data", remedy, file=table.file, key=(*key, "points"))
    weights = own_weights(Places(table, entries.vocabulary), spec.weight, key)
    columns = {name: table.column(name) for name in read if table.find(name)}
    rule = Rule(weights, np.zeros(table.size, dtype=np.int64), table.xy, columns)
    numeric = [name for name, values in columns.items() if values.dtype != object]
    if table.xy is None and not numeric:
        return SurveyPoints(rule, rule.sampler, None, None, weights.sum())
    axis = numeric[0] if table.xy is None else None
    locations = np.nan_to_num(columns[numeric[0]][:, None] if table.xy is None else table.xy)
    low, high = boxes_around(locations, weights)
    blocks = Blocks.over(low.min(axis=0), high.max(axis=0))
    point, block, share = blocks.shares(low, high)
    shared = replace(rule.take(point), weights=weights[point] * share)
    return SurveyPoints(shared, block, blocks, axis, weights.sum())


def _refuse_event_covariates(names: list[str], events: Table, key: Key) -> None:
    remedy = (
        "A point process needs its covariates everywhere. Give it as a raster or a polygon layer, as a "
        "column of the samplers too, or as a variable of `integration.domain`. For a coordinate, use "
        "geometry.x or geometry.y."
    )
    problems = [
        InputError(f"'{name}' is known only at the events", remedy, file=events.file, key=(*key, "predictor"))
        for name in names
        if events.find(name)
    ]
    if problems:
        raise InputErrors(problems)


def _complete_events(
    table: Table, columns: list[str], is_spatial: bool, family: Family, entries: Entries, name: str
) -> tuple[Places, Booleans]:
    """The events that have a place in the domain, and which of the table's rows they are."""
    places, key = Places(table, entries.vocabulary), ("likelihoods", name)
    with places.reading(*key, "data"):
        if is_spatial:
            places.lookup("geometry")
        for column in columns:
            if places.column(column) is None:
                problem = f"the events need a column '{column}', as the integration points have"
                raise InputError(problem, suggest(column, table.columns), file=table.file)
    if family.weights is not None:
        checked_weights(places, family.weights, key, "weights")
    lacking = np.any([np.zeros(table.size, dtype=bool), *(gap.rows for gap in places.gaps)], axis=0)
    if not entries.drops(family.data):
        refuse_lacking(places, lacking, key, "a value")
    kept = ~droppable(places, lacking, name)
    return Places(table.take(kept), entries.vocabulary), kept


def _stacked(events: Table, columns: Mapping[str, Values], rule: Rule, coords: tuple[str, ...]) -> Table:
    xy = None if rule.xy is None else np.concatenate([np.asarray(events.xy), rule.xy])
    stacked = replace(
        rule, xy=xy, columns={name: joined(columns[name], rule.columns[name]) for name in columns}
    )
    stacked = replace(stacked, sampler=np.arange(events.size + len(rule.weights)))
    styles = {
        name: events.styles[header]
        for name in columns
        if (header := events.find(name) or "") in events.styles
    }
    return replace(stacked.table(events.file, coords), styles=styles)


def _weights(events: Places, family: Family, key: Key, size: int) -> Floats:
    """One number weighs the whole log-likelihood. A number for each event says how often it counts."""
    if family.weights is None:
        return np.ones(size)
    weights = checked_weights(events, family.weights, key, "weights")
    refuse_lacking(events, np.isnan(weights), (*key, "weights"), "the weight")
    reach = Reach(events.vocabulary, (events.vocabulary.parse(family.weights),))
    if all(form.name in events.vocabulary.spec.constants for form in reach.names):
        return np.full(size, events.values(family.weights)[0])
    return np.append(weights, np.ones(size - events.size))


def _score_blocks(
    points: SurveyPoints, survey: Survey | None, stack: Table, locations: Floats | None, events: int
) -> Integers:
    """With nowhere to lay blocks, each combination of listed values is one."""
    if points.blocks is None or locations is None:
        return codes(list(stack.columns.values()), stack.size)
    seen_from = locations[:events]
    if survey and survey.domain.is_spatial and survey.samplers.kind in ("line", "point") and events:
        # An event beside its transect belongs with the effort that found it.
        spots, samplers = shapely.points(seen_from), np.asarray(survey.plane.shapes)
        nearest = samplers[shapely.STRtree(samplers).nearest(spots)]
        seen_from = shapely.get_coordinates(shapely.shortest_line(nearest, spots))[::2]
    return np.append(points.blocks.at(seen_from), points.block)
