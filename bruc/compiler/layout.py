"""Where each component stands in the latent vector u and in θ."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csr_array, eye_array

from bruc.expression.affine import affine
from bruc.expression.graph import Node, apply, constant, hyper, linear_map
from bruc.expression.marginals import marginal_function
from bruc.hyper.parameter import precision_name
from bruc.hyper.scale import Scale
from bruc.latent.component import Component


@dataclass(frozen=True)
class Placed:
    component: Component
    nodes: slice
    hyper: slice
    is_rebased: bool = False
    """Whether users see `component.basis` @ u[nodes], rather than u[nodes]."""

    def latent(self) -> Node:
        """The nodes that users see, before any `marginal`."""
        return self._times(eye_array(self.component.size, format="csr"))

    def effect(self, design: csr_array) -> Node:
        if self.component.model.marginal is None:
            return self._times(design)
        transform = marginal_function(self.component.model.marginal)
        if self.component.interpolates:
            return apply(transform, self._times(design))
        return linear_map(design, apply(transform, self.latent()))

    def _times(self, design: csr_array) -> Node:
        own = design @ self.component.basis if self.is_rebased else design
        indices = own.indices.astype(np.int64) + self.nodes.start
        shifted = csr_array((own.data.copy(), indices, own.indptr.copy()), (own.shape[0], self.nodes.stop))
        return affine(shifted, np.zeros(own.shape[0]))


@dataclass(frozen=True)
class Layout:
    components: Mapping[str, Placed]
    """Those that have nodes."""
    hyperparameters: tuple[tuple[str, Scale], ...]
    """The name, as OWNER.NAME, and the scale of each entry of θ."""
    likelihoods: Mapping[str, slice]
    """Where each family's hyperparameters stand in θ."""
    extended: Mapping[str, Placed] = field(default_factory=dict)
    """Stand-ins that give the effects in a prediction. NAME_latent still means the fitted nodes."""

    @property
    def size(self) -> int:
        """The length of u, stand-ins included."""
        return max(
            (one.nodes.stop for one in (*self.components.values(), *self.extended.values())), default=0
        )

    def with_extension(self, name: str, component: Component) -> Self:
        """The layout in which `component` stands in for `name`, with its nodes appended to u."""
        placed = Placed(component, slice(self.size, self.size + component.size), self.components[name].hyper)
        return replace(self, extended={**self.extended, name: placed})

    def for_effects(self, name: str) -> Placed:
        return self.extended.get(name) or self.components[name]

    @cached_property
    def hyper_nodes(self) -> dict[str, Node]:
        """Each hyperparameter on its natural scale. A Gaussian scale is there as sd and as precision."""
        nodes = {}
        for index, (name, scale) in enumerate(self.hyperparameters):
            nodes[name] = hyper(index, scale.natural)
            if other := precision_name(name):
                nodes[other] = apply("**", nodes[name], constant(-2))
        return nodes
