"""Nodes that are regression coefficients."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from bruc.arrays import Values
from bruc.latent.inputs import Inputs, numbers
from bruc.latent.mapper import Mapper


@dataclass(frozen=True)
class Slope(Mapper):
    """One coefficient, times the input."""

    kind = "slope"

    @property
    def size(self) -> int:
        return 1

    def labels(self) -> Values:
        return np.array([""], dtype=object)

    def design(self, inputs: Inputs) -> csr_array:
        return csr_array(numbers(inputs, "input")[:, None])
