"""A node for each of any set of times."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bruc.arrays import Booleans, Floats, Integers, Values
from bruc.errors import RowError, listing
from bruc.latent.inputs import Inputs, distinct_numbers, key_path, numbers
from bruc.latent.mapper import Selector
from bruc.latent.mappers.basis import number_labels
from bruc.latent.mappers.steps import Steps
from bruc.latent.resources import Resources

_SPARSEST_STEPS = 10


@dataclass(frozen=True)
class Times(Selector):
    kind = "times"

    times: Floats
    are_dates: bool

    @classmethod
    def learn(cls, inputs: Inputs, key: str, resources: Resources) -> Self:
        """The distinct inputs and, where those are regular, the steps that they skip."""
        seen = cls(key, distinct_numbers(inputs, key), key in resources.dates)
        steps = Steps.covering(seen.times, key, resources, _SPARSEST_STEPS)
        if steps is None or steps.unit == "months":
            return seen
        times = steps.times
        times[steps.positions({key: seen.times})] = seen.times
        return replace(seen, times=times)

    @property
    def size(self) -> int:
        return len(self.times)

    def labels(self) -> Values:
        return number_labels(self.times, self.are_dates)

    def _nearest(self, times: Floats) -> tuple[Integers, Booleans]:
        """The nearest node to each time, and whether it differs by more than rounding."""
        nodes = np.searchsorted((self.times[1:] + self.times[:-1]) / 2, times)
        return nodes, np.abs(self.times[nodes] - times) > 1e-12 * np.abs(self.times).max()

    def positions(self, inputs: Inputs) -> Integers:
        times = numbers(inputs, self.key)
        nodes, unknown = self._nearest(times)
        if unknown.any():
            shown = listing(number_labels(np.unique(times[unknown]), self.are_dates))
            remedy = "Add them to the data with an empty response."
            problem = f"these times are not among those of the fit: {shown}"
            raise RowError(problem, remedy, key_path(self.key), unknown)
        return nodes

    def extended(self, inputs: Inputs) -> tuple[Self, Integers]:
        wanted = distinct_numbers(inputs, self.key, fewest=0)
        times = np.union1d(self.times, wanted[self._nearest(wanted)[1]])
        return replace(self, times=times), np.searchsorted(times, self.times)
