"""The true posterior at one θ, as a departure from its Gaussian approximation."""

import numpy as np

from bruc.arrays import Floats
from bruc.engine.conditional import Conditional
from bruc.engine.linearisation import Linearisation
from bruc.engine.objectives import Linearised
from bruc.linalg.factor import Factor


class Target:
    """With u = mean + R z and RRᵀ = H⁻¹, the true π(θ, z, y) is π̃(θ, y) · N(z; 0, I) · exp(excess(z)).

    excess = f(u) − f̄(û) + ½ (u − mean)ᵀH(u − mean), where f is the true log-posterior of u, and f̄(û) the
    linearised one at its mode. It is 0 for a linear Gaussian model. `z` has shape (n,) or (n, draws).
    """

    def __init__(self, linearisation: Linearisation, at: Conditional, factor: Factor | None = None) -> None:
        self.system = system = linearisation.system
        self.at = at
        self.factor = factor or system.analysis.factorise(at.precision)
        precision = system.prior.precision(at.theta)
        self._from_data = at.precision - precision
        centred = at.mean - system.prior.mean
        self._pull = system.pattern.multiply(precision, centred)
        self.linearised = Linearised(system, at.theta, precision, linearisation.design(at.theta))
        assert at.mode is not None
        self._constant = -0.5 * float(centred @ self._pull) - self.linearised.at(at.mode).height

    def latent(self, z: Floats) -> Floats:
        return (self.factor.colour(z).T + self.at.mean).T

    def excess(self, z: Floats) -> tuple[Floats, Floats]:
        """u and the excess, which is −∞ where the predictor has no value."""
        latent = self.latent(z)
        return latent, self._excess(latent, self.system.predictor.value(latent, self.at.theta))[0]

    def excess_gradient(self, z: Floats) -> tuple[Floats, float, Floats]:
        """u, the excess and its gradient in z, for one draw."""
        latent = self.latent(z)
        eta, pull_back = self.system.predictor.pull_back(latent, self.at.theta)
        excess, from_data = self._excess(latent, eta)
        (slope,) = self.system.likelihood.derivatives(eta, self.at.theta, 1)
        return latent, float(excess), self.factor.colour_transposed(pull_back(slope) + from_data - self._pull)

    def _excess(self, latent: Floats, eta: Floats) -> tuple[Floats, Floats]:
        away = (latent.T - self.at.mean).T
        from_data = self.system.pattern.multiply(self._from_data, away)
        gaussian = 0.5 * np.einsum("i...,i...->...", away, from_data) - self._pull @ away + self._constant
        excess = self.system.likelihood.total(eta.T, self.at.theta) + gaussian
        return np.where(np.isnan(excess), -np.inf, excess), from_data
