"""From a model file's spec and its data to a Plan."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from bruc.arrays import Floats
from bruc.compiler.domain import Domain
from bruc.compiler.draft import Draft, LikelihoodReport
from bruc.compiler.entries import Entries
from bruc.compiler.events import draft_events
from bruc.compiler.layout import Layout
from bruc.compiler.learning import Owned, lay_out, learn_components
from bruc.compiler.model import Model
from bruc.compiler.observations import check_responses, draft_observations
from bruc.compiler.problems import Problems
from bruc.compiler.recheck import FinerTerm, Quadrature, Rules, recheck_integrals
from bruc.compiler.resolution import resolved_spec, unused_components, warn_of_unused
from bruc.compiler.scope import integrands_of
from bruc.compiler.vocabulary import Reach, Vocabulary
from bruc.data.shapes import bounds_of
from bruc.data.sources import Sources
from bruc.data.table import Table
from bruc.errors import InputError, InputErrors
from bruc.expression.forms import Form
from bruc.families.family import Family
from bruc.geometry.triangles import TriangleMesh
from bruc.plan import Plan
from bruc.spec.model import ModelSpec

log = logging.getLogger(__name__)

NOTABLE_FILL = 0.01
"""The share of the integration weight above which `fill: nearest` earns a warning."""


@dataclass(frozen=True)
class Compiled:
    plan: Plan
    model: Model
    files: tuple[Path, ...]
    """All the inputs that were read."""
    sources: Sources
    """The data entries, filtered and in the working CRS."""
    likelihoods: Mapping[str, LikelihoodReport]
    _rules: Mapping[str, Callable[[], Rules]]

    def finer_terms(self) -> list[FinerTerm]:
        """Each integral under its own rule and under a finer one. The user's own points have none."""
        terms = []
        for name, rules in self._rules.items():
            try:
                integrands, *insides = rules()
                fitted, finer = (Quadrature.of(integrands, inside, self.model.layout) for inside in insides)
                terms.append(FinerTerm(name, fitted, finer))
            except (InputError, InputErrors) as error:
                log.warning(f"The integral of '{name}' cannot be rechecked on a finer rule: {error}")
        return terms

    def recheck_integrals(self, latent: Floats, theta: Floats) -> dict[str, float]:
        """The relative change of each likelihood's integral on a finer rule. Warns if one moves."""
        return recheck_integrals(self.finer_terms(), latent, theta)


def compile_model(spec: ModelSpec, folder: Path, given: Mapping[str, Any] | None = None) -> Compiled:
    """`given` holds data frames that stand in for data entries. InputErrors lists every problem."""
    problems = Problems()
    return compile_entries(Entries.load(spec, folder, given, problems), problems)


def compile_entries(entries: Entries, problems: Problems) -> Compiled:
    """`problems` holds those that loading the entries met."""
    predictors = _parsed_predictors(entries.vocabulary, problems)
    drafts = _drafts(entries, predictors, problems)
    failed = predictors.keys() - {draft.name for draft in drafts}
    blocked = entries.vocabulary.nodes_in(predictors[name] for name in failed)
    components = learn_components(entries, drafts, blocked, problems)
    layout, blocks, owned = lay_out(entries, components, drafts, problems)
    hyperparameters = tuple(
        replace(hyper, name=f"{owner}.{hyper.name}")
        for (_, owner), hypers in owned.items()
        for hyper in hypers
    )
    # Off the start by a little, since a product or a logarithm may be singular exactly there.
    latent = np.concatenate([np.zeros(0), *(block.initial for block in blocks)]) + 0.01
    theta = np.array([hyper.initial for hyper in hyperparameters])
    bound = {}
    for draft in drafts:
        if entries.vocabulary.nodes_in([draft.evaluation.form]) <= layout.components.keys():
            with problems.noting():
                bound[draft.name] = draft.checked_predictor(layout, (latent, theta))
    if problems.failed:
        _note_syntax_of_predictions(entries.vocabulary, problems)
        raise problems.error()
    if not blocks:
        remedy = "Add a component with nodes, such as `intercept: {model: linear}`."
        raise InputErrors([InputError("the model has no latent variable", remedy, key=("components",))])
    domains = {draft.name: draft.report.integration.domain for draft in drafts if draft.report.integration}
    warn_of_unused(entries, list(predictors.values()), domains)
    _log_integration(drafts)
    return Compiled(
        Plan(blocks, tuple(draft.term(*bound[draft.name], layout) for draft in drafts), hyperparameters),
        _model(entries, layout, owned, domains),
        tuple(dict.fromkeys(entries.files)),
        entries.sources,
        {draft.name: draft.report for draft in drafts},
        {draft.name: draft.rules for draft in drafts if draft.rules},
    )


def _drafts(entries: Entries, predictors: Mapping[str, Form], problems: Problems) -> list[Draft]:
    drafts = []
    for name, family in entries.vocabulary.spec.likelihoods.items():
        assert isinstance(family, Family)
        if name in predictors and not _integrates_what_failed(entries.vocabulary, family, predictors[name]):
            with problems.noting():
                if family.is_point_process:
                    drafts.append(draft_events(name, family, entries))
                else:
                    drafts.append(draft_observations(name, family, entries, problems))
        if not (drafts and drafts[-1].name == name):
            with problems.noting():
                check_responses(name, family, entries)
    return drafts


def _integrates_what_failed(vocabulary: Vocabulary, family: Family, predictor: Form) -> bool:
    """The rule depends on all that the predictor reads, so its errors would only be echoes."""
    return (family.is_point_process or bool(integrands_of(predictor))) and (
        any(vocabulary.names_failed_component(part) for part, _ in predictor.walk())
        or any(form.name in vocabulary.failed_data for form in Reach(vocabulary, (predictor,)).names)
    )


def _note_syntax_of_predictions(vocabulary: Vocabulary, problems: Problems) -> None:
    """All that can be checked of them without a compiled model."""
    for name, prediction in vocabulary.spec.predictions.items():
        with problems.noting("predictions", name, "expr"):
            vocabulary.parse(prediction.expr or "1")


def _parsed_predictors(vocabulary: Vocabulary, problems: Problems) -> dict[str, Form]:
    predictors = {}
    for name in vocabulary.spec.likelihoods:
        with problems.noting("likelihoods", name, "predictor"):
            predictors[name] = vocabulary.parse(vocabulary.predictor(name))
    if len(predictors) == len(vocabulary.spec.likelihoods):
        for problem in unused_components(vocabulary, list(predictors.values())):
            problems.add(problem)
    return predictors


def _log_integration(drafts: Sequence[Draft]) -> None:
    for draft in drafts:
        if (report := draft.report.integration) is None:
            continue
        log.info(f"The likelihood '{draft.name}' integrates by {report}")
        for raster, share in report.filled.items():
            log.log(
                logging.WARNING if share > NOTABLE_FILL else logging.INFO,
                f"The raster '{raster}' has no value at {100 * share:.3g}% of the integration weight of "
                f"'{draft.name}', which took the nearest cell's",
            )


def _model(entries: Entries, layout: Layout, owned: Owned, domains: Mapping[str, Domain]) -> Model:
    spec = resolved_spec(entries, owned, domains)
    tables = {name: one for name, one in entries.sources.entries.items() if isinstance(one, Table)}
    points = {family.integration.points for family in spec.likelihoods.values() if family.integration}
    kept = {
        name: replace(table, original=None) if name in points or table.kind == "polygon" else _bare(table)
        for name, table in tables.items()
        if table.geometry or name in points
    }
    corners = [
        np.reshape(bounds, (2, 2))
        for one in kept.values()
        if one.geometry and (bounds := one.geometry.bounds)
    ]
    corners += [mesh.vertices for mesh in entries.meshes.values() if isinstance(mesh, TriangleMesh)]
    located = next((table for table in tables.values() if table.coords), None)
    return Model(
        replace(entries.vocabulary, spec=spec, is_learning=False),
        layout,
        entries.graphs,
        domains,
        kept,
        bounds_of(np.concatenate(corners)) if corners else None,
        located.coords if located else None,
        located.source_crs if located else None,
        tuple(name for likelihood in spec.likelihoods for name in _date_columns(entries, likelihood)),
    )


def _date_columns(entries: Entries, likelihood: str) -> list[str]:
    vocabulary = entries.vocabulary
    table = entries.table(vocabulary.spec.likelihoods[likelihood].data)
    read = Reach(vocabulary, (vocabulary.parse(vocabulary.predictor(likelihood)),)).columns
    return [name for name in read if table.find(name) in table.dates]


def _bare(table: Table) -> Table:
    return Table(table.file, {}, table.source_rows, table.row_word, table.geometry)
