"""Functions of the latent vector that Newton's method maximises, each for a given θ."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from bruc.arrays import Floats
from bruc.engine.linearisation import Design
from bruc.engine.system import System
from bruc.linalg.factor import Factor, NotPositiveDefinite


@dataclass(frozen=True)
class Point:
    latent: Floats
    value: float | None
    """None where only the derivatives are known."""
    gradient: Floats
    eta: Floats
    jacobian: Floats
    slope: Floats
    """∂ℓ/∂η of each row."""
    weight: Floats
    """−∂²ℓ/∂η² of each row: the diagonal D."""

    @property
    def is_finite(self) -> bool:
        return math.isfinite(self.value or 0.0) and bool(np.isfinite(self.gradient).all())

    @property
    def height(self) -> float:
        """The value, or −∞ where it or its gradient is not a number."""
        return self.value if self.value is not None and self.is_finite else -math.inf


@dataclass(frozen=True)
class Curvature:
    """The negative Hessian on the shared pattern, or a positive definite stand-in for it."""

    values: Floats
    factor: Factor
    exact: bool


class Objective(ABC):
    """ℓ(η(u)) − ½ (u − mean)ᵀ Q (u − mean)."""

    quadratic = False

    def __init__(self, system: System, theta: Floats, precision: Floats) -> None:
        self.system = system
        self.theta = theta
        self.precision = precision

    @abstractmethod
    def at(self, latent: Floats) -> Point: ...

    def curvature(self, point: Point) -> Curvature:
        """Q + BᵀDB. Where rows that are not log-concave make it indefinite, they count by their size."""
        try:
            return self._factorise(self.gauss_newton(point, point.weight), exact=True)
        except NotPositiveDefinite:
            if not np.any(point.weight < 0):
                raise
            return self._factorise(self.gauss_newton(point, np.abs(point.weight)), exact=False)

    def gauss_newton(self, point: Point, weight: Floats) -> Floats:
        values = self.precision.copy()
        self.system.gram.add(point.jacobian, weight, values)
        return values

    def _factorise(self, values: Floats, exact: bool) -> Curvature:
        return Curvature(values, self.system.analysis.factorise(values), exact)

    def _likelihood_point(self, latent: Floats, eta: Floats, jacobian: Floats) -> Point:
        total = float(self.system.likelihood.total(eta, self.theta))
        return self._point(
            latent, eta, jacobian, total, self.system.likelihood.derivatives(eta, self.theta, 2)
        )

    def _point(
        self, latent: Floats, eta: Floats, jacobian: Floats, total: float | None, derivatives: list[Floats]
    ) -> Point:
        centred = latent - self.system.prior.mean
        pull = self.system.pattern.multiply(self.precision, centred)
        slope, second = derivatives
        gradient = self.system.gram.multiply_transposed(jacobian, slope) - pull
        value = None if total is None else total - 0.5 * float(centred @ pull)
        return Point(latent, value, gradient, eta, jacobian, slope, -second)


class Linearised(Objective):
    """The log-posterior under a linear or linearised predictor."""

    def __init__(self, system: System, theta: Floats, precision: Floats, design: Design) -> None:
        super().__init__(system, theta, precision)
        self.design = design
        self.quadratic = system.likelihood.quadratic

    def eta(self, latent: Floats) -> Floats:
        return self.design.offset + self.system.gram.multiply(self.design.values, latent)

    def at(self, latent: Floats) -> Point:
        return self._likelihood_point(latent, self.eta(latent), self.design.values)


class Variational(Linearised):
    """The expected log-posterior over Gaussians with given predictor variances, as a function of the mean."""

    def __init__(self, of: Linearised, variance: Floats) -> None:
        super().__init__(of.system, of.theta, of.precision, of.design)
        self.variance = variance

    def at(self, latent: Floats) -> Point:
        eta = self.eta(latent)
        derivatives = self.system.likelihood.expected_derivatives(eta, self.variance, self.theta)
        return self._point(latent, eta, self.design.values, None, derivatives)


class NonLinear(Objective):
    """The true log-posterior, whose negative Hessian is Q + BᵀDB − G with G = Σᵢ ℓ′ᵢ ∇²ηᵢ."""

    def at(self, latent: Floats) -> Point:
        return self._likelihood_point(latent, *self.system.predictor.jacobian(latent, self.theta))

    def curvature(self, point: Point) -> Curvature:
        bend = self.system.predictor_curvature(point.latent, self.theta, point.slope)
        try:
            return self._factorise(self.gauss_newton(point, point.weight) - bend, exact=True)
        except NotPositiveDefinite:
            stand_in = super().curvature(point)
            return Curvature(stand_in.values, stand_in.factor, exact=False)
