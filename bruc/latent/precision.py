"""The structure that latent models build on: a precision whose determinant can always be had numerically."""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array, vstack

from bruc.arrays import Floats, Integers
from bruc.hyper.parameter import Hyperparameter
from bruc.latent.structure import Structure
from bruc.linalg.factor import Analysis, Factor
from bruc.linalg.pattern import Pattern
from bruc.linalg.solvers import analyse

Formula = Callable[[NDArray[Any]], ArrayLike]
"""A function that also accepts complex θ: NumPy's arithmetic, exp, log, tanh and the like, but no abs."""

_STEP = 1e-40
_REMEMBERED_FACTORS = 4


def formula_gradient(formula: Formula, theta: Floats) -> Floats:
    """Derivatives, one row for each entry of θ. Im f(θ + ih)/h subtracts nothing, so it is exact."""
    if not len(theta):
        return np.zeros((0, *np.shape(formula(theta))))
    return np.array([np.imag(formula(theta + step)) for step in 1j * _STEP * np.eye(len(theta))]) / _STEP


class Precision(Structure):
    """A subclass gives `values` and `value_gradient`, and the log-determinant where it knows a cheap one.

    The rows of `flat` span the directions in which the prior is improper, within the constrained set.
    """

    def __init__(
        self,
        size: int,
        rows: Integers,
        columns: Integers,
        hyperparameters: Sequence[Hyperparameter],
        *,
        flat: csr_array | None = None,
        constraints: csr_array | None = None,
        constraint_values: Floats | None = None,
    ) -> None:
        self.size, self.rows, self.columns = size, rows, columns
        self.hyperparameters = tuple(hyperparameters)
        self.flat = csr_array((0, size)) if flat is None else flat
        self.constraints = csr_array((0, size)) if constraints is None else constraints
        count = self.constraints.shape[0]
        self.constraint_values = np.zeros(count) if constraint_values is None else constraint_values
        self.rank = size - count - self.flat.shape[0]
        # The value and the gradient are asked for in turn, by several threads at different θ.
        self._factor_at = lru_cache(_REMEMBERED_FACTORS)(self._factorise)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_factor_at", "_analysis")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _factor_at=lru_cache(_REMEMBERED_FACTORS)(self._factorise))

    @cached_property
    def _layout(self) -> tuple[Pattern, Integers]:
        pattern = Pattern.from_entries(self.size, self.rows, self.columns)
        return pattern, pattern.slots(self.rows, self.columns)

    @cached_property
    def _analysis(self) -> Analysis:
        held = csr_array(vstack([self.constraints, self.flat]))
        return analyse(self._layout[0], constraints=held if held.shape[0] else None)

    def _on_pattern(self, theta: Floats) -> Floats:
        pattern, slots = self._layout
        values = np.zeros(pattern.entries)
        values[slots] = self.values(theta)
        return values

    def _factorise(self, theta: tuple[float, ...]) -> Factor:
        return self._analysis.factorise(self._on_pattern(np.array(theta)))

    def matrix(self, theta: Floats) -> csr_array:
        return self._layout[0].matrix(self._on_pattern(theta))

    def factor(self, theta: Floats) -> Factor:
        """Q factorised with the constraints and the flat directions held at 0."""
        return self._factor_at(tuple(theta.tolist()))

    def gradient_against(self, theta: Floats, symmetric: Floats) -> Floats:
        """tr(S ∂Q/∂θ), for S given at (rows, columns)."""
        return self.value_gradient(theta) @ np.where(self.rows == self.columns, symmetric, 2 * symmetric)

    def log_determinant(self, theta: Floats) -> float:
        return float(self.factor(theta).log_determinant)

    def log_determinant_gradient(self, theta: Floats) -> Floats:
        if not len(theta):
            return np.zeros(0)
        return self.gradient_against(theta, self.factor(theta).selected_inverse()[self._layout[1]])

    @cached_property
    def _nearest_allowed(self) -> Floats:
        gram = (self.constraints @ self.constraints.T).toarray()
        return self.constraints.T @ np.linalg.solve(gram, self.constraint_values)

    def centre(self, theta: Floats) -> Floats:
        """The most probable x, which is 0 unless a constraint's value is not."""
        if not self.constraint_values.any():
            return np.zeros(self.size)
        return self._nearest_allowed - self.factor(theta).solve(self.matrix(theta) @ self._nearest_allowed)

    def noise(self, theta: Floats, count: int, generator: np.random.Generator) -> Floats:
        """Draws around `centre`, with shape (size, count)."""
        return self.factor(theta).colour(generator.standard_normal((self.size, count)))


def is_proper(structure: Structure) -> bool:
    return bool(structure.rank == structure.size - structure.constraints.shape[0])


def draw_prior(structure: Structure, theta: Floats, count: int, generator: np.random.Generator) -> Floats:
    """Draws of a proper component's structure given its θ, with shape (size, count)."""
    if not (isinstance(structure, Precision) and is_proper(structure)):
        raise ValueError("only a proper Precision can be drawn from")
    return structure.centre(theta)[:, None] + structure.noise(theta, count, generator)
