"""A model that is compiled once, and then gives any number of data sets."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bruc.arrays import Floats
from bruc.compiler.compile import compile_entries
from bruc.compiler.draft import Draft
from bruc.compiler.entries import Entries
from bruc.compiler.events import draft_events
from bruc.compiler.observations import draft_observations
from bruc.compiler.problems import Problems
from bruc.compiler.vocabulary import Reach
from bruc.data.paths import resolve_path
from bruc.data.table import Table
from bruc.errors import InputError, at_key
from bruc.families.family import Family
from bruc.plan import Plan, Term
from bruc.spec.loading import ModelFile
from bruc.workflows.simulation.events import Events
from bruc.workflows.simulation.responses import OUTCOME_KEYS, Responses
from bruc.workflows.simulation.truth import Truth

_MARKED = 1000
"""Where there are no events yet, the rows from which a likelihood of their marks learns its levels."""


@dataclass(frozen=True)
class DataSet:
    truth: Truth
    entries: Entries
    """With the new events in place."""
    events: dict[str, Floats]
    """For each point process, the true predictor at its events."""
    responses: dict[str, tuple[Responses, dict[str, Floats]]]
    """For each other likelihood, its rows and their outcomes."""


class Simulator:
    def __init__(self, model: ModelFile, frames: Mapping[str, Any] | None = None) -> None:
        self.families = {name: one for name, one in model.spec.likelihoods.items() if isinstance(one, Family)}
        processes = {name: one for name, one in self.families.items() if one.is_point_process}
        _refuse_shared_events(processes)
        problems = Problems()
        given = _absent_events(model, processes) | dict(frames or {})
        entries = Entries.load(model.spec, model.folder, given, problems)
        problems.raise_any()
        entries.needs_responses = False
        self._events = {name: Events(name, family, entries) for name, family in processes.items()}
        for name, family in processes.items():
            if not entries.table(family.data).size:
                has_marks = sum(other.data == family.data for other in self.families.values()) > 1
                entries = entries.with_rows(family.data, self._events[name].stand_ins(_MARKED * has_marks))
        self._entries = self._with_outcome_columns(entries)
        self.compiled = compile_entries(self._entries, problems)
        self.event_data = {family.data for family in processes.values()}
        self.responses = {
            term.name: Responses.of(term, self.families[term.name], self._entries)
            for term in self.compiled.plan.terms
            if term.name not in processes
        }

    @np.errstate(all="ignore")  # Extreme values are refused by what they lead to.
    def draw(self, truth: Truth, rng: np.random.Generator) -> DataSet:
        """Events come first, since another likelihood may describe their marks."""
        entries, events, responses = self._entries, {}, {}
        for name, process in self._events.items():
            table, events[name] = process.draw(truth, self.compiled.model.layout, rng)
            entries = entries.with_rows(self.families[name].data, table)
        entries = self._with_outcome_columns(entries)
        for name, rows in self.responses.items():
            if rows.family.data in self.event_data:
                problems = Problems()
                draft = draft_observations(name, rows.family, entries, problems)
                problems.raise_any()
                rows = Responses.of(self._term(draft, truth), rows.family, entries)
            responses[name] = rows, rows.draw(truth, rng)
        return DataSet(truth, entries, events, responses)

    @np.errstate(all="ignore")
    def plan_for(self, data: DataSet) -> Plan:
        """The same components and nodes, with the new data. Nothing in it tells of the true values."""
        plan = self.compiled.plan
        terms, hyperparameters = [], list(plan.hyperparameters)
        for name, family in self.families.items():
            if name in data.events:
                term = self._term(draft_events(name, family, data.entries), data.truth)
            else:
                rows, outcome = data.responses[name]
                term = rows.term_for(outcome)
            terms.append(term)
            for j, hyper in enumerate(term.law.hyperparameters, term.hyper.start):
                hyperparameters[j] = replace(hyperparameters[j], initial=hyper.initial)
        return replace(plan, terms=tuple(terms), hyperparameters=tuple(hyperparameters))

    def _term(self, draft: Draft, truth: Truth) -> Term:
        layout = self.compiled.model.layout
        return draft.term(*draft.checked_predictor(layout, (truth.latent, truth.theta)), layout)

    def _with_outcome_columns(self, entries: Entries) -> Entries:
        """An empty column for each that a response reads and the data lacks."""
        vocabulary, tables = entries.vocabulary, dict(entries.sources.entries)
        for name, family in self.families.items():
            for key, text in family.row_expressions().items():
                if key in OUTCOME_KEYS and isinstance(table := tables.get(family.data), Table):
                    with at_key("likelihoods", name, key):
                        read = Reach(vocabulary, (vocabulary.parse(text),)).columns
                    absent = {one: np.full(table.size, np.nan) for one in read if not table.find(one)}
                    tables[family.data] = replace(table, columns={**table.columns, **absent})
        return replace(entries, sources=replace(entries.sources, entries=tables))


def _refuse_shared_events(processes: Mapping[str, Family]) -> None:
    owners: dict[str, str] = {}
    for name, family in processes.items():
        if (owner := owners.setdefault(family.data, name)) != name:
            problem = f"these are the events of '{owner}' too, so they cannot be drawn from both"
            raise InputError(problem, "Give each its own data entry.", key=("likelihoods", name, "data"))


def _absent_events(model: ModelFile, processes: Mapping[str, Family]) -> dict[str, Any]:
    """Empty frames for the events whose file does not exist yet."""
    blanks = {}
    for family in processes.values():
        if (spec := model.spec.data.get(family.data)) is None:
            continue
        try:
            resolve_path(spec.path or "", model.folder)
        except InputError:
            import pandas as pd

            blanks[family.data] = pd.DataFrame(dict.fromkeys(spec.coords or ["event"], np.zeros(0)))
    return blanks
