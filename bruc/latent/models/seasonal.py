"""A seasonal pattern that changes slowly."""

import numpy as np
from pydantic import Field
from scipy.sparse import csr_array, diags_array

from bruc.errors import InputError
from bruc.latent.mappers.steps import Steps
from bruc.latent.model import Hyperparameters
from bruc.latent.models.ar1 import Stepped
from bruc.latent.precision import Precision
from bruc.latent.weighted_sum import ScaledMatrix

MOST_ENTRIES = 20_000_000
"""Of steps × period, as each step is coupled to a whole period."""


class Seasonal(Stepped):
    """The totals of any `period` steps in a row are independent. The input is the running time."""

    period: int = Field(ge=2, description="The number of steps in a cycle, such as 12 for months.")
    scale: bool = Field(default=True, description="Whether sd is the typical marginal sd of the changes.")

    def fewest_steps(self) -> int:
        return self.period + 1

    def precision(self, nodes: Steps, hyperparameters: Hyperparameters) -> Precision:
        return self.continued(nodes, nodes, hyperparameters)

    def continued(self, fitted: Steps, extended: Steps, hyperparameters: Hyperparameters) -> Precision:
        factor = 1.0
        if self.scale:
            unit = self._window_totals(fitted.size, 1.0, ()).factor(np.zeros(0))
            factor = float(np.exp(np.log(unit.selected_inverse()[unit.analysis.pattern.diagonal]).mean()))
        return self._window_totals(extended.size, factor, hyperparameters)

    def _window_totals(self, size: int, factor: float, hyperparameters: Hyperparameters) -> ScaledMatrix:
        """Fixed patterns that sum to 0 are flat. With cⱼ steps in phase j, pdet R = Π cⱼ · Σ 1/cⱼ."""
        if size * self.period > MOST_ENTRIES:
            problem = f"{size:,} steps × a period of {self.period:,} exceed the limit of {MOST_ENTRIES:,}"
            raise InputError(problem, "Use harmonics or a cyclic rw2.", key=("period",))
        steps, windows = np.arange(size), size - self.period + 1
        totals = diags_array([1.0] * self.period, offsets=range(self.period), shape=(windows, size)).tocsr()
        phases = csr_array((np.ones(size), (steps % self.period, steps)))
        counts = phases.sum(axis=1)
        constant = windows * np.log(factor) + np.log(counts).sum() + np.log((1 / counts).sum())
        return ScaledMatrix(
            factor * (totals.T @ totals), hyperparameters, constant, flat=phases[1:] - phases[:-1]
        )
