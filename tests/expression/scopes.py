"""A small scope for tests: five rows, eight integration points and nine latent values."""

import numpy as np
from scipy.sparse import csr_array

from bruc.expression.binding import Scope, bind
from bruc.expression.evaluate import evaluate
from bruc.expression.graph import apply, constant, hyper, latent, linear_map

LATENT_SIZE = 9
U = np.array([0.3, -0.7, 0.5, -0.2, 0.9, 0.1, -0.6, 0.4, 0.8])
THETA = np.array([0.2])
X = np.array([0.5, -1.0, 2.0, 1.5, -0.3])
T = np.array([0.0, 1.0, 2.0, 0.0, 3.0])
_rng = np.random.default_rng(0)
AT_ROWS = _rng.random((5, 6)) * (_rng.random((5, 6)) < 0.5)
AT_POINTS = _rng.random((8, 6)) * (_rng.random((8, 6)) < 0.5)
WEIGHTS = _rng.random((5, 8)) * (_rng.random((5, 8)) < 0.4) + np.eye(5, 8)
POINT_X = np.linspace(-1, 1, 8)


class Names(Scope):
    def __init__(self, size, nodes, inner=None):
        self._size, self._nodes, self._inner = size, nodes, inner

    @property
    def size(self):
        return self._size

    def lookup(self, name):
        return self._nodes.get(name)

    def names(self):
        return self._nodes

    def attribute(self, owner, name):
        return hyper(0, np.exp) if (owner, name) == ("field", "sd") else None

    def effect_at(self, component, inputs, named):
        if component != "b" or len(inputs) != 1:
            return super().effect_at(component, inputs, named)
        return apply("*", apply("*", latent(1, 1), inputs[0]), named.get("weights", constant(1)))

    def integration(self):
        return (self._inner, csr_array(WEIGHTS)) if self._inner else super().integration()


def _effects(basis):
    return {
        "a": latent(0, 1),
        "a_latent": latent(0, 1),
        "b": latent(1, 1),
        "field": linear_map(csr_array(basis), latent(2, 6)),
        "field_latent": latent(2, 6),
    }


COLUMNS = {
    "x": X,
    "t": T,
    "id": [2, 0, 5, 5, 1],
    "gap": [1, np.nan, 0, 2, np.nan],
    "kind": np.array(["wet", "dry", None, "wet", "ice"], dtype=object),
    "Mean temp": 10 + X,
    "Sepal.Length": 5 + X,
    "lambda": 2 * X,
    "yield": 3 * X,
    "µg": 4 * X,
}
SCOPE = Names(
    5,
    _effects(AT_ROWS) | {name: constant(values) for name, values in COLUMNS.items()},
    Names(8, _effects(AT_POINTS) | {"x": constant(POINT_X)}),
)


def value_of(text, functions=None, u=U):
    return evaluate(bind(text, SCOPE, functions), u, THETA)
