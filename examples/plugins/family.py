"""A family: `family: rayleigh` has the density y e^(−2η) exp(−y² e^(−2η) / 2), so e^η is its mode."""

from dataclasses import dataclass

import numpy as np

from bruc.arrays import Floats
from bruc.families.checks import refuse
from bruc.families.family import Columns, ResponseFamily
from bruc.families.law import Law


@dataclass(eq=False)
class RayleighLaw(Law):
    def _ratio(self, eta: Floats) -> Floats:
        return self.response**2 * np.exp(-2 * eta)

    def log_density(self, eta: Floats, theta: Floats) -> Floats:
        return np.log(self.response) - 2 * eta - self._ratio(eta) / 2

    def derivatives(self, eta: Floats, theta: Floats, order: int) -> tuple[Floats, ...]:
        ratio = self._ratio(eta)
        return (ratio - 2, -2 * ratio, 4 * ratio)[:order]

    def cdf(self, eta: Floats, theta: Floats) -> tuple[Floats, Floats]:
        below = -np.expm1(-self._ratio(eta) / 2)
        return below, below

    def mean(self, eta: Floats, theta: Floats) -> Floats:
        return np.exp(eta) * np.sqrt(np.pi / 2)

    def sample(self, eta: Floats, theta: Floats, rng: np.random.Generator) -> Floats:
        return rng.rayleigh(np.exp(eta))


class Rayleigh(ResponseFamily):
    """Lengths of two-dimensional normal vectors, such as wind speeds."""

    def build(self, columns: Columns) -> Law:
        response = columns["response"]
        refuse(response <= 0, "response", response, "a length must be above 0", "Filter these rows out.")
        return RayleighLaw(response, hyperparameters=())


BRUC_PLUGIN = {"rayleigh": Rayleigh}
