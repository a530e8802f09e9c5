"""The families that a model file can name."""

from bruc.families.family import Family
from bruc.spec.registry import Registry

FAMILIES: Registry[Family] = Registry(
    "bruc.families",
    {
        "beta": "beta:Beta",
        "betabinomial": "beta_binomial:BetaBinomial",
        "binomial": "binomial:Binomial",
        "cp": "point_process:PointProcess",
        "exponential": "exponential:Exponential",
        "gamma": "gamma:Gamma",
        "gaussian": "gaussian:Gaussian",
        "lognormal": "lognormal:Lognormal",
        "nbinomial": "negative_binomial:NegativeBinomial",
        "poisson": "poisson:Poisson",
        "student_t": "student_t:StudentT",
        "tweedie": "tweedie:Tweedie",
        "weibull": "weibull:Weibull",
    },
)
