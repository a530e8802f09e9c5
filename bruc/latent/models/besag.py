"""The intrinsic conditional autoregression."""

from pydantic import Field

from bruc.latent.laplacian import laplacian, part_sums
from bruc.latent.mappers.areas import Areas
from bruc.latent.model import Hyperparameters
from bruc.latent.models.areal import IntrinsicAreal
from bruc.latent.precision import Precision
from bruc.latent.weighted_sum import ScaledMatrix


class Besag(IntrinsicAreal):
    """Each area varies around the mean of its neighbours. An island is independent, with the same sd."""

    scale: bool = Field(default=True, description="Whether sd is the typical marginal sd in each part.")

    def precision(self, nodes: Areas, hyperparameters: Hyperparameters) -> Precision:
        unit = laplacian(nodes.graph, self.scale)
        return ScaledMatrix(unit.matrix, hyperparameters, unit.log_determinant, flat=part_sums(nodes.graph))
