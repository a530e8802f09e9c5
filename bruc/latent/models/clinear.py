"""A regression coefficient between bounds."""

import math
from typing import Annotated, ClassVar

from pydantic import Field

from bruc.errors import InputError
from bruc.hyper.parameter import Hyperparameter, declare, refuse_unused_priors
from bruc.hyper.scale import Scale
from bruc.latent.model import NodelessModel
from bruc.spec.base import Expression
from bruc.spec.prior import PriorSpec

Bound = Annotated[float, Field(allow_inf_nan=True)]
_DEFAULT = PriorSpec.model_construct(normal=[1.0, 0.1**0.5])


class BoundedLinear(NodelessModel):
    """The input times the hyperparameter beta, which may have bounds."""

    meaningless: ClassVar[tuple[str, ...]] = ("group", "replicate", "sum_to_zero", "constraints", "marginal")

    input: Expression = Field(default="1", description="The covariate.")
    bounds: list[Bound | None] = Field(
        default=[None, None],
        min_length=2,
        max_length=2,
        description="[lower, upper] for beta; null or inf for no bound.",
    )
    initial: float | None = Field(default=None, description="Where the search for beta starts.")

    def check_keys(self) -> None:
        refuse_unused_priors(self.priors, [self.coefficient()])

    def coefficient(self) -> Hyperparameter:
        lower, upper = self.bounds
        scale = Scale(-math.inf if lower is None else lower, math.inf if upper is None else upper)
        if not scale.lower < scale.upper:
            raise InputError(
                "the lower bound is not below the upper", "Give [lower, upper].", key=("bounds",)
            )
        if self.initial is not None and not scale.lower < self.initial < scale.upper:
            raise InputError("this is not strictly between the bounds", "Move it inside.", key=("initial",))
        normal = self.priors.get("beta", _DEFAULT).normal
        start = float(scale.natural(normal[0] if normal else 0)) if self.initial is None else self.initial
        return declare("beta", scale, self.priors, default=_DEFAULT, initial=start)
