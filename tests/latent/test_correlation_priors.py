import numpy as np
import pytest
from scipy.integrate import quad

from bruc.errors import InputError
from bruc.hyper.correlation import declare_correlation
from bruc.spec.prior import PriorSpec
from tests.families.variants import make_law


def correlation(count, limit, probability):
    prior = PriorSpec(pc=[limit, probability])
    return declare_correlation("rho", {}, default=prior, initial=0.1, count=count)


def mass(hyper, low, high):
    return quad(lambda theta: np.exp(hyper.prior.log_density(theta)[0]), low, high, limit=200)[0]


@pytest.mark.parametrize(("count", "limit", "tail"), [(2, 0.5, 0.6), (3, 0.3, 0.7), (6, 0.5, 0.1)])
def test_an_exchangeable_prior_has_the_stated_tails(count, limit, tail):
    hyper = correlation(count, limit, tail)
    below = mass(hyper, -np.inf, hyper.scale.internal(-limit)) if -limit > hyper.scale.lower else 0
    assert below + mass(hyper, hyper.scale.internal(limit), np.inf) == pytest.approx(tail)
    assert [mass(hyper, -np.inf, 0), mass(hyper, 0, np.inf)] == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize("theta", [-6, -0.5, -9e-4, 9e-4, 2e-3, 1, 9])
def test_its_distance_is_that_of_the_correlation_matrix(theta):
    hyper = correlation(5, 0.4, 0.2)
    rho, prior = hyper.scale.natural(theta), hyper.prior
    distance = np.sqrt(-np.linalg.slogdet(rho + (1 - rho) * np.eye(5))[1])
    assert abs(mass(hyper, 0, theta)) == pytest.approx(-np.expm1(-prior.rate * distance) / 2)
    slope = (prior.log_density(theta + 1e-5)[0] - prior.log_density(theta - 1e-5)[0]) / 2e-5
    assert prior.log_density(theta)[1] == pytest.approx(slope, rel=1e-4)


def test_a_tail_that_only_negative_values_could_fill_is_refused():
    with pytest.raises(InputError, match=r"cannot be below -0\.25"):
        correlation(5, 0.5, 0.5)


def test_the_betabinomial_prior_has_the_stated_tail():
    law = make_law(
        "betabinomial", {"response": [1, 2], "trials": [4, 4]}, priors={"rho": {"pc": [0.2, 0.05]}}
    )
    [rho] = law.hyperparameters
    assert mass(rho, rho.scale.internal(0.2), 50) == pytest.approx(0.05)
    assert mass(rho, -100, 50) == pytest.approx(1)
