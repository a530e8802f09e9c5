"""The law that a component's standard normal latent values are mapped to."""

from typing import Self

from pydantic import Field, model_validator

from bruc.spec.base import Positive, Strict


class ExponentialSpec(Strict):
    """An exponential law."""

    rate: Positive = Field(description="One over the mean.")


class GammaSpec(Strict):
    """A gamma law, with mean shape / rate."""

    shape: Positive = Field(description="The shape.")
    rate: Positive = Field(description="The rate: one over the scale.")


class BetaSpec(Strict):
    """A beta law on (0, 1), with mean a / (a + b)."""

    a: Positive = Field(description="The first shape (shape1 in R).")
    b: Positive = Field(description="The second shape (shape2 in R).")


class LognormalSpec(Strict):
    """A law whose logarithm is normal."""

    meanlog: float = Field(default=0.0, description="The mean of the logarithm.")
    sdlog: Positive = Field(default=1.0, description="The standard deviation of the logarithm.")


class UniformSpec(Strict):
    """A uniform law on an interval."""

    lower: float = Field(default=0.0, description="The lower end.")
    upper: float = Field(default=1.0, description="The upper end.")

    @model_validator(mode="after")
    def _is_an_interval(self) -> Self:
        if self.lower >= self.upper:
            raise ValueError("lower must be below upper")
        return self


class HalfnormalSpec(Strict):
    """The absolute value of a normal variable with mean 0."""

    sd: Positive = Field(default=1.0, description="The standard deviation of that normal variable.")


class MarginalSpec(Strict):
    """The law that a standard normal latent value is mapped to: exactly one of these keys."""

    exponential: ExponentialSpec | None = Field(default=None, description="Exponential: {rate}.")
    gamma: GammaSpec | None = Field(default=None, description="Gamma: {shape, rate}.")
    beta: BetaSpec | None = Field(default=None, description="Beta: {a, b}.")
    lognormal: LognormalSpec | None = Field(default=None, description="Lognormal: {meanlog, sdlog}.")
    uniform: UniformSpec | None = Field(default=None, description="Uniform: {lower, upper}.")
    halfnormal: HalfnormalSpec | None = Field(default=None, description="Half-normal: {sd}.")

    @model_validator(mode="after")
    def _is_one_law(self) -> Self:
        if sum(value is not None for _, value in self) != 1:
            raise ValueError(f"give exactly one of {', '.join(type(self).model_fields)}")
        return self
