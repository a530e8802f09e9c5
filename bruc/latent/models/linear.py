"""One regression coefficient."""

from typing import ClassVar

from pydantic import Field

from bruc.latent.inputs import Inputs
from bruc.latent.mappers.columns import Slope
from bruc.latent.models.coefficients import Coefficients
from bruc.latent.resources import Resources
from bruc.spec.base import Expression


class Linear(Coefficients[Slope]):
    """A coefficient times the input; without an input, an intercept or a free parameter."""

    meaningless: ClassVar[tuple[str, ...]] = ("sum_to_zero", "constraints")

    input: Expression = Field(default="1", description="The covariate.")

    def nodes(self, inputs: Inputs, resources: Resources) -> Slope:
        return Slope()
