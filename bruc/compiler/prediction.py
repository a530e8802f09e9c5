"""Compile an expression at new rows: its graph, the new nodes it needs, and the law of new responses."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bruc.arrays import Floats
from bruc.compiler.layout import Layout, Placed
from bruc.compiler.model import Model
from bruc.compiler.places import Places
from bruc.compiler.scope import Evaluation
from bruc.data.table import Table
from bruc.errors import Key, at_key
from bruc.expression.evaluate import evaluate
from bruc.expression.forms import Form
from bruc.expression.graph import Node, apply, broadcast, concatenate, constant
from bruc.expression.text import require_numbers
from bruc.families.family import Family
from bruc.families.law import Law
from bruc.hyper.parameter import precision_name
from bruc.latent.component import Extension
from bruc.latent.inputs import pooled

log = logging.getLogger(__name__)

_OBSERVED_KEYS = ("response", "event", "until", "entry")
"""These describe what was seen of a response, so a new one needs none of them."""


@dataclass(frozen=True)
class Target:
    """What to evaluate on each joint draw, once `extended` has added the new nodes to it."""

    node: Node
    places: Places
    layout: Layout
    extensions: Mapping[str, Extension]
    named_hyperparameters: frozenset[int]
    law: Law | None = None
    """If given, `node` is its predictor, and new responses are wanted."""
    likelihood: str | None = None

    def extended(self, latent: Floats, theta: Floats, seed: int) -> Floats:
        """Draws of u, followed by those of each component with its new levels and times."""
        parts = [latent]
        for name, extension in self.extensions.items():
            placed = self.layout.components[name]
            rng = np.random.default_rng([seed, 3, list(self.layout.components).index(name)])
            with at_key("components", name):
                parts.append(extension.draw(theta[placed.hyper], evaluate(placed.latent(), latent), rng))
        return np.concatenate(parts) if self.extensions else latent


def compile_target(
    model: Model, rows: Table, form: Form, likelihood: str | None, response: bool, key: Key = ()
) -> Target:
    """Its node has a value for each row, a single one or, if the rows are one with no columns, any number."""
    evaluation = model.evaluation(form, rows, likelihood, key)
    layout, extensions = model.layout, _extensions(evaluation, model.layout.components)
    for name, extension in extensions.items():
        layout = layout.with_extension(name, extension.component)
    node = evaluation.bind(layout, with_hyperparameters=True)
    require_numbers(node, "a prediction")
    if node.size != 1 and (response or rows.columns or rows.geometry):
        node = broadcast(node, rows.size)
    law = None
    if response and likelihood:
        law, lacking = _new_responses(model, likelihood, evaluation.places)
        node = apply("+", node, constant(lacking))
    named = {f"{part.name}.{part.value}" for part, _ in form.walk() if part.kind == "attribute"}
    indices = frozenset(
        index
        for index, (name, _) in enumerate(layout.hyperparameters)
        if {name, precision_name(name)} & named
    )
    return Target(node, evaluation.places, layout, extensions, indices, law, likelihood)


def compile_parameters(model: Model) -> Target:
    """Every hyperparameter, then every latent value as latent.csv lists it. The rows name them."""
    layout = model.layout
    labels = {name: np.array([""], dtype=object) for name in layout.hyper_nodes}
    labels |= {name: placed.component.labels for name, placed in layout.components.items()}
    sizes = [len(texts) for texts in labels.values()]
    rows = Table.of(
        {
            "name": np.repeat(np.array(list(labels), dtype=object), sizes),
            "index": np.concatenate([np.arange(size, dtype=float) for size in sizes]),
            "label": np.concatenate(list(labels.values())),
        }
    )
    node = concatenate([*layout.hyper_nodes.values(), *(one.latent() for one in layout.components.values())])
    return Target(node, Places(rows, model.vocabulary), layout, {}, node.hyper_indices)


def _extensions(evaluation: Evaluation, components: Mapping[str, Placed]) -> dict[str, Extension]:
    extensions = {}
    for name, placed in components.items():
        if uses := evaluation.uses.get(name):
            with evaluation.places.reading("components", name):
                inputs = pooled([use.inputs for use in uses], list(placed.component.expressions))
                extension = placed.component.extend(inputs)
            if extension:
                extensions[name] = extension
                count = extension.component.size - placed.component.size
                log.info(f"'{name}' gains {count:,} node(s) that the fit had not, drawn from its prior")
    return extensions


def _new_responses(model: Model, likelihood: str, places: Places) -> tuple[Law, Floats]:
    """The law at these rows, and for each 0, or NaN if it lacks an exposure or the like."""
    family = model.spec.likelihoods[likelihood]
    assert isinstance(family, Family)
    columns = {"exposure": np.ones(places.size)} if family.is_point_process else {}
    for key, text in family.row_expressions().items():
        if key not in _OBSERVED_KEYS:
            with places.reading("likelihoods", likelihood, key):
                columns[key] = places.numbers(text, f"{likelihood}.{key}")
    lacking = np.isnan(sum(columns.values(), np.zeros(places.size)))
    with places.reading("likelihoods", likelihood):
        law = family.law(columns | {"response": np.full(places.size, np.nan)})
    return law, np.where(lacking, np.nan, 0.0)
