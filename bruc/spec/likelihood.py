"""The keys that every likelihood has, whatever its family."""

from pydantic import Field

from bruc.spec.base import Expression, Strict
from bruc.spec.integration import IntegrationSpec
from bruc.spec.prior import PriorSpec


class LikelihoodSpec(Strict):
    """One table of observations, and how they depend on the components."""

    family: str = Field(description="The distribution of the responses.")
    data: str = Field(description="The entry of `data` that holds the rows.")
    predictor: Expression | None = Field(
        default=None, description="The predictor, on the link's scale. By default the sum of all components."
    )
    priors: dict[str, PriorSpec] = Field(
        default_factory=dict, description="Priors of the family's hyperparameters, by name."
    )
    weights: Expression | None = Field(default=None, description="Multiplies each row's log-likelihood.")
    integration: IntegrationSpec | None = Field(
        default=None, description="Where and how a point process or `integral()` is integrated."
    )

    @property
    def integration_or_default(self) -> IntegrationSpec:
        return self.integration or IntegrationSpec.model_validate({})
