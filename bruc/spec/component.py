"""The keys that every component shares."""

from typing import Literal

from pydantic import Field

from bruc.spec.base import Expression, ExpressionOrPair, Strict
from bruc.spec.marginal import MarginalSpec
from bruc.spec.prior import PriorSpec


class GroupSpec(Strict):
    """Dependent copies of a component, such as a field for each year."""

    model: Literal["exchangeable", "ar1", "rw1", "rw2", "iid"] | None = Field(
        default=None,
        description="How the groups depend on each other. exchangeable (the default) and ar1 add the "
        "hyperparameter group_rho.",
    )
    input: Expression = Field(description="The group of each row.")


class ConstraintSpec(Strict):
    """A linear constraint, Σ weight × node = value, that holds in each group and replicate."""

    weights: list[float] | dict[str, float] = Field(
        description="A weight for each node in index order, or `label: weight` for those that are not 0."
    )
    value: float = Field(default=0.0, description="What the weighted sum equals.")


class ComponentSpec(Strict):
    """One latent effect."""

    model: str = Field(description="The latent model.")
    input: ExpressionOrPair | None = Field(
        default=None, description="Where each row reads the effect; `[x, y]` for a location."
    )
    weights: Expression | None = Field(default=None, description="Multiplies the effect in each row.")
    group: GroupSpec | None = Field(default=None, description="Dependent copies of the component.")
    replicate: Expression | None = Field(
        default=None, description="Independent copies that share hyperparameters: the copy of each row."
    )
    priors: dict[str, PriorSpec] = Field(default={}, description="Priors of the hyperparameters, by name.")
    sum_to_zero: bool = Field(default=False, description="Whether the nodes are constrained to sum to 0.")
    constraints: list[ConstraintSpec] = Field(default=[], description="Linear constraints on the nodes.")
    initial: float | list[float] | None = Field(
        default=None,
        description="Where the search starts, on the latent scale: one value, or one for each node. "
        "By default the prior mean.",
    )
    marginal: MarginalSpec | None = Field(
        default=None, description="Maps each standard normal latent value to this law."
    )
