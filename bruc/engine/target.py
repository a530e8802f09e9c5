"""The true posterior at one θ, as a departure from its Gaussian approximation."""

import numpy as np

from bruc.arrays import Floats, Integers
from bruc.engine.conditional import Conditional
from bruc.engine.linearisation import Linearisation
from bruc.engine.objectives import Linearised
from bruc.engine.shear import Shear
from bruc.linalg.factor import Factor


class Target:
    """With u = mean + R z and RRᵀ = H⁻¹, the true π(θ, z, y) is π̃(θ, y) · N(z; 0, I) · exp(excess(z)).

    excess = f(u) − f̄(û) + ½ (Rz)ᵀH(Rz), where f is the true log-posterior of u, and f̄(û) the linearised
    one at its mode. It is 0 for a linear Gaussian model. `z` has shape (n,) or (n, draws). If there are
    `sheared` nodes, u is moved by their Shear before f sees it.
    """

    def __init__(
        self,
        linearisation: Linearisation,
        at: Conditional,
        factor: Factor | None = None,
        sheared: Integers | None = None,
    ) -> None:
        self.system = system = linearisation.system
        self.at = at
        self.factor = factor or system.analysis.factorise(at.precision)
        self.design = linearisation.design(at.theta)
        precision = system.prior.precision(at.theta)
        self._prior = system.pattern.matrix(precision)
        self._prior.eliminate_zeros()
        assert at.mode is not None
        self._peak = Linearised(system, at.theta, precision, self.design).at(at.mode).height
        self._shear = (
            Shear(system, self.design, at, sheared) if sheared is not None and len(sheared) else None
        )

    def excess(self, z: Floats) -> tuple[Floats, Floats]:
        """u and the excess, which is −∞ where the predictor has no value."""
        away = self.factor.colour(z)
        latent = (away.T + self.at.mean).T
        latent, _, _, excess = self._weigh(latent, self.system.predictor.value(latent, self.at.theta))
        return latent, excess + 0.5 * _dot(z, z) - 0.5 * self._unused(z, away)[0]

    def excess_gradient(self, z: Floats) -> tuple[Floats, float, Floats]:
        """u, the excess and its gradient in z, for one draw."""
        away = self.factor.colour(z)
        eta, pull_back = self.system.predictor.pull_back(self.at.mean + away, self.at.theta)
        latent, eta, pull, excess = self._weigh(self.at.mean + away, eta)
        slope, direct = self.system.likelihood.derivatives(eta, self.at.theta, 1)[0], -pull
        if self._shear:
            slope, direct = self._shear.pull_back(slope, direct)
        squared, unused = self._unused(z, away)
        gradient = self.factor.colour_transposed(pull_back(slope) + direct) + z - unused
        return latent, float(excess + 0.5 * (z @ z - squared)), gradient

    def _weigh(self, latent: Floats, eta: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """u and η after the shear, Q(u − prior mean), and f(u) − f̄(û)."""
        if self._shear:
            latent, eta = self._shear.apply(latent, eta)
        centred = (latent.T - self.system.prior.mean).T
        pull = self._prior @ centred
        height = self.system.likelihood.total(eta.T, self.at.theta) - 0.5 * _dot(centred, pull) - self._peak
        return latent, eta, pull, np.where(np.isnan(height), -np.inf, height)

    def _unused(self, z: Floats, away: Floats) -> tuple[Floats | float, Floats | float]:
        """The part of z that constraints keep from reaching u, after its squared length."""
        if self.system.constraints is None:
            return 0.0, 0.0
        unused = z - self.factor.colour_transposed(self.system.pattern.multiply(self.at.precision, away))
        return _dot(unused, unused), unused


def _dot(left: Floats, right: Floats) -> Floats:
    return np.einsum("i...,i...->...", left, right)
