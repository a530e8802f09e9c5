"""A mapper: `model: hinges` is a broken line, with one coefficient for max(input − knot, 0) at each knot."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field
from scipy.sparse import csr_array

from bruc.arrays import Floats, Values
from bruc.latent.inputs import Inputs, numbers
from bruc.latent.mapper import Mapper
from bruc.latent.models.coefficients import Coefficients
from bruc.latent.resources import Resources


@dataclass(frozen=True)
class HingeBasis(Mapper):
    """Its fields are saved with the fit, so a prediction uses the same knots."""

    kind = "hinge_basis"

    knots: Floats

    @property
    def size(self) -> int:
        return len(self.knots)

    def labels(self) -> Values:
        return np.array([f"above {knot:g}" for knot in self.knots], dtype=object)

    def design(self, inputs: Inputs) -> csr_array:
        return csr_array(np.maximum(numbers(inputs, "input")[:, None] - self.knots, 0))


class Hinges(Coefficients[HingeBasis]):
    """Changes of slope at evenly spaced quantiles of the input."""

    count: int = Field(default=3, ge=1, le=100, description="The number of knots.")

    def nodes(self, inputs: Inputs, resources: Resources) -> HingeBasis:
        return HingeBasis(np.nanquantile(numbers(inputs, "input"), np.arange(self.count) / self.count))


BRUC_PLUGIN = {"hinges": Hinges}
