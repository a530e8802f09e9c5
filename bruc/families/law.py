"""The distribution of a likelihood's responses given their predictor, as the engine sees it."""

from abc import ABC, abstractmethod
from typing import Self

import numpy as np

from bruc.arrays import Floats, Integers
from bruc.hyper.parameter import Hyperparameter


class Law(ABC):
    """Rows of responses with their exposures, trials and so on; ℓᵢ(η, θ) = log p(yᵢ | η, θ), normalised.

    Rows run along the last axis of `eta`; any axes before it broadcast. θ holds the unbounded values of
    `hyperparameters`, fixed ones included. Threads share an instance.
    """

    response: Floats
    """NaN where a row is only predicted. `take` the others before asking for a density."""
    hyperparameters: tuple[Hyperparameter, ...]
    quadratic: bool = False
    """Whether ℓ is quadratic in η, so that one Newton step is exact."""

    @abstractmethod
    def take(self, rows: Integers) -> Self: ...

    @abstractmethod
    def with_response(self, response: Floats) -> Self:
        """The same rows with other responses, as `sample` draws them."""

    @abstractmethod
    def log_density(self, eta: Floats, theta: Floats) -> Floats: ...

    @abstractmethod
    def derivatives(self, eta: Floats, theta: Floats, order: int) -> tuple[Floats, ...]:
        """∂ℓ/∂η up to the derivative of `order` (1, 2 or 3), each with the shape of `eta`."""

    @abstractmethod
    def hyper_derivatives(self, eta: Floats, theta: Floats) -> Floats:
        """∂/∂θⱼ of ℓ, ∂ℓ/∂η and ∂²ℓ/∂η², with shape (hyperparameters, 3, rows), for a 1-D `eta`."""

    @abstractmethod
    def expected_derivatives(self, mean: Floats, variance: Floats, theta: Floats) -> tuple[Floats, Floats]:
        """E ∂ℓ/∂η and E ∂²ℓ/∂η² for η ~ N(mean, variance)."""

    @abstractmethod
    def cdf(self, eta: Floats, theta: Floats) -> tuple[Floats, Floats]:
        """P(Y < y) and P(Y ≤ y); for a censored row, the distribution function at its interval's ends."""

    @abstractmethod
    def inverse_link(self, eta: Floats) -> Floats:
        """The monotone function of η alone that the family models: a mean, a probability or a rate."""

    @abstractmethod
    def mean(self, eta: Floats, theta: Floats) -> Floats:
        """E[Y | η, θ]."""

    @abstractmethod
    def sample(self, eta: Floats, theta: Floats, rng: np.random.Generator) -> Floats: ...

    def predictor_spread(self) -> float:
        """Roughly how much η varies between rows, from which the search for latent scales starts."""
        return 1.0
