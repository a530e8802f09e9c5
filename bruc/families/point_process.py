"""A Poisson or Cox process: log L = Σ η over the events − Σ weight · e^η over the integration points."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal

from pydantic import Field

from bruc.arrays import Floats
from bruc.families.checks import refuse
from bruc.families.family import Columns, Family
from bruc.families.law import Law
from bruc.families.poisson import PoissonLaw


@dataclass(eq=False)
class PointProcessLaw(PoissonLaw):
    """ℓ = yη − E e^η. An event has y = 1 and E = 0; an integration point has y = 0 and its weight as E."""

    @cached_property
    def _constant(self) -> Floats | float:
        return 0.0

    def predictor_spread(self) -> float:
        return 1.0


class PointProcess(Family):
    """A point pattern: each row is an event."""

    is_point_process: ClassVar[bool] = True

    family: Literal["cp"] = Field(description="A Poisson or Cox point process: each row is an event.")
    link: Literal["log"] = Field(default="log", description="The predictor is the log of the intensity.")

    def build(self, columns: Columns) -> Law:
        """The rows are the events, with a `response` of 1, and the integration points, with an `exposure`."""
        weights = columns["exposure"]
        problem = "an integration weight cannot be negative"
        refuse(weights < 0, "integration", weights, problem, "Check the samplers' `weight`.")
        return PointProcessLaw(columns["response"], (), weights)
