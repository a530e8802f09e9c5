"""The model file with every default spelled out, and the entries that it never uses."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

from bruc.compiler.domain import Domain
from bruc.compiler.entries import Entries
from bruc.compiler.learning import Owned
from bruc.compiler.vocabulary import Reach, Recipe, Vocabulary
from bruc.data.raster import Raster
from bruc.errors import InputError
from bruc.expression.forms import Form
from bruc.hyper.parameter import Hyperparameter
from bruc.latent.models.clinear import BoundedLinear
from bruc.latent.models.coefficients import VAGUE_SD, CoefficientPrior, Coefficients
from bruc.latent.models.copy import Copy
from bruc.spec.component import ComponentSpec
from bruc.spec.model import ModelSpec

log = logging.getLogger(__name__)


def resolved_spec(entries: Entries, owned: Owned, domains: Mapping[str, Domain]) -> ModelSpec:
    vocabulary, spec = entries.vocabulary, entries.vocabulary.spec
    likelihoods = {}
    for name, family in spec.likelihoods.items():
        update: dict[str, Any] = {
            "predictor": vocabulary.predictor(name),
            "priors": _stated(owned["likelihoods", name]),
        }
        if name in domains:
            given = family.integration_or_default
            update["integration"] = domains[name].spelled_out(given)
        likelihoods[name] = family.model_copy(update=update)
    components = {
        name: _resolved_component(recipe, owned["components", name])
        for name, recipe in vocabulary.recipes.items()
    }
    sections = {"meshes": entries.resolved_meshes, "components": components, "likelihoods": likelihoods}
    return spec.model_copy(update={key: value for key, value in sections.items() if value})


def _resolved_component(recipe: Recipe, hyperparameters: Sequence[Hyperparameter]) -> ComponentSpec:
    model = recipe.model
    update: dict[str, Any] = {"priors": _stated(hyperparameters)}
    if "input" in (own := model.own_expressions()):
        update["input"] = own["input"]
    if isinstance(model, Coefficients) and model.prior is None:
        update["prior"] = CoefficientPrior(mean=0.0, sd=1.0 if model.marginal else VAGUE_SD)
    if model.group and model.group.model is None and not isinstance(model, Copy):
        update["group"] = model.group.model_copy(update={"model": "exchangeable"})
    return model.model_copy(update=update)


def _stated(hyperparameters: Sequence[Hyperparameter]) -> dict[str, Any]:
    return {name: prior for hyper in hyperparameters for name, prior in hyper.stated.items()}


def unused_components(vocabulary: Vocabulary, predictors: Sequence[Form]) -> list[InputError]:
    """An offset, or a copy with a fixed factor, may serve predictions alone."""
    failed = (model for name, model in vocabulary.spec.components.items() if name not in vocabulary.recipes)
    used = {name for form in predictors for part, _ in form.walk() if (name := vocabulary.component_in(part))}
    used |= vocabulary.nodes_in(predictors) | {model.of for model in failed if isinstance(model, Copy)}
    return [
        InputError(
            "no predictor uses this component", "Add it to one, or remove it.", key=("components", name)
        )
        for name, recipe in vocabulary.recipes.items()
        if name not in used and not (vocabulary.spec.predictions and _is_known(name, recipe))
    ]


def _is_known(name: str, recipe: Recipe) -> bool:
    return recipe.source != name and not isinstance(recipe.model, BoundedLinear) and not recipe.model.priors


def warn_of_unused(entries: Entries, predictors: Sequence[Form], domains: Mapping[str, Domain]) -> None:
    """Tables and vector layers are spared, since they may be kept as masks."""
    vocabulary, spec = entries.vocabulary, entries.vocabulary.spec
    models = list(spec.components.values())
    meshes = {getattr(model, "mesh", None) for model in models} | {domain.mesh for domain in domains.values()}
    meshes |= {axis for domain in domains.values() for axis in domain.axes.values() if isinstance(axis, str)}
    graphs = {getattr(model, "graph", None) for model in models}
    read = {form.name for form in Reach(vocabulary, tuple(predictors)).names}
    elsewhere = repr([spec.predictions, spec.likelihoods, [data.filter for data in spec.data.values()]])
    rasters = [name for name, one in vocabulary.covariates.items() if isinstance(one, Raster)]
    unused = {
        "mesh": [name for name in spec.meshes if name not in meshes],
        "graph": [name for name in spec.graphs if name not in graphs],
        "raster": [name for name in rasters if name not in read and name not in elsewhere],
    }
    for kind, names in unused.items():
        for name in names:
            log.warning(f"The {kind} '{name}' is declared, but the model does not use it")
    for name in spec.data:
        if entries.drops(name) and all(family.data != name for family in spec.likelihoods.values()):
            log.warning(f"`missing: drop` has no effect on '{name}', which holds no likelihood's rows")
