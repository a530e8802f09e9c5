"""Values far in the tails of η and θ, against the limits that the laws have there."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.special import polygamma

from bruc.families.links import LINKS
from bruc.families.log_gamma import log_rising, polygammas
from tests.families.variants import COUNTS, ETA, SCALE, TIMES, TRIALS, make_law, tweedie

NONE = np.zeros(0)
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def test_polygammas_match_scipy():
    x = np.geomspace(1e-3, 1e9, 60)
    assert_allclose(polygammas(x, 3)[1:], [polygamma(n, x) for n in range(3)], rtol=1e-12)


@pytest.mark.parametrize("count", [0, 1, 7, 3000])
def test_log_rising_matches_its_product(count):
    log_shape = np.array([-300, -20, 0, 3, 6.9, 6.91, 15, 40, 300])
    sums = np.exp(log_shape) + np.arange(count)[:, None]
    share = np.exp(log_shape) / sums
    terms = [np.log(sums), share, share * (1 - share), share * (1 - share) * (1 - 2 * share)]
    assert_allclose(log_rising(log_shape, np.array(count), 3), np.sum(terms, axis=1), rtol=1e-10, atol=1e-10)


def test_probit_slopes_keep_their_digits_in_the_left_tail():
    x = np.array([1e3, 1e6])
    expected = [x + 1 / x, -1 + x**-2, 2 * x**-3 - 24 * x**-5]
    assert_allclose(LINKS["probit"].log_probability_slopes(-x, 3), expected, rtol=1e-9)
    across = np.array(LINKS["probit"].log_probability_slopes(np.array([-20 - 1e-9, -20 + 1e-9]), 3))
    assert_allclose(across[:, 0], across[:, 1], rtol=1e-6)


@pytest.mark.parametrize(
    ("family", "columns", "theta", "limit", "limit_theta"),
    [
        ("nbinomial", {"response": COUNTS, "exposure": SCALE}, [35.0], "poisson", []),
        ("betabinomial", {"response": COUNTS, "trials": TRIALS}, [-35.0], "binomial", []),
        ("student_t", {"response": TIMES, "scale": SCALE}, [0.2, 35.0], "gaussian", [0.2]),
    ],
)
def test_a_family_reaches_its_base_model(family, columns, theta, limit, limit_theta):
    law, base, theta, limit_theta = (
        make_law(family, columns),
        make_law(limit, columns),
        np.array(theta),
        np.array(limit_theta),
    )
    assert_allclose(law.log_density(ETA, theta), base.log_density(ETA, limit_theta), atol=1e-10)
    assert_allclose(law.derivatives(ETA, theta, 3), base.derivatives(ETA, limit_theta, 3), atol=1e-10)
    assert_allclose(law.cdf(ETA, theta), base.cdf(ETA, limit_theta), atol=1e-8)
    assert_allclose(law.hyper_derivatives(ETA, theta)[-1], 0, atol=1e-10)


def test_point_process_has_no_constant_and_no_nan():
    law = make_law("cp", {"response": [1, 1, 0, 0, 0, 1], "exposure": [0, 0, 2, 2, 0, 0]})
    eta = np.array([0.5, 900, 0.5, -np.inf, np.inf, -np.inf])
    assert_allclose(law.log_density(eta, NONE), [0.5, 900, -2 * math.exp(0.5), 0, 0, -np.inf])


@pytest.mark.parametrize("family", ["poisson", "nbinomial"])
def test_a_row_without_exposure_adds_nothing(family):
    law, eta, theta = (
        make_law(family, {"response": [0, 0], "exposure": [0, 0]}),
        np.array([-3.0, 900]),
        np.ones(1),
    )
    assert_allclose([law.log_density(eta, theta), *law.derivatives(eta, theta, 3)], 0, atol=1e-200)
    assert_allclose(law.hyper_derivatives(eta, theta), 0, atol=1e-200)


@pytest.mark.parametrize("value", [-30.0, -69, -70, -900])
def test_a_hurdle_with_a_vanishing_mean(value):
    law, eta, theta = (
        make_law("poisson", {"response": [0, 1, 3]}, zeros="hurdle"),
        np.full(3, value),
        np.zeros(1),
    )
    assert_allclose(law.log_density(eta, theta), np.log(0.5) + np.array([0, 0, 2 * value - math.log(6)]))
    assert_allclose(law.derivatives(eta, theta, 3), [[0, 0, 2], [0, 0, 0], [0, 0, 0]], atol=1e-11)
    assert_allclose(law.mean(eta, theta), 0.5)
    assert_allclose(law.cdf(eta, theta), [[0, 0.5, 1], [0.5, 1, 1]])
    assert set(law.sample(np.tile(eta, (20, 1)), theta, np.random.default_rng(0)).ravel()) == {0, 1}


def test_an_inflated_zero_with_an_overflowing_mean():
    law, eta, theta = make_law("poisson", {"response": [0]}, zeros="inflated"), np.array([900.0]), np.zeros(1)
    with np.errstate(over="ignore"):
        assert_allclose(law.log_density(eta, theta), np.log(0.5))
        assert_array_equal(law.derivatives(eta, theta, 3), 0)


def test_intervals_far_in_either_tail():
    law = make_law("exponential", {"response": [1, 1], "event": [3, 3], "until": [3, 3]})
    assert_allclose(law.log_density(np.array([-900.0, 20]), NONE), [-900 + math.log(2), -math.exp(20)])


def test_surviving_a_huge_hazard_after_entry_is_impossible():
    law = make_law("exponential", {"response": [2], "event": [0], "entry": [1]})
    assert law.log_density(np.array([900.0]), NONE) < -1e100


def test_censoring_at_time_zero_adds_nothing():
    law, theta = make_law("weibull", {"response": [0, 0], "event": [0, 3], "until": [0, 2]}), np.zeros(1)
    assert_allclose(law.log_density(np.zeros(2), theta), [0, math.log(-math.expm1(-2))])
    assert_array_equal(law.hyper_derivatives(np.zeros(2), theta)[..., 0], 0)


@pytest.mark.parametrize("power", [1.02, 1.5, 1.97])
@pytest.mark.parametrize("dispersion", [0.02, 0.3, 20])
def test_tweedie_series_over_its_range(power, dispersion):
    law, eta = make_law("tweedie", {"response": 3 * TIMES}), np.log(3.2 * TIMES)
    theta = np.log([(power - 1) / (2 - power), dispersion])
    oracle = tweedie(eta, power, dispersion, scale=1.0, terms=3000)
    assert_allclose(law.log_density(eta, theta), oracle.logpdf(3 * TIMES), rtol=1e-9, atol=1e-9)
    assert_allclose(law.cdf(eta, theta)[1], oracle.cdf(3 * TIMES), atol=1e-9)


def test_tweedie_with_a_million_terms_is_nearly_normal():
    law = make_law("tweedie", {"response": [1.0]})
    assert_allclose(
        law.log_density(np.zeros(1), np.log([1, 1e-6])), stats.norm.logpdf(0, scale=1e-3), atol=1e-6
    )


def test_expected_derivatives_of_a_row_depend_on_no_other():
    rng = np.random.default_rng(0)
    law = make_law("binomial", {"response": rng.integers(0, 2, 20_000)})
    mean, variance, rows = rng.normal(size=20_000), rng.lognormal(-2, 2, 20_000), np.arange(0, 20_000, 997)
    whole = np.array(law.expected_derivatives(mean, variance, NONE))
    assert_array_equal(law.take(rows).expected_derivatives(mean[rows], variance[rows], NONE), whole[:, rows])


@pytest.mark.parametrize("variance", [0.05, 0.3, 1, 2.5, 6, 14, 30])
def test_each_hermite_rule_at_its_largest_variance(variance):
    mean, z = np.linspace(0, 5, 11), np.arange(-9, 9, 0.02)[:, None]
    law = make_law("binomial", {"response": np.ones(11)})
    exact = (0.02 * stats.norm.pdf(z) * np.array(law.derivatives(mean + z * variance**0.5, NONE, 2))).sum(
        axis=1
    )
    assert_allclose(law.expected_derivatives(mean, np.full(11, variance), NONE), exact, atol=2e-5)
