"""The Besag-York-Mollié model."""

from typing import ClassVar

import numpy as np
from pydantic import Field
from scipy.sparse import csr_array, eye_array, hstack, kron

from bruc.latent.laplacian import laplacian, part_sums
from bruc.latent.mappers.areas import Areas
from bruc.latent.model import Hyperparameters
from bruc.latent.models.areal import AREAL_PRECISION, IntrinsicAreal
from bruc.latent.precision import Precision
from bruc.latent.weighted_sum import WeightedSum


class Bym(IntrinsicAreal):
    """The sum of an independent effect v and a besag effect u. The nodes are (u + v, u)."""

    has_spatial_part: ClassVar[bool] = True

    scale: bool = Field(default=True, description="Whether spatial_sd is the typical marginal sd of u.")

    def hyperparameters(self, nodes: Areas, sd_hint: float) -> Hyperparameters:
        return [self.declare_sd(sd_hint, name, AREAL_PRECISION) for name in ("iid_sd", "spatial_sd")]

    def precision(self, nodes: Areas, hyperparameters: Hyperparameters) -> Precision:
        spatial, sums = laplacian(nodes.graph, self.scale), part_sums(nodes.graph)
        parts, size = sums.shape
        # Each flat direction moves both halves, so it is √2 times as long as in u alone.
        constant = spatial.log_determinant + parts * np.log(2)
        return WeightedSum(
            [kron([[1, -1], [-1, 1]], eye_array(size), "csr"), kron([[0, 0], [0, 1]], spatial.matrix, "csr")],
            hyperparameters,
            lambda theta: np.exp(-2 * theta),
            lambda theta: constant - 2 * theta @ [size, size - parts],
            flat=csr_array(hstack([sums, sums])),
        )
