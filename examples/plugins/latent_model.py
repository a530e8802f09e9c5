"""A latent model: `model: leroux` has the precision ((1 − phi) I + phi R) / sd², R being the Laplacian."""

import numpy as np
from scipy.sparse import diags_array, eye_array

from bruc.arrays import Floats
from bruc.hyper.parameter import declare
from bruc.hyper.scale import PROBABILITY
from bruc.latent.mappers.areas import Areas
from bruc.latent.model import Hyperparameters
from bruc.latent.models.areal import Areal
from bruc.latent.precision import Precision
from bruc.latent.weighted_sum import WeightedSum
from bruc.spec.prior import PriorSpec


def coefficients(theta: Floats) -> Floats:
    """θ is (log sd, logit phi). bruc differentiates this formula by passing it complex numbers."""
    phi = 1 / (1 + np.exp(-theta[1]))
    return np.array([1 - phi, phi]) * np.exp(-2 * theta[0])


class Leroux(Areal):
    """An areal effect between independence (phi = 0) and the Besag model (phi = 1)."""

    def hyperparameters(self, nodes: Areas, sd_hint: float) -> Hyperparameters:
        phi = declare("phi", PROBABILITY, self.priors, default=PriorSpec(normal=[0.0, 1.5]), initial=0.5)
        return [self.declare_sd(sd_hint), phi]

    def precision(self, nodes: Areas, hyperparameters: Hyperparameters) -> Precision:
        laplacian = diags_array(1.0 * nodes.graph.degrees) - nodes.graph.adjacency
        return WeightedSum([eye_array(nodes.size), laplacian], hyperparameters, coefficients)


BRUC_PLUGIN = {"leroux": Leroux}
