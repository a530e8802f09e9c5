"""A coefficient for each category."""

from typing import Literal

import numpy as np
from pydantic import Field

from bruc.errors import InputError, suggest
from bruc.latent.inputs import Inputs
from bruc.latent.mappers.columns import Indicators
from bruc.latent.mappers.levels import Levels, level_name
from bruc.latent.models.coefficients import Coefficients
from bruc.latent.resources import Resources


class Factor(Coefficients[Indicators]):
    """A fixed effect for each level of the input."""

    coding: Literal["contrast", "full"] = Field(
        default="contrast", description="contrast leaves out the reference level; full keeps every level."
    )
    reference: str | float | bool | None = Field(
        default=None, description="The level whose effect is 0; by default the first in sorted order."
    )

    def check_keys(self) -> None:
        super().check_keys()
        if self.coding == "full" and self.reference is not None:
            problem = "full coding has no reference level"
            raise InputError(problem, "Remove it, or use `coding: contrast`.", key=("reference",))

    def nodes(self, inputs: Inputs, resources: Resources) -> Indicators:
        levels = Levels.learn(inputs, "input", resources, closed_as="levels of the factor")
        if self.coding == "full":
            return Indicators(levels, np.arange(levels.size))
        labels = levels.labels()
        if levels.size == 1:
            problem = f"the only level is '{labels[0]}', so there is no contrast"
            raise InputError(problem, "Remove the component.", key=("input",))
        reference = labels[0] if self.reference is None else level_name(self.reference)
        if reference not in labels:
            raise InputError(
                f"there is no level '{reference}'", suggest(reference, labels), key=("reference",)
            )
        return Indicators(levels, np.flatnonzero(labels != reference))
