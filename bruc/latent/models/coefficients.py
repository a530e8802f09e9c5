"""What the models of regression coefficients share: independent normal priors and no hyperparameter."""

import math

from pydantic import Field

from bruc.errors import InputError
from bruc.latent.model import Hyperparameters, NodeModel, Nodes
from bruc.latent.precision import Precision
from bruc.latent.weighted_sum import independent
from bruc.spec.base import Strict

VAGUE_SD = math.sqrt(1000)


class CoefficientPrior(Strict):
    """A normal prior for each coefficient."""

    mean: float = Field(default=0.0, description="The prior mean.")
    sd: float = Field(default=VAGUE_SD, ge=1e-100, le=1e100, description="The prior sd; by default √1000.")


class Coefficients(NodeModel[Nodes]):
    prior: CoefficientPrior | None = Field(
        default=None,
        description="The normal prior of each coefficient. By default its mean is 0 and its sd √1000, or 1 "
        "with a `marginal`.",
    )

    def check_keys(self) -> None:
        if self.marginal and self.prior and (self.prior.mean, self.prior.sd) != (0, 1):
            raise InputError("`marginal` already states the prior", "Remove `prior`.", key=("prior",))

    def hyperparameters(self, nodes: Nodes, sd_hint: float) -> Hyperparameters:
        return []

    def prior_mean(self) -> float:
        return self.prior.mean if self.prior else 0.0

    def precision(self, nodes: Nodes, hyperparameters: Hyperparameters) -> Precision:
        return independent(nodes.size, sd=self.prior.sd if self.prior else 1.0 if self.marginal else VAGUE_SD)
