"""The proper conditional autoregression."""

import numpy as np
from scipy.sparse import diags_array, eye_array

from bruc.hyper.parameter import declare
from bruc.hyper.scale import POSITIVE
from bruc.latent.mappers.areas import Areas
from bruc.latent.model import Hyperparameters
from bruc.latent.models.areal import AREAL_PRECISION, Areal
from bruc.latent.precision import Precision
from bruc.latent.weighted_sum import WeightedSum
from bruc.spec.prior import PriorSpec


class ProperBesag(Areal):
    """The precision (degree − adjacency + diagonal · I) / sd²."""

    def hyperparameters(self, nodes: Areas, sd_hint: float) -> Hyperparameters:
        default = PriorSpec.model_construct(gamma=[1.0, 1.0])
        diagonal = declare("diagonal", POSITIVE, self.priors, default=default, initial=0.5)
        return [self.declare_sd(sd_hint, default=AREAL_PRECISION), diagonal]

    def precision(self, nodes: Areas, hyperparameters: Hyperparameters) -> Precision:
        matrices = [diags_array(1.0 * nodes.graph.degrees) - nodes.graph.adjacency, eye_array(nodes.size)]
        return WeightedSum(matrices, hyperparameters, lambda theta: np.exp([0, theta[1]] - 2 * theta[0]))
