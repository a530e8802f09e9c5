"""New events of a point process, by thinning."""

from dataclasses import replace

import numpy as np

from bruc.arrays import Floats
from bruc.compiler.draft import refuse_lacking
from bruc.compiler.entries import Entries
from bruc.compiler.events import integration_of
from bruc.compiler.layout import Layout
from bruc.compiler.places import Places
from bruc.compiler.rule import Rule
from bruc.compiler.scope import Evaluation
from bruc.compiler.vocabulary import Reach
from bruc.data.crs import same_crs, transform
from bruc.data.shapes import Geometry
from bruc.data.table import Table
from bruc.errors import InputError, at_key
from bruc.expression.evaluate import evaluate
from bruc.families.family import Family
from bruc.workflows.simulation.candidates import AtPoints, InSurvey
from bruc.workflows.simulation.truth import TIGHTER, Truth

MOST_EVENTS = 2_000_000
MOST_CANDIDATES = 100_000_000
BATCH = 100_000
HEADROOM = 1.2
"""The ceiling over the highest intensity that has been met."""


class Events:
    def __init__(self, name: str, family: Family, entries: Entries) -> None:
        self.name, self._key = name, ("likelihoods", name)
        if family.weights is not None:
            remedy = "Remove `weights`. For the survey's effort, use `integration.weight`."
            raise InputError("weighted events cannot be simulated", remedy, key=(*self._key, "weights"))
        self._vocabulary = vocabulary = entries.vocabulary
        self._template = entries.table(family.data, *self._key, "data")
        with at_key(*self._key, "predictor"):
            self._form = vocabulary.parse(vocabulary.predictor(name))
            reach = Reach(vocabulary, (self._form,))
        _, survey, points = integration_of(
            family, reach, self._template, entries, (*self._key, "integration")
        )
        self._points, self._coords = points.rule, survey.coords if survey else ()
        self._candidates = InSurvey(survey) if survey else AtPoints(points.rule)

    def stand_ins(self, count: int) -> Table:
        """Uniform events, with which a model can be compiled before it has any."""
        return self._table(self._candidates.draw(count, np.random.default_rng(0)))

    def draw(self, truth: Truth, layout: Layout, rng: np.random.Generator) -> tuple[Table, Floats]:
        """The events, and the predictor at each.

        Events are the points below the intensity among those of a unit-rate process in (place, height). That
        process is drawn in layers, until its ceiling is above the intensity at every place that was tried.
        """
        intensity = np.exp(self._predictor(self._points, truth, layout))
        self._limit(float(intensity @ self._points.weights), MOST_EVENTS, "events")
        floor, ceiling = 0.0, HEADROOM * float(intensity.max())
        found = [self._points.take(np.zeros(0, dtype=np.int64))]
        while floor < ceiling:
            self._limit(ceiling * self._candidates.size, MOST_CANDIDATES, "candidates for events")
            count, highest = rng.poisson((ceiling - floor) * self._candidates.size), 0.0
            for start in range(0, count, BATCH):
                tried = self._candidates.draw(min(BATCH, count - start), rng)
                intensity = np.exp(self._predictor(tried, truth, layout)) * tried.weights
                found.append(tried.take(rng.uniform(floor, ceiling, len(intensity)) < intensity))
                highest = max(highest, float(intensity.max()))
            floor, ceiling = ceiling, HEADROOM * highest if highest > ceiling else ceiling
        events = _joined(found)
        return self._table(events), self._predictor(events, truth, layout)

    def _limit(self, expected: float, most: int, what: str) -> None:
        if not expected <= most:
            problem = f"the true values give about {expected:.3g} {what}, and the limit is {most:,}"
            raise InputError(problem, TIGHTER, key=self._key)

    def _predictor(self, rule: Rule, truth: Truth, layout: Layout) -> Floats:
        if not len(rule.weights):
            return np.zeros(0)
        table = replace(rule.table("simulated places", self._coords), styles=self._template.styles)
        places, key = Places(table, self._vocabulary), (*self._key, "predictor")
        node = Evaluation(self._form, places, key, likelihood=self.name).bind(layout)
        eta = np.broadcast_to(evaluate(node, truth.latent, truth.theta), places.size)
        refuse_lacking(places, np.isnan(eta), key, "the predictor")
        return eta

    def _table(self, events: Rule) -> Table:
        """In the form of the model's own data: its coordinate columns, its CRS and its dates."""
        template, crs = self._template, self._vocabulary.crs
        headers = {name: template.find(name) or name for name in events.columns}
        columns = {headers[name]: values for name, values in events.columns.items()}
        styles = {name: template.styles[name] for name in template.dates & columns.keys()}
        table = Table(
            template.file, columns, np.arange(len(events.weights)) + 1, "simulated event", styles=styles
        )
        if events.xy is None:
            return table
        source = template.source_crs or crs
        xy = events.xy if source is None or same_crs(source, crs) else transform(events.xy, crs, source)
        return replace(
            table,
            columns=dict(zip(template.coords or (), xy.T, strict=False)) | columns,
            geometry=Geometry("point", crs, xy=events.xy),
            original=Geometry("point", source, xy=xy),
            coords=template.coords,
        )


def _joined(rules: list[Rule]) -> Rule:
    first = rules[0]
    return Rule(
        np.concatenate([rule.weights for rule in rules]),
        np.concatenate([rule.sampler for rule in rules]),
        None if first.xy is None else np.concatenate([np.asarray(rule.xy) for rule in rules]),
        {name: np.concatenate([rule.columns[name] for rule in rules]) for name in first.columns},
    )
