"""The autoregression of order 1."""

from pydantic import Field

from bruc.hyper.correlation import declare_correlation
from bruc.latent.autoregression import AR1_PRIOR, autoregression
from bruc.latent.inputs import Inputs
from bruc.latent.mappers.steps import Steps
from bruc.latent.model import Hyperparameters, NodeModel
from bruc.latent.precision import Precision
from bruc.latent.resources import Resources
from bruc.spec.base import Positive


class Stepped(NodeModel[Steps]):
    """A model with a node for every step from the first input to the last."""

    step: Positive | None = Field(
        default=None,
        description="The time between nodes (in days, for dates). By default the longest step on which all "
        "inputs lie; monthly and yearly dates step by the calendar.",
    )

    def fewest_steps(self) -> int:
        return 2

    def nodes(self, inputs: Inputs, resources: Resources) -> Steps:
        return Steps.learn(inputs, "input", resources, self.step, self.fewest_steps())


class Ar1(Stepped):
    """A stationary series with the correlation rho to the power of the number of steps."""

    def hyperparameters(self, nodes: Steps, sd_hint: float) -> Hyperparameters:
        rho = declare_correlation("rho", self.priors, default=AR1_PRIOR, initial=0.6)
        return [self.declare_sd(sd_hint), rho]

    def precision(self, nodes: Steps, hyperparameters: Hyperparameters) -> Precision:
        return autoregression(nodes.size, 1, hyperparameters)
