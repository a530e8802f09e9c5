"""The families that a model file can name."""

from bruc.families.binomial import Binomial
from bruc.families.family import Family
from bruc.families.gaussian import Gaussian
from bruc.families.point_process import PointProcess
from bruc.families.poisson import Poisson

FAMILIES: dict[str, type[Family]] = {
    "binomial": Binomial,
    "cp": PointProcess,
    "gaussian": Gaussian,
    "poisson": Poisson,
}
