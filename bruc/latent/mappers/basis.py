"""Nodes that are the basis functions of a mesh."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from bruc.arrays import Values
from bruc.data.values import as_text, dates_as_text
from bruc.errors import InputError
from bruc.geometry.interval import IntervalMesh
from bruc.geometry.meshes import Mesh
from bruc.latent.inputs import Inputs, numbers
from bruc.latent.mapper import Mapper


@dataclass(frozen=True)
class MeshBasis(Mapper):
    kind = "mesh"
    interpolates = True

    mesh: Mesh
    are_dates: bool = False

    @property
    def size(self) -> int:
        return self.mesh.size

    def labels(self) -> Values:
        if isinstance(self.mesh, IntervalMesh):
            return number_labels(self.mesh.nodes, self.are_dates)
        return np.arange(self.size).astype(str).astype(object)

    def design(self, inputs: Inputs) -> csr_array:
        if self.mesh.dimension == 1:
            return self.mesh.basis(numbers(inputs, "input"))[0]
        if inputs["input"].shape[1:] != (2,):
            remedy = "Use `geometry`, on data that has points or `coords`."
            raise InputError("a two-dimensional mesh needs locations", remedy, key=("input",))
        return self.mesh.basis(inputs["input"])[0]


def number_labels(values: Values, are_dates: bool) -> Values:
    """Text for positions on a line, without the rounding error of adding up steps."""
    if are_dates:
        return dates_as_text(values)
    largest = max(float(np.abs(values).max()), 1e-200)
    return as_text(np.round(values, max(0, 13 - int(np.log10(largest)))))
