"""Lifetimes with the constant hazard e^η: the Weibull law of shape 1."""

from typing import ClassVar, Literal

from pydantic import Field

from bruc.arrays import Floats
from bruc.families.family import Columns
from bruc.families.law import Law
from bruc.families.lifetime import Lifetime
from bruc.families.survival import SurvivalFamily
from bruc.families.weibull import WeibullLaw


class ExponentialLaw(WeibullLaw):
    hyper_derivatives = Law.hyper_derivatives

    def _shape(self, theta: Floats) -> float:
        return 1.0

    def _log_baseline_hazard(self, theta: Floats) -> float:
        return 0.0


class Exponential(SurvivalFamily):
    """Times to an event whose hazard is constant."""

    has_density_at_zero: ClassVar[bool] = True

    family: Literal["exponential"] = Field(description="Times to an event with a constant hazard.")
    link: Literal["log"] = Field(default="log", description="The predictor is the log of the rate, 1 / mean.")

    def build_lifetime(self, columns: Columns) -> Lifetime:
        return ExponentialLaw(columns["response"], ())
