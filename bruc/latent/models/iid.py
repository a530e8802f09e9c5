"""Independent random effects."""

from bruc.latent.inputs import Inputs
from bruc.latent.mappers.levels import Levels
from bruc.latent.model import Hyperparameters, NodeModel
from bruc.latent.precision import Precision
from bruc.latent.resources import Resources
from bruc.latent.weighted_sum import independent


class Iid(NodeModel[Levels]):
    """An independent normal effect for each level of the input, with the mean 0 and a shared sd."""

    def nodes(self, inputs: Inputs, resources: Resources) -> Levels:
        return Levels.learn(inputs, "input", resources)

    def precision(self, nodes: Levels, hyperparameters: Hyperparameters) -> Precision:
        return independent(nodes.size, hyperparameters)
