"""A latent model with the nodes that it learned from the data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array, eye_array, kron

from bruc.arrays import Booleans, Floats, Saved, Values, nest, unnest
from bruc.errors import InputError, RowError
from bruc.hyper.parameter import Hyperparameter, refuse_unused_priors
from bruc.latent.constrained import Displaced
from bruc.latent.constraints import constrain
from bruc.latent.extension import Continuation, Layer
from bruc.latent.groups import GROUP_MODELS, INDEPENDENT, Grouping
from bruc.latent.inputs import Inputs, aligned, missing_rows, pooled
from bruc.latent.kronecker import Kronecker
from bruc.latent.mapper import (
    Design,
    Mapper,
    Unmapped,
    restore_field,
    restore_mapper,
    row_product,
    save_field,
)
from bruc.latent.mappers.levels import Levels
from bruc.latent.model import NodeModel
from bruc.latent.precision import Precision
from bruc.latent.rebased import Rebased, sparse_basis
from bruc.latent.resources import Resources

MOST_CONSTRAINTS = 64
"""Each constraint costs a solve in every factorisation, so more are removed by a change of basis."""
MOST_NODES = 50_000_000


class Extension(NamedTuple):
    component: "Component"
    """For its design and labels. Its nodes are those that `draw` returns."""
    draw: Continuation
    """draw(θ, fitted, generator): the component's θ, (m,) or (m, S), and draws of the nodes that users see,
    (n, S), give draws of the extended nodes."""


@dataclass(frozen=True)
class Component:
    """Users see `size` nodes, `basis` @ the structure's: main fastest, then group, then replicate."""

    model: NodeModel[Any]
    expressions: dict[str, str]
    """`model.expressions()`, kept so that a prediction need not derive them."""
    mappers: dict[str, Mapper]
    """Under "input", then "group" and "replicate" if there are any."""
    sd_hint: float
    saved_basis: Saved | None = None
    """The fit's choice of basis, which saved draws depend on. None while it is still to be made."""

    @classmethod
    def learn(cls, model: NodeModel[Any], uses: Sequence[Inputs], resources: Resources) -> Self:
        """`uses` holds the inputs at each set of rows where the component, or a copy of it, is evaluated."""
        expressions = model.expressions()
        inputs = pooled(uses, list(expressions))
        mappers = {"input": model.nodes(inputs, resources)}
        if model.group:
            mappers["group"] = _grouping(model, "group").levels(inputs, resources)
        if model.replicate is not None:
            mappers["replicate"] = Levels.learn(inputs, "replicate", resources)
        component = cls(model, expressions, mappers, resources.sd_hint)._within_limit()
        refuse_unused_priors(model.priors, component.hyperparameters)
        return component

    def _within_limit(self) -> Self:
        if self.size > MOST_NODES:
            sizes = " × ".join(f"{mapper.size:,} ({key})" for key, mapper in self.mappers.items())
            problem = f"there would be {sizes} nodes, and the limit is {MOST_NODES:,}"
            raise InputError(problem, "Use coarser inputs, groups or replicates.")
        return self

    @property
    def size(self) -> int:
        return int(np.prod([mapper.size for mapper in self.mappers.values()], dtype=float))

    @property
    def interpolates(self) -> bool:
        """If so a `marginal` acts after the design; otherwise it acts on the nodes, before the design."""
        return self.mappers["input"].interpolates

    @cached_property
    def labels(self) -> Values:
        labels = self.mappers["input"].labels()
        for key, mapper in list(self.mappers.items())[1:]:
            separated = np.where(labels == "", labels, labels + ", ")
            labels = (separated + (f"{key} " + mapper.labels())[:, None]).ravel()
        return labels

    def design(self, inputs: Inputs) -> Design:
        """The nodes' weights in each row. An unknown level raises RowError."""
        columns = aligned(inputs, self.expressions)
        remedy = "Fill it in, or leave those rows out with `missing: drop` on the data."
        reasons = [
            Unmapped(rows, key, f"'{self.expressions[key]}' is missing", remedy, is_missing=True)
            for key, column in columns.items()
            if (rows := missing_rows(column)).any()
        ]
        known = np.ones(len(next(iter(columns.values()))), dtype=bool)
        for reason in reasons:
            known &= ~reason.rows
        if reasons:
            columns = {key: column[known] for key, column in columns.items()}
        try:
            matrix = row_product([mapper.design(columns) for mapper in self.mappers.values()])
        except RowError as error:
            error.rows = _spread(error.rows, known)
            raise
        if (outside := self.mappers["input"].outside(matrix)).any():
            remedy = "Enlarge the mesh, or check the coordinates and their units."
            problem = "the input lies outside the mesh"
            reasons.append(Unmapped(_spread(outside, known), "input", problem, remedy, is_missing=False))
        indptr = np.concatenate([[0], np.cumsum(_spread(np.diff(matrix.indptr), known))])
        return Design(
            csr_array((matrix.data, matrix.indices, indptr), (len(known), self.size)), tuple(reasons)
        )

    @cached_property
    def _declared(self) -> dict[str, Sequence[Hyperparameter]]:
        return {
            key: self.model.hyperparameters(mapper, self.sd_hint)
            if key == "input"
            else _grouping(self.model, key).hyperparameters(mapper, self.model.priors)
            for key, mapper in self.mappers.items()
        }

    @property
    def hyperparameters(self) -> tuple[Hyperparameter, ...]:
        return tuple(hyper for declared in self._declared.values() for hyper in declared)

    def _source(self, key: str) -> NodeModel[Any] | Grouping:
        return self.model if key == "input" else _grouping(self.model, key)

    @cached_property
    def _factors(self) -> list[Precision]:
        main, *copies = (
            self._source(key).precision(mapper, self._declared[key]) for key, mapper in self.mappers.items()
        )
        return [constrain(main, self.model, self.mappers["input"]), *copies]

    @cached_property
    def _main_basis(self) -> csr_array | None:
        if self.saved_basis is not None:
            return restore_field(self.saved_basis)
        main = self._factors[0]
        is_linear_set = not (main.constraint_values.any() or self.model.prior_mean())
        if is_linear_set and main.constraints.shape[0] * (self.size // main.size) > MOST_CONSTRAINTS:
            return sparse_basis(main)
        return None

    @cached_property
    def _rebased(self) -> Rebased | None:
        return None if self._main_basis is None else Rebased(self._factors[0], self._main_basis)

    @cached_property
    def structure(self) -> Precision:
        structure = self._rebased or self._factors[0]
        for outer in self._factors[1:]:
            structure = Kronecker(outer, structure)
        return Displaced(structure) if structure.constraint_values.any() else structure

    @cached_property
    def basis(self) -> csr_array | None:
        if self._main_basis is None:
            return None
        copies = eye_array(self.size // self.mappers["input"].size)
        return csr_array(kron(copies, self._main_basis, format="csr"))

    @property
    def mean(self) -> Floats:
        """The prior mean of the structure's nodes."""
        return np.full(self.structure.size, self.model.prior_mean())

    @cached_property
    def initial(self) -> Floats:
        """Where the structure's nodes start: the nearest point to `initial` that obeys the constraints."""
        main, mean = self._factors[0], self.model.prior_mean()
        given = np.atleast_1d(mean if self.model.initial is None else self.model.initial).astype(float)
        if len(given) not in (1, main.size, self.size):
            problem = f"there are {len(given):,} values for {self.size:,} nodes"
            raise InputError(problem, "Give one value, or one for each node.", key=("initial",))
        start = np.tile(given - mean, self.size // len(given)).reshape(-1, main.size).T
        if self._rebased:
            return self._rebased.coordinates(start).T.ravel()
        if (excess := main.constraints @ start - main.constraint_values[:, None]).any():
            gram = (main.constraints @ main.constraints.T).toarray()
            start = start - main.constraints.T @ np.linalg.solve(gram, excess)
        return mean + start.T.ravel()

    def extend(self, inputs: Inputs) -> Extension | None:
        """The component with the new levels and times in `inputs`; None if it needs no new nodes."""
        columns = aligned(inputs, self.expressions)
        grown = {key: mapper.extended(columns) for key, mapper in self.mappers.items()}
        mappers = {key: mapper for key, (mapper, _) in grown.items()}
        larger = replace(self, mappers=mappers, saved_basis={})._within_limit()
        if larger.size == self.size:
            return None
        layers = []
        for (key, (mapper, kept)), fitted in zip(grown.items(), self._factors, strict=True):
            extended = None
            if mapper.size > fitted.size:
                extended = self._source(key).continued(self.mappers[key], mapper, self._declared[key])
            layers.append(Layer(key, fitted, extended, kept))
        return Extension(larger, Continuation(layers, self.model.prior_mean()))

    def saved(self) -> Saved:
        saved = {"expressions": np.array(list(self.expressions.items())), "sd_hint": np.array(self.sd_hint)}
        for key, mapper in self.mappers.items():
            saved |= nest(key, mapper.saved())
        return saved | nest("basis", save_field(self._main_basis))

    @classmethod
    def restore(cls, model: NodeModel[Any], saved: Saved) -> Self:
        parts = {key: unnest(key, saved) for key in ("input", "group", "replicate")}
        mappers = {key: restore_mapper(part) for key, part in parts.items() if part}
        expressions = dict(saved["expressions"].tolist())
        return cls(model, expressions, mappers, float(saved["sd_hint"]), unnest("basis", saved))


def _grouping(model: NodeModel[Any], key: str) -> Grouping:
    return (
        GROUP_MODELS[model.group.model or "exchangeable"] if key == "group" and model.group else INDEPENDENT
    )


def _spread(values: Values, where: Booleans) -> Values:
    spread = np.zeros(len(where), dtype=values.dtype)
    spread[where] = values
    return spread
