"""Draws of new levels, times, groups and replicates from their prior given the fitted nodes.

Under Q = Q_replicate ⊗ Q_group ⊗ Q_main, new nodes n along one axis have the mean −Qₙₙ⁻¹ Qₙₒ xₒ given the old
ones o, and the precision of the product with Qₙₙ in that axis's place. The axes are extended one by one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bruc.arrays import Floats, Integers
from bruc.errors import InputError
from bruc.latent.kronecker import Kronecker
from bruc.latent.precision import Precision, is_proper
from bruc.linalg.factor import NotPositiveDefinite

_NEW = {"input": "level or time", "group": "group", "replicate": "replicate"}


class _Block(Precision):
    """Some rows and columns of a precision."""

    def __init__(self, whole: Precision, nodes: Integers) -> None:
        position = np.full(whole.size, -1)
        position[nodes] = np.arange(len(nodes))
        rows, columns = position[whole.rows], position[whole.columns]
        self.whole, self.nodes = whole, nodes
        self._entries = np.flatnonzero((rows >= 0) & (columns >= 0))
        super().__init__(len(nodes), rows[self._entries], columns[self._entries], whole.hyperparameters)

    def values(self, theta: Floats) -> Floats:
        return self.whole.values(theta)[self._entries]

    def value_gradient(self, theta: Floats) -> Floats:
        return self.whole.value_gradient(theta)[:, self._entries]


@dataclass(frozen=True)
class Layer:
    """One axis of a component. `extended` is None without new nodes; `kept` places the old ones in it."""

    key: str
    fitted: Precision
    extended: Precision | None
    kept: Integers

    @cached_property
    def new(self) -> _Block | None:
        if self.extended is None:
            return None
        return _Block(self.extended, np.setdiff1d(np.arange(self.extended.size), self.kept))


class Continuation:
    """`layers` runs from the main axis outwards; the outermost is extended first."""

    def __init__(self, layers: Sequence[Layer], mean: float) -> None:
        self._layers, self._mean = layers, mean
        self._cuts = np.cumsum([len(layer.fitted.hyperparameters) for layer in layers])[:-1]
        for layer in layers:
            if layer.new and not all(is_proper(other.fitted) for other in layers if other is not layer):
                raise InputError(
                    f"a new {_NEW[layer.key]} has no proper prior, as this model's level or trend is free",
                    "Predict at the fitted ones, add the new one to the data with an empty response, "
                    "or use a stationary model such as ar1.",
                    key=(layer.key,),
                )

    def __call__(self, theta: Floats, fitted: Floats, generator: np.random.Generator) -> Floats:
        if theta.ndim == 1 or not len(theta):
            return self._at(theta.reshape(len(theta)), fitted, generator)
        points, point_of = np.unique(theta.T, axis=0, return_inverse=True)
        size = np.prod([(layer.extended or layer.fitted).size for layer in self._layers])
        draws = np.empty((size, fitted.shape[1]))
        for index, point in enumerate(points):
            chosen = point_of.ravel() == index
            draws[:, chosen] = self._at(point, fitted[:, chosen], generator)
        return draws

    def _at(self, theta: Floats, fitted: Floats, generator: np.random.Generator) -> Floats:
        thetas = np.split(theta, self._cuts)
        factors = [layer.fitted for layer in self._layers]
        draws = (fitted - self._mean).reshape(*(factor.size for factor in factors[::-1]), -1)
        for depth, layer in reversed(list(enumerate(self._layers))):
            if layer.new is None:
                continue
            # Every group and replicate varies around the point that the constraints' values single out.
            centre = factors[0].centre(thetas[0])[:, None] if depth else 0.0
            factors[depth] = layer.new
            try:
                noise = _noise(factors, theta, fitted.shape[1], generator)
            except NotPositiveDefinite:
                problem = f"the fitted hyperparameters leave no valid prior for a new {_NEW[layer.key]}"
                remedy = "A negative group_rho limits the number of exchangeable groups; use `model: iid`."
                raise InputError(problem, remedy if depth else "Predict nearer.", key=(layer.key,)) from None
            draws = centre + _grown(draws - centre, noise, -2 - depth, layer.new, layer.kept, thetas[depth])
            factors[depth] = layer.new.whole
        return self._mean + draws.reshape(-1, fitted.shape[1])


def _noise(factors: Sequence[Precision], theta: Floats, count: int, generator: np.random.Generator) -> Floats:
    product = factors[0]
    for outer in factors[1:]:
        product = Kronecker(outer, product)
    return product.noise(theta, count, generator).reshape(*(factor.size for factor in factors[::-1]), count)


def _grown(old: Floats, noise: Floats, axis: int, new: _Block, kept: Integers, theta: Floats) -> Floats:
    old, noise = np.moveaxis(old, axis, 0), np.moveaxis(noise, axis, 0)
    pull = new.whole.matrix(theta)[new.nodes][:, kept] @ old.reshape(len(old), -1)
    grown = np.empty((new.whole.size, *old.shape[1:]))
    grown[kept] = old
    grown[new.nodes] = noise - new.factor(theta).solve(pull).reshape(noise.shape)
    return np.moveaxis(grown, 0, axis)
