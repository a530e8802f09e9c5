"""The BYM model with one sd and a spatial share, after Riebler, Sørbye, Simpson and Rue (2016)."""

from functools import partial
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field
from scipy.sparse import csr_array, diags_array, eye_array, kron
from scipy.special import expit

from bruc.arrays import Floats
from bruc.geometry.graph import Graph
from bruc.hyper.mixing import PcMixing
from bruc.hyper.parameter import declare
from bruc.hyper.scale import PROBABILITY
from bruc.latent.laplacian import laplacian, part_sums
from bruc.latent.mappers.areas import Areas
from bruc.latent.model import Hyperparameters
from bruc.latent.models.areal import IntrinsicAreal
from bruc.latent.precision import Precision
from bruc.latent.weighted_sum import WeightedSum
from bruc.spec.prior import PriorSpec


class Bym2(IntrinsicAreal):
    """b = sd (√(1 − phi) v + √phi u), with v independent and u a scaled besag. The nodes are (b, u)."""

    has_spatial_part: ClassVar[bool] = True
    meaningless: ClassVar[tuple[str, ...]] = ("sum_to_zero",)

    scale: Literal[True] = Field(default=True, description="The spatial part of bym2 is always scaled.")

    def hyperparameters(self, nodes: Areas, sd_hint: float) -> Hyperparameters:
        sd = self.declare_sd(sd_hint, default={"sd": PriorSpec.model_construct(pc=[1.0, 0.01])})
        pc = partial(PcMixing, partial(squared_distance, nodes.graph))
        default = PriorSpec.model_construct(pc=[0.5, 0.5])
        return [sd, declare("phi", PROBABILITY, self.priors, default=default, initial=0.5, pc=pc)]

    def zero_sums(self, nodes: Areas) -> csr_array:
        # The precision holds them already: without them its flat directions would turn with θ.
        return csr_array((0, nodes.size))

    def precision(self, nodes: Areas, hyperparameters: Hyperparameters) -> Precision:
        spatial, size = laplacian(nodes.graph, scale=True), nodes.graph.size

        def coefficients(theta: Any) -> Any:
            odds = np.exp(theta[1])
            return [
                (1 + odds) * np.exp(-2 * theta[0]),
                -np.sqrt(odds * (1 + odds)) * np.exp(-theta[0]),
                odds,
                1,
            ]

        blocks = [[[1, 0], [0, 0]], [[0, 1], [1, 0]], [[0, 0], [0, 1]]]
        return WeightedSum(
            [
                *(kron(block, eye_array(size), "csr") for block in blocks),
                kron(blocks[2], spatial.matrix, "csr"),
            ],
            hyperparameters,
            coefficients,
            lambda theta: spatial.log_determinant + size * (np.log(1 + np.exp(theta[1])) - 2 * theta[0]),
            constraints=super().zero_sums(nodes),
        )


def squared_distance(graph: Graph, logits: Floats) -> Floats:
    """Σ φ(γ − 1) − log(1 + φ(γ − 1)) over the eigenvalues γ of R's pseudo-inverse, at each logit φ.

    With odds o and k parts, Σ log(1 + φ(γ − 1)) = n log(1 − φ) + log(det(R + oI) / oᵏ) − log pdet R. As
    R + oI is nearly singular, A adds 1 at an anchor a in each part, and det(R + oI) / oᵏ = det A · Π (A⁻¹1)ₐ.
    """
    spatial, sums, phi = laplacian(graph, scale=True), part_sums(graph), expit(logits)
    anchors = sums.indices[sums.indptr[:-1]]
    anchored = spatial.matrix + diags_array(1.0 * np.bincount(anchors, minlength=graph.size))
    shifted = WeightedSum([anchored, eye_array(graph.size)], (), lambda logit: [1, np.exp(logit[0])])
    determinants = [
        factor.log_determinant + np.log(factor.solve(np.ones(graph.size))[anchors]).sum()
        for factor in map(shifted.factor, logits[:, None])
    ]
    logs = np.array(determinants) - spatial.log_determinant - graph.size * np.logaddexp(0, logits)
    return phi * (spatial.variances.sum() - graph.size) - logs
