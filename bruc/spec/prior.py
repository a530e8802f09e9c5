"""A prior on a hyperparameter, as the model file states it."""

from typing import Self

from pydantic import Field, model_validator

from bruc.spec.base import Pair, Positive, Strict


class PriorSpec(Strict):
    """The prior of one hyperparameter: exactly one of these keys."""

    pc: Pair | None = Field(
        default=None,
        description="Penalised-complexity prior [u, a]: P(sd > u), P(|rho| > u), P(range < u), P(phi < u), "
        "P(dof < u) or P(size < u) is a.",
    )
    pc_rate: Positive | None = Field(
        default=None, description="Penalised-complexity prior by its rate, for a size or a Weibull shape."
    )
    gamma: Pair | None = Field(default=None, description="Gamma prior [shape, rate] on the named quantity.")
    normal: Pair | None = Field(default=None, description="Normal prior [mean, sd] on the unbounded scale.")
    fixed: float | None = Field(default=None, description="A known value, which is not estimated.")

    @model_validator(mode="after")
    def _is_one_valid_form(self) -> Self:
        if sum(value is not None for _, value in self) != 1:
            raise ValueError("give exactly one of pc, pc_rate, gamma, normal and fixed")
        if self.pc and not (self.pc[0] > 0 and 0 < self.pc[1] < 1):
            raise ValueError("pc is [u, a], with u above 0 and the probability a between 0 and 1")
        if self.gamma and min(self.gamma) <= 0:
            raise ValueError("gamma is [shape, rate], both above 0")
        if self.normal and self.normal[1] <= 0:
            raise ValueError("normal is [mean, sd], with sd above 0")
        return self
