"""The autoregression of any order."""

from pydantic import Field

from bruc.hyper.correlation import declare_correlation
from bruc.latent.autoregression import autoregression
from bruc.latent.mappers.steps import Steps
from bruc.latent.model import Hyperparameters
from bruc.latent.models.ar1 import Stepped
from bruc.latent.precision import Precision
from bruc.spec.prior import PriorSpec

HIGHEST_ORDER = 12


class Ar(Stepped):
    """A stationary series, described by its partial autocorrelations pacf1, pacf2 and so on."""

    order: int = Field(ge=1, le=HIGHEST_ORDER, description="How many earlier steps each step depends on.")

    def fewest_steps(self) -> int:
        return self.order + 1

    def hyperparameters(self, nodes: Steps, sd_hint: float) -> Hyperparameters:
        declared = [self.declare_sd(sd_hint, default={"sd": PriorSpec.model_construct(pc=[3.0, 0.01])})]
        for lag in range(1, self.order + 1):
            default = PriorSpec.model_construct(pc=[0.5, max(6 - lag, 1) / 10])
            start = 0.5 if lag == 1 else 0.05
            declared.append(declare_correlation(f"pacf{lag}", self.priors, default=default, initial=start))
        return declared

    def precision(self, nodes: Steps, hyperparameters: Hyperparameters) -> Precision:
        return autoregression(nodes.size, self.order, hyperparameters)
