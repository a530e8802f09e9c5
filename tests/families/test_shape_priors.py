"""The penalised-complexity priors of dof, size and Weibull shape, and each family's default priors."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

from bruc.errors import InputError
from bruc.hyper.divergence import DofPrior, SizePrior, WeibullShapePrior
from tests.families.variants import make_law

PRIORS = [SizePrior(7.0), SizePrior(0.3), DofPrior.from_tail(15, 0.5), WeibullShapePrior(5.0)]


def mass(prior, upto=math.inf):
    ends = [end for end in (-math.inf, -30, -3, 0, 4, 30) if end < upto] + [upto]
    pieces = itertools.pairwise(ends)
    return sum(quad(lambda theta: math.exp(prior.log_density(theta)[0]), *piece)[0] for piece in pieces)


def prior_of(family, name, **keys):
    law = make_law(family, {"response": [0.5] if family == "beta" else [1]}, **keys)
    return next(hyper.prior for hyper in law.hyperparameters if hyper.name == name)


@pytest.mark.parametrize("prior", PRIORS, ids=repr)
def test_mass_is_one(prior):
    assert mass(prior) == pytest.approx(1, abs=1e-7)


@pytest.mark.parametrize("prior", PRIORS, ids=repr)
def test_slope_matches_finite_differences(prior):
    # Among these are the points where a series takes over.
    for theta in (-9, -2, -0.005, -0.001, 0.003, 0.005, 1, math.log(30), math.log(58), 9, 40, 200):
        numeric = (prior.log_density(theta + 1e-4)[0] - prior.log_density(theta - 1e-4)[0]) / 2e-4
        assert prior.log_density(theta)[1] == pytest.approx(numeric, rel=2e-5)


@pytest.mark.parametrize("prior", PRIORS, ids=repr)
def test_finite_everywhere(prior):
    assert np.isfinite([prior.log_density(theta) for theta in (-1e4, -800, 0.0, 800, 1e4)]).all()


def test_stated_tail_probabilities():
    assert mass(prior_of("student_t", "dof"), math.log(15 - 2)) == pytest.approx(0.5)
    assert mass(prior_of("student_t", "dof", priors={"dof": {"pc": [4, 0.1]}}), math.log(2)) == pytest.approx(
        0.1
    )
    assert mass(
        prior_of("nbinomial", "size", priors={"size": {"pc": [3, 0.2]}}), math.log(3)
    ) == pytest.approx(0.2)
    assert mass(prior_of("weibull", "shape"), 0) == pytest.approx(0.5)


@pytest.mark.parametrize("dof", [2.5, 4, 15, 59, 61, 300])
def test_dof_divergence_is_that_from_the_normal(dof):
    law = stats.t(dof, scale=math.sqrt((dof - 2) / dof))
    expected = stats.norm.entropy() - law.entropy()
    assert DofPrior.divergence(math.log(dof - 2))[0] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("shape", [0.5, 0.998, 1.3, 4])
def test_weibull_divergence_is_that_from_the_exponential(shape):
    law = stats.weibull_min(shape)
    assert WeibullShapePrior.divergence(math.log(shape))[0] == pytest.approx(
        law.mean() - law.entropy(), rel=1e-8
    )


@pytest.mark.parametrize(
    ("family", "name", "keys", "law"),
    [
        ("gamma", "shape", {}, stats.loggamma(1, loc=-math.log(0.01))),
        ("beta", "precision", {}, stats.loggamma(1, loc=-math.log(0.1))),
        ("betabinomial", "rho", {}, stats.norm(0, 0.4**-0.5)),
        ("tweedie", "power", {}, stats.norm(0, 0.1)),
        ("tweedie", "dispersion", {}, stats.loggamma(100, loc=-math.log(100))),
        ("poisson", "zero_probability", {"zeros": "hurdle"}, stats.norm(-1, 0.2**-0.5)),
    ],
)
def test_default_priors(family, name, keys, law):
    assert prior_of(family, name, **keys).log_density(0.3)[0] == pytest.approx(law.logpdf(0.3))


def test_default_rates():
    assert prior_of("nbinomial", "size") == SizePrior(7.0)
    assert prior_of("weibull", "shape") == WeibullShapePrior(5.0)


def test_dof_limit_must_be_above_two():
    with pytest.raises(InputError, match="above 2") as caught:
        prior_of("student_t", "dof", priors={"dof": {"pc": [2, 0.5]}})
    assert caught.value.key == ("priors", "dof")
