"""Random walks of order 1 and 2."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from bruc.arrays import Floats
from bruc.errors import InputError
from bruc.geometry.interval import IntervalMesh
from bruc.latent.inputs import Inputs, distinct_numbers
from bruc.latent.mappers.knots import Knots, thinned
from bruc.latent.mappers.steps import MOST_STEPS, Steps
from bruc.latent.model import Hyperparameters, NodeModel
from bruc.latent.precision import Precision
from bruc.latent.resources import Resources
from bruc.latent.walks import cyclic_variance, cyclic_walk, typical_variance, walk
from bruc.spec.base import Positive

MOST_RW2_NODES = 50_000
"""The condition number of a second-order walk grows like the fourth power of its length."""
MOST_CONSTRAINED_RW2_NODES = 10_000
"""With a user's constraints its determinant has no closed form, and the prior alone must be factorised."""
_SPARSEST_STEPS = 4


class Rw1(NodeModel[Knots]):
    """A curve with independent increments."""

    order: ClassVar[int] = 1
    closest_knots: ClassVar[float] = 1e-9
    """As a share of their range: nearer knots would cost the precision too many digits."""

    sum_to_zero: bool = Field(default=True, description="Whether the nodes are constrained to sum to 0.")
    scale: bool = Field(default=True, description="Whether sd is the typical marginal sd of the curve.")
    cyclic: bool = Field(default=False, description="Whether the last node is followed by the first.")
    period: Positive | None = Field(
        default=None, description="The length of a cycle; by default the range of the input plus one step."
    )
    mesh: str | None = Field(
        default=None, description="A one-dimensional mesh for the nodes; by default the distinct inputs."
    )
    bins: int | None = Field(
        default=None, ge=3, le=MOST_STEPS, description="Use this many evenly spaced nodes, and interpolate."
    )

    def check_keys(self) -> None:
        for key in ("bins", "period"):
            if self.mesh is not None and getattr(self, key) is not None:
                raise InputError("the mesh already settles this", f"Remove `{key}` or `mesh`.", key=(key,))
        if self.period is not None and not self.cyclic:
            raise InputError("only a cyclic walk has a period", "Add `cyclic: true`.", key=("period",))

    def nodes(self, inputs: Inputs, resources: Resources) -> Knots:
        are_dates = "input" in resources.dates
        if self.mesh is not None:
            knots = Knots(self._named_mesh(self.mesh, resources), are_dates)
        elif self.cyclic:
            cycle = self._cycle(distinct_numbers(inputs, "input", fewest=3), resources)
            knots = Knots(IntervalMesh(cycle, cyclic=True), are_dates)
        else:
            knots = self._open_knots(distinct_numbers(inputs, "input", fewest=self.order + 1), resources)
        most = MOST_CONSTRAINED_RW2_NODES if self.constraints else MOST_RW2_NODES
        if self.order == 2 and knots.size > most:
            problem = f"there would be {knots.size:,} nodes, and this rw2 is accurate up to {most:,}"
            raise InputError(problem, "Use fewer, as with `bins: 200`.", key=("input",))
        return knots

    def _named_mesh(self, name: str, resources: Resources) -> IntervalMesh:
        mesh = resources.mesh(name)
        if not isinstance(mesh, IntervalMesh) or mesh.size <= self.order:
            problem = f"an {self.model} needs a one-dimensional mesh with {self.order + 1} or more nodes"
            raise InputError(problem, "Name a mesh that has `knots`.", key=("mesh",))
        if self.cyclic and not mesh.cyclic:
            problem = f"the mesh '{name}' is not cyclic"
            raise InputError(problem, "Add `cyclic: true` to the mesh.", key=("cyclic",))
        return mesh

    def _open_knots(self, values: Floats, resources: Resources) -> Knots:
        knots = (
            np.linspace(values[0], values[-1], self.bins)
            if self.bins
            else thinned(values, self.closest_knots)
        )
        mesh, are_dates = IntervalMesh(knots), "input" in resources.dates
        steps = Steps.covering(knots, "input", resources, _SPARSEST_STEPS)
        count = steps.size if steps else mesh.size
        return Knots(mesh, are_dates, mesh.diameter / (count - 1), count > mesh.size)

    def _cycle(self, values: Floats, resources: Resources) -> Floats:
        """The knots of one cycle, the first repeated at the end. Regular inputs get a knot at every step."""
        if self.period is not None:
            values = distinct_numbers({"input": values[0] + (values - values[0]) % self.period}, "input", 3)
        steps = Steps.covering(values, "input", resources, _SPARSEST_STEPS)
        step = (values[-1] - values[0]) / ((steps.size if steps else len(values)) - 1)
        period = self.period or values[-1] - values[0] + step
        if self.bins or steps:
            return np.linspace(values[0], values[0] + period, (self.bins or max(3, round(period / step))) + 1)
        return np.append(values, values[0] + period)

    def _typical_variance(self, mesh: IntervalMesh) -> float:
        return (
            cyclic_variance(mesh.size, self.order)
            if mesh.cyclic
            else typical_variance(mesh.nodes, self.order)
        )

    def hyperparameters(self, nodes: Knots, sd_hint: float) -> Hyperparameters:
        return [
            self.declare_sd(sd_hint if self.scale else sd_hint / self._typical_variance(nodes.mesh) ** 0.5)
        ]

    def precision(self, nodes: Knots, hyperparameters: Hyperparameters) -> Precision:
        return self.continued(nodes, nodes, hyperparameters)

    def continued(self, fitted: Knots, extended: Knots, hyperparameters: Hyperparameters) -> Precision:
        factor = self._typical_variance(fitted.mesh) if self.scale else 1.0
        if fitted.mesh.cyclic:
            return cyclic_walk(fitted.size, self.order, factor, hyperparameters)
        return walk(extended.mesh.nodes, self.order, factor, hyperparameters)


class Rw2(Rw1):
    """A smooth curve whose slope has independent increments. Its linear trend is free."""

    order: ClassVar[int] = 2
    closest_knots: ClassVar[float] = 1e-4
