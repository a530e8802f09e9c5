"""Nodes that are regression coefficients."""

from dataclasses import dataclass
from math import prod

import numpy as np
from scipy.sparse import csr_array, hstack

from bruc.arrays import Integers, Values
from bruc.latent.inputs import Inputs, numbers
from bruc.latent.mapper import Mapper, row_product
from bruc.latent.mappers.levels import Levels


@dataclass(frozen=True)
class Slope(Mapper):
    """One coefficient, times an input."""

    kind = "slope"

    key: str = "input"
    label: str = ""

    @property
    def size(self) -> int:
        return 1

    def labels(self) -> Values:
        return np.array([self.label], dtype=object)

    def design(self, inputs: Inputs) -> csr_array:
        return csr_array(numbers(inputs, self.key)[:, None])


@dataclass(frozen=True)
class Indicators(Mapper):
    """A coefficient for some of the levels."""

    kind = "indicators"

    levels: Levels
    coded: Integers
    name: str = ""

    @property
    def size(self) -> int:
        return len(self.coded)

    def labels(self) -> Values:
        labels = self.levels.labels()[self.coded]
        return f"{self.name}[" + labels + "]" if self.name else labels

    def design(self, inputs: Inputs) -> csr_array:
        return self.levels.design(inputs)[:, self.coded]


@dataclass(frozen=True)
class Interaction(Mapper):
    """All products of the parts' columns, the first part running fastest."""

    kind = "interaction"

    parts: tuple[Mapper, ...]

    @property
    def size(self) -> int:
        return prod(part.size for part in self.parts)

    def labels(self) -> Values:
        labels = self.parts[0].labels()
        for part in self.parts[1:]:
            labels = (labels + ":" + part.labels()[:, None]).ravel()
        return labels

    def design(self, inputs: Inputs) -> csr_array:
        return row_product([part.design(inputs) for part in self.parts])


@dataclass(frozen=True)
class SideBySide(Mapper):
    kind = "side_by_side"

    parts: tuple[Mapper, ...]

    @property
    def size(self) -> int:
        return sum(part.size for part in self.parts)

    def labels(self) -> Values:
        return np.concatenate([part.labels() for part in self.parts])

    def design(self, inputs: Inputs) -> csr_array:
        return csr_array(hstack([part.design(inputs) for part in self.parts]))
