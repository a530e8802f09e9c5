"""What the models on a neighbourhood graph share."""

from typing import ClassVar

from pydantic import Field
from scipy.sparse import csr_array, hstack

from bruc.errors import InputError
from bruc.hyper.parameter import Priors
from bruc.latent.inputs import Inputs
from bruc.latent.laplacian import part_sums
from bruc.latent.mappers.areas import Areas
from bruc.latent.model import NodeModel
from bruc.latent.resources import Resources
from bruc.spec.prior import PriorSpec

AREAL_PRECISION: Priors = {"precision": PriorSpec.model_construct(gamma=[1.0, 5e-4])}


class Areal(NodeModel[Areas]):
    has_spatial_part: ClassVar[bool] = False

    graph: str = Field(description="The name of the graph. The input gives each row's node in it.")

    def nodes(self, inputs: Inputs, resources: Resources) -> Areas:
        graph = resources.graph(self.graph)
        if not graph.adjacency.nnz:
            remedy = "Check that the polygons touch, or use the model iid."
            raise InputError("no two nodes of the graph are neighbours", remedy, key=("graph",))
        return Areas("input", graph, self.has_spatial_part)


class IntrinsicAreal(Areal):
    sum_to_zero: bool = Field(
        default=True, description="Whether the spatial effects sum to 0 in each connected part of the graph."
    )

    def zero_sums(self, nodes: Areas) -> csr_array:
        sums = part_sums(nodes.graph)
        return csr_array(hstack([csr_array(sums.shape), sums])) if self.has_spatial_part else sums
