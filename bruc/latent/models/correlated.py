"""Correlated random intercepts and slopes."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from pydantic import Field
from scipy.sparse import csr_array, diags_array, eye_array, hstack, kron

from bruc.arrays import Integers, Values
from bruc.errors import InputError
from bruc.hyper.correlation import declare_correlation
from bruc.latent.inputs import Inputs, distinct_numbers, numbers
from bruc.latent.mapper import Mapper
from bruc.latent.mappers.levels import Levels
from bruc.latent.model import Hyperparameters, NodeModel
from bruc.latent.precision import Precision
from bruc.latent.resources import Resources
from bruc.latent.weighted_sum import WeightedSum
from bruc.spec.base import Expression
from bruc.spec.prior import PriorSpec

MOST_SLOPES = 8
_CORRELATION_PRIOR = PriorSpec.model_construct(normal=[0.0, 1.5])


@dataclass(frozen=True)
class LevelEffects(Mapper):
    """Every level's intercept, then every level's first slope, and so on."""

    kind = "level_effects"

    levels: Levels
    has_intercept: bool
    covariate_sizes: Values
    """The root mean square of each covariate's distinct values, which sets where its sd starts."""

    @property
    def effects(self) -> list[str]:
        count = len(self.covariate_sizes)
        slopes = ["slope"] if count == 1 else [f"slope{index + 1}" for index in range(count)]
        return ["intercept"] * self.has_intercept + slopes

    @property
    def size(self) -> int:
        return self.levels.size * len(self.effects)

    def labels(self) -> Values:
        return np.concatenate([self.levels.labels() + f" ({effect})" for effect in self.effects])

    def design(self, inputs: Inputs) -> csr_array:
        chosen = self.levels.design(inputs)
        covariates = [numbers(inputs, f"slopes.{index}") for index in range(len(self.covariate_sizes))]
        blocks = [chosen] * self.has_intercept + [diags_array(values) @ chosen for values in covariates]
        return csr_array(hstack(blocks))

    def extended(self, inputs: Inputs) -> tuple[Self, Integers]:
        levels, kept = self.levels.extended(inputs)
        starts = levels.size * np.arange(len(self.effects))
        return replace(self, levels=levels), np.add.outer(starts, kept).ravel()


class Correlated(NodeModel[LevelEffects]):
    """For each level of the input, an intercept and slopes that are jointly normal."""

    slopes: list[Expression] = Field(
        min_length=1, max_length=MOST_SLOPES, description="The covariates whose slopes vary by level."
    )
    intercept: bool = Field(default=True, description="Whether the levels also have intercepts.")

    def check_keys(self) -> None:
        if len(self.slopes) + self.intercept < 2:
            problem = "one effect has nothing to be correlated with"
            raise InputError(problem, "Use the model iid with `weights`.", key=("slopes",))

    def own_expressions(self) -> dict[str, str]:
        return super().own_expressions() | {f"slopes.{index}": text for index, text in enumerate(self.slopes)}

    def nodes(self, inputs: Inputs, resources: Resources) -> LevelEffects:
        levels = Levels.learn(inputs, "input", resources)
        covariates = [distinct_numbers(inputs, f"slopes.{index}") for index in range(len(self.slopes))]
        return LevelEffects(
            levels, self.intercept, np.array([np.mean(x * x) ** 0.5 or 1 for x in covariates])
        )

    def hyperparameters(self, nodes: LevelEffects, sd_hint: float) -> Hyperparameters:
        """rhoIJ is the correlation of the effects I and J given those before I, so any values are valid."""
        hints = [sd_hint] * self.intercept + list(sd_hint / nodes.covariate_sizes)
        pairs = zip(*np.triu_indices(len(hints), 1), strict=True)
        names = ["rho"] if len(hints) == 2 else [f"rho{i + 1}{j + 1}" for i, j in pairs]
        return [
            *(self.declare_sd(hint, f"{name}_sd") for name, hint in zip(nodes.effects, hints, strict=True)),
            *(
                declare_correlation(name, self.priors, default=_CORRELATION_PRIOR, initial=0.05)
                for name in names
            ),
        ]

    def zero_sums(self, nodes: LevelEffects) -> csr_array:
        return csr_array(kron(eye_array(len(nodes.effects)), np.ones((1, nodes.levels.size)), "csr"))

    def precision(self, nodes: LevelEffects, hyperparameters: Hyperparameters) -> Precision:
        count, levels = len(nodes.effects), nodes.levels.size
        entries = np.tril_indices(count)

        def coefficients(theta: Any) -> Any:
            # Row j of the covariance's Cholesky factor shares out a length of sd among the effects i ≤ j.
            halves = np.zeros((count, count), dtype=theta.dtype)
            halves[np.triu_indices(count, 1)] = theta[count:] / 2
            remaining = np.cosh(halves) / np.cumprod(np.cosh(halves), axis=0)
            inverse = np.linalg.inv((np.tanh(halves) + np.eye(count)) * remaining * np.exp(theta[:count]))
            return (inverse @ inverse.T)[entries]

        def log_determinant(theta: Any) -> Any:
            return 2 * levels * (np.log(np.cosh(theta[count:] / 2)).sum() - theta[:count].sum())

        units = [csr_array(([1.0], ([i], [j])), shape=(count, count)) for i, j in zip(*entries, strict=True)]
        matrices = [kron(unit.maximum(unit.T), eye_array(levels), "csr") for unit in units]
        return WeightedSum(matrices, hyperparameters, coefficients, log_determinant)
