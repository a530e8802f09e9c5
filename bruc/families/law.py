"""The distribution of a likelihood's responses given their predictor, as the engine sees it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, Self

import numpy as np

from bruc.arrays import Floats, Integers
from bruc.families.hermite import hermite_batches
from bruc.hyper.parameter import Hyperparameter


@dataclass(eq=False)
class Law(ABC):
    """Rows of responses with their exposures, trials and so on; ℓᵢ(η, θ) = log p(yᵢ | η, θ), normalised.

    Rows run along the last axis of `eta`; any axes before it broadcast. θ holds the unbounded values of
    `hyperparameters`, fixed ones included. Threads share an instance. A subclass is a dataclass whose array
    fields have one entry per row; what follows from them belongs in a `cached_property`.
    """

    response: Floats
    """NaN where a row is only predicted. `take` the others before asking for a density."""
    hyperparameters: tuple[Hyperparameter, ...]
    quadratic: ClassVar[bool] = False
    """Whether ℓ is quadratic in η, so that one Newton step is exact."""

    def take(self, rows: Integers) -> Self:
        taken: dict[str, Any] = {}
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, np.ndarray | Law):
                taken[field.name] = value.take(rows)
        return replace(self, **taken)

    def with_response(self, response: Floats) -> Self:
        """The same rows with other responses, as `sample` draws them."""
        return replace(self, response=response)

    @abstractmethod
    def log_density(self, eta: Floats, theta: Floats) -> Floats: ...

    @abstractmethod
    def derivatives(self, eta: Floats, theta: Floats, order: int) -> tuple[Floats, ...]:
        """∂ℓ/∂η up to the derivative of `order` (1, 2 or 3), each with the shape of `eta`.

        They are for reading: two of them may be the same array.
        """

    def hyper_derivatives(self, eta: Floats, theta: Floats) -> Floats:
        """∂/∂θⱼ of ℓ, ∂ℓ/∂η and ∂²ℓ/∂η², with shape (hyperparameters, 3, rows), for a 1-D `eta`."""
        if self.hyperparameters:
            raise NotImplementedError(f"{type(self).__name__} must define hyper_derivatives")
        return np.empty((0, 3, eta.size))

    def expected_derivatives(self, mean: Floats, variance: Floats, theta: Floats) -> tuple[Floats, Floats]:
        """E ∂ℓ/∂η and E ∂²ℓ/∂η² for η ~ N(mean, variance), both 1-D."""
        if (tilt := self.tilt()) is not None:
            slope, curvature = self.derivatives(mean + 0.5 * tilt * variance, theta, 2)
            return slope, curvature
        slope, curvature = np.empty(mean.shape), np.empty(mean.shape)
        for rows, nodes, weights in hermite_batches(variance / self.bend_width(theta) ** 2):
            eta = nodes * np.sqrt(variance[rows])
            eta += mean[rows]
            first, second = self.take(rows).derivatives(eta, theta, 2)
            slope[rows], curvature[rows] = (weights * first).sum(axis=0), (weights * second).sum(axis=0)
        return slope, curvature

    def tilt(self) -> float | None:
        """c, if ℓ is a line plus a multiple of e^(cη), and 0 if it is quadratic: no quadrature is needed."""
        return 0.0 if self.quadratic else None

    def bend_width(self, theta: Floats) -> Floats | float:
        """The distance in η over which ∂²ℓ/∂η² changes, where that of the logistic curve is 1."""
        return 1.0

    @abstractmethod
    def cdf(self, eta: Floats, theta: Floats) -> tuple[Floats, Floats]:
        """P(Y < y) and P(Y ≤ y); for a censored row, the distribution function at its interval's ends."""

    def inverse_link(self, eta: Floats) -> Floats:
        """The monotone function of η alone that the family models: a mean, a probability or a rate."""
        return np.exp(eta)

    @abstractmethod
    def mean(self, eta: Floats, theta: Floats) -> Floats:
        """E[Y | η, θ]."""

    @abstractmethod
    def sample(self, eta: Floats, theta: Floats, rng: np.random.Generator) -> Floats: ...

    def truncation_floor(self) -> float:
        """For counts: the η below which the law given Y > 0 has reached its limit, unless that is Y = 1."""
        return -np.inf

    def predictor_spread(self) -> float:
        """Roughly how much η varies between rows, from which the search for latent scales starts."""
        return 1.0
