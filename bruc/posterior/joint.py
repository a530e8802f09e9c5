"""Joint draws of the hyperparameters and the latent vector."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from bruc.arrays import Floats, Integers
from bruc.linalg.factor import Analysis
from bruc.linalg.pattern import Pattern
from bruc.linalg.solvers import analyse
from bruc.posterior.importance import effective_size
from bruc.threads import thread_map

BATCH = 64
"""Draws are coloured this many at a time, which bounds the memory beside the result."""


@dataclass(frozen=True)
class JointDraws:
    theta: Floats
    """Shape (hyperparameters, draws), on the unbounded scale, fixed ones included."""
    latent: Floats
    """Shape (nodes, draws)."""


class Joint(ABC):
    @abstractmethod
    def draw(self, count: int, seed: int) -> JointDraws: ...

    @property
    def effective_size(self) -> float:
        """How many independent draws it holds, which bounds the precision of any number from it."""
        return np.inf

    @abstractmethod
    def thinned(self, boost: Floats, most: int) -> "Joint":
        """Nearly the same law from at most `most` of its parts, chosen by their weight times `boost`."""


def allot(weights: Floats, count: int, rng: np.random.Generator) -> Integers:
    """`count` indices in random order, each as often as its weight says to within one (systematic)."""
    ends = np.cumsum(weights)
    chosen = np.searchsorted(ends, (rng.random() + np.arange(count)) * (ends[-1] / count), side="right")
    return rng.permutation(np.minimum(chosen, len(weights) - 1))


def _thin(weights: Floats, boost: Floats, most: int) -> tuple[Integers, Floats]:
    if len(weights) <= most:
        return np.arange(len(weights)), weights
    kept, counts = np.unique(allot(weights * boost, most, np.random.default_rng(0)), return_counts=True)
    return kept, counts / boost[kept] / np.sum(counts / boost[kept])


@dataclass(frozen=True)
class GaussianMixture(Joint):
    """With chance weights[k], θ = theta[k] and u ~ N(means[k], precisions[k]⁻¹) under the constraints."""

    weights: Floats
    theta: Floats
    means: Floats
    precisions: Floats
    """A row of values on `pattern` for each k."""
    pattern: Pattern
    permutation: Integers
    constraints: csr_array | None

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_analysis"}

    @cached_property
    def _analysis(self) -> Analysis:
        return analyse(self.pattern, constraints=self.constraints, permutation=self.permutation)

    def thinned(self, boost: Floats, most: int) -> "GaussianMixture":
        kept, weights = _thin(self.weights, boost, most)
        parts = {name: getattr(self, name)[kept] for name in ("theta", "means", "precisions")}
        return replace(self, weights=weights, **parts)

    def draw(self, count: int, seed: int) -> JointDraws:
        chosen = allot(self.weights, count, np.random.default_rng([seed, 0]))
        latent = np.empty((self.pattern.size, count))
        analysis = self._analysis

        def fill(k: int) -> None:
            rng = np.random.default_rng([seed, 1, k])
            factor = analysis.factorise(self.precisions[k])
            columns = np.flatnonzero(chosen == k)
            for start in range(0, len(columns), BATCH):
                batch = columns[start : start + BATCH]
                noise = rng.standard_normal((self.pattern.size, len(batch)))
                latent[:, batch] = self.means[k][:, None] + factor.colour(noise)

        thread_map(fill, np.unique(chosen).tolist())
        return JointDraws(self.theta[chosen].T, latent)


@dataclass(frozen=True)
class WeightedDraws(Joint):
    """Stored draws, one in each row of `theta` and `latent`, which are resampled by their weights."""

    weights: Floats
    theta: Floats
    latent: Floats
    independent: float

    @property
    def effective_size(self) -> float:
        return self.independent

    def thinned(self, boost: Floats, most: int) -> "WeightedDraws":
        kept, weights = _thin(self.weights, boost, most)
        independent = min(self.independent, effective_size(weights))
        return WeightedDraws(weights, self.theta[kept], self.latent[kept], independent)

    def draw(self, count: int, seed: int) -> JointDraws:
        chosen = allot(self.weights, count, np.random.default_rng([seed, 0]))
        return JointDraws(self.theta[chosen].T, np.ascontiguousarray(self.latent[chosen].T, dtype=float))
