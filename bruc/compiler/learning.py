"""Give each component its nodes, from all the places where it is used, and its place in u and θ."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from bruc.compiler.draft import Draft
from bruc.compiler.entries import Entries
from bruc.compiler.layout import Layout, Placed
from bruc.compiler.places import Use
from bruc.compiler.problems import Problems
from bruc.compiler.vocabulary import Vocabulary
from bruc.errors import InputError, RowError
from bruc.expression.forms import Form
from bruc.hyper.parameter import Hyperparameter
from bruc.latent.component import Component
from bruc.latent.inputs import aligned
from bruc.latent.model import NodelessModel, NodeModel
from bruc.latent.models.coefficients import Coefficients
from bruc.latent.models.copy import Copy
from bruc.plan import Block

Owned = dict[tuple[str, str], Sequence[Hyperparameter]]
"""Hyperparameters by the section and the name of their owner."""


def learn_components(
    entries: Entries, drafts: Sequence[Draft], blocked: Collection[str], problems: Problems
) -> dict[str, Component]:
    """A component that fails is left out. So is one that is `blocked`, by a likelihood that failed."""
    components = {}
    for name, recipe in entries.vocabulary.recipes.items():
        users = [draft for draft in drafts if name in draft.evaluation.uses]
        with problems.noting("components", name):
            resources = entries.resources(name)
            if not isinstance(recipe.model, NodeModel) or not users or name in blocked:
                continue
            uses = [use for draft in users for use in draft.evaluation.uses[name]]
            dates = frozenset().union(*(use.dates for use in uses))
            resources = replace(resources, dates=dates, sd_hint=min(_sd_hint(name, draft) for draft in users))
            try:
                components[name] = Component.learn(recipe.model, [use.inputs for use in uses], resources)
            except RowError as error:
                _place_in_first_use(error, uses)
                raise
    return components


def lay_out(
    entries: Entries, components: Mapping[str, Component], drafts: Sequence[Draft], problems: Problems
) -> tuple[Layout, tuple[Block, ...], Owned]:
    owned: Owned = {}
    anchored = _anchored(entries.vocabulary, drafts)
    for name, recipe in entries.vocabulary.recipes.items():
        if isinstance(recipe.model, Copy):
            owned["components", name] = [recipe.model.coefficient(recipe.source in anchored)]
        elif isinstance(recipe.model, NodelessModel):
            owned["components", name] = [beta] if (beta := recipe.model.coefficient()) else []
        elif name in components:
            owned["components", name] = components[name].hyperparameters
    owned |= {("likelihoods", draft.name): draft.law.hyperparameters if draft.law else () for draft in drafts}
    slices: dict[tuple[str, str], slice] = {}
    scales = {}
    for (section, owner), hyperparameters in owned.items():
        start = sum(where.stop - where.start for where in slices.values())
        slices[section, owner] = slice(start, start + len(hyperparameters))
        for hyper in hyperparameters:
            if (name := f"{owner}.{hyper.name}") in scales:
                problem = f"a component of the same name also has the hyperparameter {name}"
                problems.add(InputError(problem, "Rename one of them.", key=(section, owner)))
            scales[name] = hyper.scale
    blocks: list[Block] = []
    for name, one in components.items():
        with problems.noting("components", name):
            start = blocks[-1].nodes.stop if blocks else 0
            nodes, where = slice(start, start + one.structure.size), slices["components", name]
            blocks.append(
                Block(name, nodes, one.structure, where, one.mean, one.initial, one.basis, one.labels)
            )
    placed = {
        one.name: Placed(components[one.name], one.nodes, one.hyper, one.basis is not None) for one in blocks
    }
    families = {draft.name: slices["likelihoods", draft.name] for draft in drafts}
    return Layout(placed, tuple(scales.items()), families), tuple(blocks), owned


def _anchored(vocabulary: Vocabulary, drafts: Sequence[Draft]) -> set[str | None]:
    """The components that a predictor reads directly, or through a copy with a fixed factor."""
    parts = (part for draft in drafts for part, _ in draft.evaluation.form.walk())
    read = (vocabulary.recipes[name] for part in parts if (name := vocabulary.component_in(part)))
    return {one.source for one in read if not (isinstance(one.model, Copy) and one.model.coefficient().prior)}


def _sd_hint(name: str, draft: Draft) -> float:
    """The spread of the predictor, shared among the components that have a scale."""
    vocabulary = draft.evaluation.places.vocabulary
    models = [vocabulary.recipes[one].model for one in draft.evaluation.uses]
    scaled = sum(isinstance(model, NodeModel) and not isinstance(model, Coefficients) for model in models)
    hint = (draft.law.predictor_spread() if draft.law else 1.0) / np.sqrt(max(scaled, 1))
    if name not in _summands(draft.evaluation.form) or vocabulary.recipes[name].model.marginal:
        return float(min(hint, 1.0))
    if weights := vocabulary.recipes[name].weights:
        hint /= np.sqrt(np.nanmean(draft.evaluation.places.numbers(weights, name) ** 2)) or 1.0
    return float(hint) if 0 < hint < np.inf else 1.0


def _summands(form: Form) -> set[str]:
    """The names that are added up to the predictor as they are, or on average."""
    if (form.kind == "chain" and set(form.labels) <= {"+", "-"}) or form.name == "average":
        return set().union(*map(_summands, form.operands))
    return {form.name} if form.kind == "name" else set()


def _place_in_first_use(error: RowError, uses: Sequence[Use]) -> None:
    """The error's rows run over all uses, end to end."""
    rows = error.rows
    for use in uses:
        own, rows = np.split(rows, [len(next(iter(aligned(use.inputs, use.inputs).values())))])
        if own.any():
            if len(own) == use.places.size:
                error.file, error.place = use.places.describe(own)
            return
