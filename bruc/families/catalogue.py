"""The families that a model file can name."""

from bruc.families.beta import Beta
from bruc.families.beta_binomial import BetaBinomial
from bruc.families.binomial import Binomial
from bruc.families.exponential import Exponential
from bruc.families.family import Family
from bruc.families.gamma import Gamma
from bruc.families.gaussian import Gaussian
from bruc.families.lognormal import Lognormal
from bruc.families.negative_binomial import NegativeBinomial
from bruc.families.point_process import PointProcess
from bruc.families.poisson import Poisson
from bruc.families.student_t import StudentT
from bruc.families.tweedie import Tweedie
from bruc.families.weibull import Weibull

FAMILIES: dict[str, type[Family]] = {
    "beta": Beta,
    "betabinomial": BetaBinomial,
    "binomial": Binomial,
    "cp": PointProcess,
    "exponential": Exponential,
    "gamma": Gamma,
    "gaussian": Gaussian,
    "lognormal": Lognormal,
    "nbinomial": NegativeBinomial,
    "poisson": Poisson,
    "student_t": StudentT,
    "tweedie": Tweedie,
    "weibull": Weibull,
}
