"""A periodic effect as a short Fourier series."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field
from scipy.sparse import csr_array

from bruc.arrays import Values
from bruc.latent.inputs import Inputs, numbers
from bruc.latent.mapper import Mapper
from bruc.latent.models.coefficients import Coefficients
from bruc.latent.resources import Resources
from bruc.spec.base import Positive

HIGHEST_ORDER = 500


@dataclass(frozen=True)
class Waves(Mapper):
    kind = "waves"

    order: int
    period: float

    @property
    def size(self) -> int:
        return 2 * self.order

    def labels(self) -> Values:
        return np.array(
            [f"{wave}{k + 1}" for k in range(self.order) for wave in ("cos", "sin")], dtype=object
        )

    def design(self, inputs: Inputs) -> csr_array:
        phase = numbers(inputs, "input") % self.period / self.period
        angles = 2 * np.pi * np.outer(phase, np.arange(1, self.order + 1))
        return csr_array(np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(-1, self.size))


class Harmonics(Coefficients[Waves]):
    """Coefficients of cos(2πkx / period) and sin(2πkx / period) for k = 1 to order, with no constant."""

    order: int = Field(default=1, ge=1, le=HIGHEST_ORDER, description="The number of cosine and sine pairs.")
    period: Positive = Field(description="The length of a cycle, in the input's unit (days, for dates).")

    def nodes(self, inputs: Inputs, resources: Resources) -> Waves:
        return Waves(self.order, self.period)
