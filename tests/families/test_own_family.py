"""A family written outside the package needs only its own formulas."""

from typing import Literal

import numpy as np
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit

from bruc.families.counts import CountFamily
from bruc.families.law import Law
from tests.families.variants import COUNTS, ETA, make_law


class GeometricLaw(Law):
    def log_density(self, eta, theta):
        return stats.geom.logpmf(self.response + 1, expit(-eta))

    def derivatives(self, eta, theta, order):
        p, n = expit(eta), self.response + 1
        return (self.response - n * p, -n * p * (1 - p), -n * p * (1 - p) * (1 - 2 * p))[:order]

    def cdf(self, eta, theta):
        return 1 - expit(eta) ** self.response, 1 - expit(eta) ** (self.response + 1)

    def mean(self, eta, theta):
        return np.exp(eta)

    def sample(self, eta, theta, rng):
        return rng.geometric(expit(-eta)) - 1.0


class Geometric(CountFamily):
    family: Literal["geometric"]

    def build_counts(self, columns):
        return GeometricLaw(columns["response"], ())


def test_it_gains_a_hurdle_and_quadrature():
    law = Geometric(family="geometric", data="rows", response="y", zeros="hurdle").law({"response": COUNTS})
    # A negative binomial of size 1 is geometric.
    twin, theta, twin_theta = (
        make_law("nbinomial", {"response": COUNTS}, zeros="hurdle"),
        np.ones(1),
        np.arange(2.0),
    )
    variance = np.full(6, 0.3)
    assert_allclose(law.log_density(ETA, theta), twin.log_density(ETA, twin_theta))
    assert_allclose(law.hyper_derivatives(ETA, theta), twin.hyper_derivatives(ETA, twin_theta)[1:])
    expected = twin.expected_derivatives(ETA, variance, twin_theta)
    assert_allclose(law.expected_derivatives(ETA, variance, theta), expected, atol=1e-12)
