"""Give each component its nodes, from all the places where it is used, and its place in u and θ."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bruc.compiler.draft import Draft
from bruc.compiler.entries import Entries
from bruc.compiler.layout import Layout, Placed
from bruc.compiler.problems import Problems
from bruc.errors import InputError
from bruc.expression.forms import Form
from bruc.hyper.parameter import Hyperparameter
from bruc.latent.component import Component
from bruc.latent.inputs import RefusedRows, aligned
from bruc.latent.model import NodelessModel, NodeModel
from bruc.plan import Block

Owned = dict[tuple[str, str], Sequence[Hyperparameter]]
"""Hyperparameters by the section and the name of their owner."""


def learn_components(entries: Entries, drafts: Sequence[Draft], problems: Problems) -> dict[str, Component]:
    """A component that fails is left out, as is one whose likelihoods all failed."""
    components = {}
    for name, recipe in entries.vocabulary.recipes.items():
        users = [draft for draft in drafts if name in draft.evaluation.uses]
        if not isinstance(recipe.model, NodeModel) or not users:
            continue
        with problems.noting("components", name):
            uses = [use for draft in users for use in draft.evaluation.uses[name]]
            dates = frozenset().union(*(use.dates for use in uses))
            hint = min(_sd_hint(name, draft) for draft in users)
            resources = replace(entries.resources(name), dates=dates, sd_hint=hint)
            try:
                components[name] = Component.learn(recipe.model, [use.inputs for use in uses], resources)
            except RefusedRows as error:
                _place_in_first_use(error, name, users)
                raise
    return components


def lay_out(
    entries: Entries, components: Mapping[str, Component], drafts: Sequence[Draft], problems: Problems
) -> tuple[Layout, tuple[Block, ...], Owned]:
    owned: Owned = {}
    for name, recipe in entries.vocabulary.recipes.items():
        if isinstance(recipe.model, NodelessModel):
            owned["components", name] = [beta] if (beta := recipe.model.coefficient()) else []
        elif name in components:
            owned["components", name] = components[name].hyperparameters
    owned |= {("likelihoods", draft.name): draft.law.hyperparameters for draft in drafts}
    slices, scales = {}, {}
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


def _sd_hint(name: str, draft: Draft) -> float:
    """The spread of the predictor, shared among the components that have a scale."""
    vocabulary = draft.evaluation.places.vocabulary
    random = [one for one in draft.evaluation.uses if not hasattr(vocabulary.recipes[one].model, "prior")]
    hint = draft.law.predictor_spread() / np.sqrt(max(len(random), 1))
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


def _place_in_first_use(error: RefusedRows, name: str, users: Sequence[Draft]) -> None:
    """The error's rows run over all uses, end to end."""
    rows = error.rows
    for use in (use for draft in users for use in draft.evaluation.uses[name]):
        own, rows = np.split(rows, [len(next(iter(aligned(use.inputs, use.inputs).values())))])
        if own.any():
            if len(own) == use.places.size:
                error.file, error.place = use.places.describe(own)
            return
