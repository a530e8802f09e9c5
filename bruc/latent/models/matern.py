"""The Matérn field, as the solution of an SPDE on a mesh."""

import logging
import math
from dataclasses import dataclass

import numpy as np
import shapely
from pydantic import Field
from scipy.sparse import csr_array

from bruc.arrays import Booleans
from bruc.errors import InputError, at_key
from bruc.geometry.elements import finite_elements
from bruc.geometry.meshes import Mesh
from bruc.geometry.sphere import SphereMesh
from bruc.geometry.triangles import TriangleMesh
from bruc.hyper.parameter import declare
from bruc.hyper.priors import LogGamma, Prior
from bruc.hyper.scale import POSITIVE, REAL
from bruc.latent.inputs import Inputs
from bruc.latent.mappers.basis import MeshBasis
from bruc.latent.model import Hyperparameters, NodeModel
from bruc.latent.precision import Precision
from bruc.latent.resources import Resources
from bruc.latent.spde import matern_precision
from bruc.spec.prior import PriorSpec

BARRIER_RANGE = 0.2
_ANISOTROPY_PRIOR = PriorSpec.model_construct(normal=[0.0, 0.5])

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class FieldBasis(MeshBasis):
    kind = "field"

    in_barrier: Booleans | None = None
    """For each triangle."""


class Matern(NodeModel[FieldBasis]):
    """A continuous field with smoothness 1 in the plane and on the sphere, and 3/2 on a line."""

    mesh: str = Field(description="The name of the mesh. In two dimensions the input defaults to geometry.")
    barriers: str | None = Field(
        default=None, description="The data entry of polygons that correlation does not cross, such as land."
    )
    barrier_range: float | None = Field(
        default=None,
        ge=1e-3,
        le=1,
        description="The range inside barriers, as a share of range; by default 0.2.",
    )
    anisotropy: bool = Field(
        default=False,
        description="Whether the range depends on direction. Adds stretch_x and stretch_diagonal: the log of "
        "the ratio of the longest range to the shortest, times the cosine and the sine of twice its angle.",
    )

    def check_keys(self) -> None:
        if self.barrier_range is not None and self.barriers is None:
            raise InputError(
                "there are no barriers", "Add `barriers`, or remove this.", key=("barrier_range",)
            )

    def own_expressions(self) -> dict[str, str]:
        return {"input": self.input or "geometry"}

    def nodes(self, inputs: Inputs, resources: Resources) -> FieldBasis:
        mesh = resources.mesh(self.mesh)
        if self.anisotropy and (mesh.dimension == 1 or isinstance(mesh, SphereMesh)):
            raise InputError("anisotropy needs a mesh in the plane", "Remove it.", key=("anisotropy",))
        with at_key("barriers"):
            in_barrier = None if self.barriers is None else _covered(mesh, self.barriers, resources)
        self._warn_of_scale(mesh)
        return FieldBasis(mesh, "input" in resources.dates, in_barrier)

    def _plausible_ranges(self, mesh: Mesh) -> tuple[float, float, float] | None:
        """The figure that the range's prior states, its median, and a value that it hardly goes below."""
        match self.priors.get("range"):
            case PriorSpec(pc=[limit, probability]):
                median = limit * (math.log(probability) / math.log(0.5)) ** (2 / mesh.dimension)
                return limit, median, min(limit, median)
            case PriorSpec(normal=[mean, sd]):
                median, low = np.exp(np.clip([mean, mean - 2 * sd], -300, 300))
                return median, median, low
            case PriorSpec(gamma=[shape, rate]):
                return shape / rate, shape / rate, 0.0
            case PriorSpec(fixed=float(value)):
                return value, value, value
        return None

    def _warn_of_scale(self, mesh: Mesh) -> None:
        if (ranges := self._plausible_ranges(mesh)) is None:
            return
        stated, median, low = ranges
        message = "The range prior states %g, but %s. Check that both are in the unit of the coordinates."
        if median < mesh.median_edge or stated < mesh.median_edge / 50:
            log.warning(message, stated, f"mesh '{self.mesh}' has edges of about {mesh.median_edge:.4g}")
        elif low > 2 * mesh.diameter:
            log.warning(message, stated, f"mesh '{self.mesh}' is only {mesh.diameter:.4g} across")

    def hyperparameters(self, nodes: FieldBasis, sd_hint: float) -> Hyperparameters:
        mesh = nodes.mesh
        start = mesh.diameter / 5
        if ranges := self._plausible_ranges(mesh):
            start = max(min(start, 5 * ranges[1]), ranges[2])

        def pc_range(limit: float, probability: float) -> Prior:
            return LogGamma(1.0, -math.log(probability) * limit ** (mesh.dimension / 2), -mesh.dimension / 2)

        stretches = ("stretch_x", "stretch_diagonal") if self.anisotropy else ()
        return [
            declare("range", POSITIVE, self.priors, default=None, initial=start, pc=pc_range),
            self.declare_sd(sd_hint, default=None),
            *(declare(name, REAL, self.priors, default=_ANISOTROPY_PRIOR, initial=0) for name in stretches),
        ]

    def zero_sums(self, nodes: FieldBasis) -> csr_array:
        masses = finite_elements(nodes.mesh).mass.sum(axis=0)
        return csr_array(masses[None] / masses.mean())

    def precision(self, nodes: FieldBasis, hyperparameters: Hyperparameters) -> Precision:
        if nodes.in_barrier is None:
            return matern_precision(nodes.mesh, hyperparameters)
        shares = np.where(nodes.in_barrier, self.barrier_range or BARRIER_RANGE, 1.0)
        return matern_precision(nodes.mesh, hyperparameters, shares)


def _covered(mesh: Mesh, name: str, resources: Resources) -> Booleans:
    if not isinstance(mesh, TriangleMesh):
        raise InputError("barriers need a two-dimensional mesh", "Remove them.")
    covered = shapely.intersects_xy(shapely.union_all(resources.polygons(name)), *mesh.centroids.T)
    if covered.all() or not covered.any():
        raise InputError(
            f"'{name}' covers the centre of {'every' if covered.any() else 'no'} triangle of the mesh",
            "Give the polygons that block the field, and a mesh that reaches into them with finer triangles.",
        )
    return covered
