"""Another component's nodes, read again."""

import math
from typing import ClassVar

from pydantic import Field

from bruc.errors import InputError
from bruc.hyper.parameter import Hyperparameter, declare, refuse_unused_priors
from bruc.hyper.scale import REAL
from bruc.latent.inputs import key_path
from bruc.latent.model import NodelessModel
from bruc.spec.prior import PriorSpec

_SIGN_SETTLED = 5
"""A prior whose mean is so many sds from 0 leaves no doubt of the sign."""


class Copy(NodelessModel):
    """beta times the component `of`, at this component's input, group and replicate."""

    meaningless: ClassVar[tuple[str, ...]] = ("sum_to_zero", "constraints", "marginal")

    of: str = Field(description="The component that is copied. Inputs that are left out here are its own.")
    initial: float | None = Field(default=None, description="Where the search for a free beta starts.")

    def check_keys(self) -> None:
        if self.group and self.group.model:
            problem = "a copy has the group model of its original"
            raise InputError(problem, "Give only `input` here.", key=("group", "model"))
        refuse_unused_priors(self.priors, [self.coefficient()])
        if self.initial is not None and self.coefficient().prior is None:
            raise InputError("beta is fixed, so there is no search", "Give beta a prior.", key=("initial",))

    def own_expressions(self) -> dict[str, str]:
        return {} if self.input is None else {"input": self.input}

    def expressions_for(self, original: dict[str, str]) -> dict[str, str]:
        """The inputs of the original's design, given the original's own expressions."""
        for key in self.expressions().keys() - original.keys():
            raise InputError(f"'{self.of}' has no {key}", "Remove it from the copy.", key=key_path(key))
        return original | self.expressions()

    def coefficient(self, is_anchored: bool = False) -> Hyperparameter:
        """`is_anchored` says that a predictor also reads the original with no free factor."""
        stated = self.priors.get("beta")
        start = _start(stated.normal, is_anchored) if stated and stated.normal else 1.0
        start = start if self.initial is None else self.initial
        return declare("beta", REAL, self.priors, default=PriorSpec.model_construct(fixed=1.0), initial=start)


def _start(normal: list[float], is_anchored: bool) -> float:
    """Each sign of beta can hold a mode, since the copy's data can turn the original over.

    Near 0 the original follows its own data, and the slope there shows the right sign. With no such data,
    0 is a saddle.
    """
    mean, sd = normal
    if is_anchored and abs(mean) < _SIGN_SETTLED * sd:
        return math.copysign(1e-3 * min(1.0, sd), mean)
    return mean or min(0.5, sd)
