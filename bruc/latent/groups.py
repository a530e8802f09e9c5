"""The models of `group`, which all have unit scale."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array, eye_array

from bruc.errors import InputError
from bruc.hyper.correlation import declare_correlation
from bruc.hyper.parameter import Priors
from bruc.latent.autoregression import AR1_PRIOR, autoregression
from bruc.latent.inputs import Inputs, distinct_numbers
from bruc.latent.mapper import Mapper
from bruc.latent.mappers.levels import Levels
from bruc.latent.mappers.steps import Steps
from bruc.latent.mappers.times import Times
from bruc.latent.model import Hyperparameters
from bruc.latent.precision import Precision
from bruc.latent.resources import Resources
from bruc.latent.walks import typical_variance, walk
from bruc.latent.weighted_sum import WeightedSum, independent
from bruc.spec.prior import PriorSpec

MOST_EXCHANGEABLE = 1_000
"""Every pair of exchangeable groups is coupled, so their precision is dense."""
_KEY = "group.input"


class Grouping:
    """Independent groups, and the methods that other group models replace."""

    def levels(self, inputs: Inputs, resources: Resources) -> Mapper:
        return Levels.learn(inputs, _KEY, resources)

    def hyperparameters(self, levels: Mapper, priors: Priors) -> Hyperparameters:
        return []

    def precision(self, levels: Any, hyperparameters: Hyperparameters) -> Precision:
        return independent(levels.size)

    def continued(self, fitted: Any, extended: Any, hyperparameters: Hyperparameters) -> Precision:
        return self.precision(extended, hyperparameters)


class Exchangeable(Grouping):
    """All G groups have the correlation ρ, with θ = log((1 + (G − 1)ρ) / (1 − ρ))."""

    def hyperparameters(self, levels: Mapper, priors: Priors) -> Hyperparameters:
        if levels.size < 2:
            raise InputError("there is only one group", "Remove `group`.", key=("group", "input"))
        default = PriorSpec.model_construct(normal=[0.0, 0.2**-0.5])
        return [declare_correlation("group_rho", priors, default=default, initial=0.3, count=levels.size)]

    def precision(self, levels: Any, hyperparameters: Hyperparameters) -> Precision:
        count, fitted_count = levels.size, 1 - 1 / hyperparameters[0].scale.lower
        if count > MOST_EXCHANGEABLE:
            problem = f"there are {count:,} exchangeable groups, and the limit is {MOST_EXCHANGEABLE:,}"
            remedy = "Use one shared component plus one with `replicate`, which is the same for ρ > 0."
            raise InputError(problem, remedy, key=("group",))

        def eigenvalues(theta: Any) -> Any:
            """Of the correlation matrix: 1 − ρ for contrasts, and 1 + (G − 1)ρ for the mean."""
            odds = np.exp(theta[0])
            return np.array([fitted_count, count * odds + (fitted_count - count)]) / (odds + fitted_count - 1)

        mean = csr_array(np.full((count, count), 1 / count))
        return WeightedSum(
            [eye_array(count) - mean, mean],
            hyperparameters,
            lambda theta: 1 / eigenvalues(theta),
            lambda theta: -np.log(eigenvalues(theta)) @ [count - 1, 1],
        )


class Autoregressive(Grouping):
    def levels(self, inputs: Inputs, resources: Resources) -> Mapper:
        return Steps.learn(inputs, _KEY, resources)

    def hyperparameters(self, levels: Mapper, priors: Priors) -> Hyperparameters:
        return [declare_correlation("group_rho", priors, default=AR1_PRIOR, initial=0.6)]

    def precision(self, levels: Any, hyperparameters: Hyperparameters) -> Precision:
        return autoregression(levels.size, 1, hyperparameters)


class Walking(Grouping):
    """A random walk, scaled to a typical variance of 1, and unconstrained."""

    def __init__(self, order: int) -> None:
        self.order = order

    def levels(self, inputs: Inputs, resources: Resources) -> Mapper:
        distinct_numbers(inputs, _KEY, fewest=self.order + 1)
        return Times.learn(inputs, _KEY, resources)

    def precision(self, levels: Any, hyperparameters: Hyperparameters) -> Precision:
        return self.continued(levels, levels, hyperparameters)

    def continued(self, fitted: Any, extended: Any, hyperparameters: Hyperparameters) -> Precision:
        return walk(extended.times, self.order, typical_variance(fitted.times, self.order), ())


INDEPENDENT = Grouping()
GROUP_MODELS = {
    "exchangeable": Exchangeable(),
    "ar1": Autoregressive(),
    "rw1": Walking(1),
    "rw2": Walking(2),
    "iid": INDEPENDENT,
}
