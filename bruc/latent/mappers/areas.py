"""The nodes of a neighbourhood graph."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bruc.arrays import Integers, Values
from bruc.geometry.graph import Graph
from bruc.latent.inputs import Inputs
from bruc.latent.mapper import Selector
from bruc.latent.mappers.levels import Levels


@dataclass(frozen=True)
class Areas(Selector):
    kind = "areas"

    graph: Graph
    has_spatial_part: bool
    """Whether the areas' total effects are followed by their spatial parts, which no row reads."""

    @cached_property
    def _levels(self) -> Levels:
        return Levels.listed(self.key, self.graph.keys, "nodes of the graph")

    @property
    def size(self) -> int:
        return self.graph.size * (1 + self.has_spatial_part)

    def labels(self) -> Values:
        names = self._levels.names
        return np.concatenate([names, names + " (spatial)"]) if self.has_spatial_part else names

    def positions(self, inputs: Inputs) -> Integers:
        return self._levels.positions(inputs)
