"""What every registered family must pass, in every variant."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.special import expit

from bruc.families.catalogue import FAMILIES
from tests.families.variants import CENSORED, ETA, UNCENSORED, VARIANTS, make_law

every_variant = pytest.mark.parametrize("variant", VARIANTS, ids=str)
every_uncensored = pytest.mark.parametrize("variant", UNCENSORED, ids=str)
every_censored = pytest.mark.parametrize("variant", CENSORED, ids=str)
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def terms(law, eta, theta):
    return np.array([law.log_density(eta, theta), *law.derivatives(eta, theta, 3)])


def slope(function, step=1e-3):
    return (8 * (function(step) - function(-step)) - function(2 * step) + function(-2 * step)) / (12 * step)


def test_every_family_has_a_variant():
    assert {variant.family for variant in VARIANTS} == set(FAMILIES)


@pytest.mark.parametrize("name", FAMILIES)
def test_keys_are_described_and_row_keys_exist(name):
    fields = FAMILIES[name].model_fields
    assert all(field.description for field in fields.values())
    assert {"link", *FAMILIES[name].row_keys} <= set(fields)


@every_uncensored
def test_density_cdf_and_mean_match_scipy(variant):
    law, theta, oracle = variant.law, variant.theta, variant.distribution()
    y = law.response
    expected = oracle.logpmf(y) if variant.is_discrete else oracle.logpdf(y)
    assert_allclose(law.log_density(ETA, theta), expected, rtol=1e-10)
    below = oracle.cdf(y - 1) if variant.is_discrete else oracle.cdf(y) * (y != 0)
    assert_allclose(law.cdf(ETA, theta), [below, oracle.cdf(y)], atol=1e-10)
    assert_allclose(law.mean(ETA, theta), oracle.mean(), rtol=1e-10)


@every_censored
def test_censored_density_and_cdf_match_scipy(variant):
    law, oracle, columns = variant.law, variant.distribution(), variant.columns
    y, event, entry = law.response, np.array(columns["event"]), columns.get("entry", 0)
    lower = np.where(event == 2, entry, y)
    upper = np.select([event == 0, event == 3], [np.inf, columns.get("until", 0)], y)
    early = oracle.cdf(upper) < 0.5
    between = np.where(early, oracle.cdf(upper) - oracle.cdf(lower), oracle.sf(lower) - oracle.sf(upper))
    expected = np.where(event == 1, oracle.pdf(y), between) / oracle.sf(entry)
    assert_allclose(law.log_density(ETA, variant.theta), np.log(expected), rtol=1e-10, atol=1e-13)
    assert_allclose(law.cdf(ETA, variant.theta), 1 - oracle.sf([lower, upper]) / oracle.sf(entry), atol=1e-12)


@pytest.mark.parametrize("variant", UNCENSORED + CENSORED, ids=str)
def test_total_mass_is_one(variant):
    row, columns = 1, variant.columns
    grid = np.arange(-40, 8, 0.02)
    if variant.is_discrete:
        y = np.arange(columns["trials"][row] + 1 if "trials" in columns else 400.0)
        weights = np.ones_like(y)
    elif variant.family in ("gaussian", "student_t"):
        y, weights = np.sinh(grid + 16), 0.02 * np.cosh(grid + 16)
    elif variant.family == "beta":
        y, weights = expit(grid), 0.02 * expit(grid) * expit(-grid)
    else:
        y, weights = np.exp(grid) + columns.get("entry", [0, 0])[row], 0.02 * np.exp(grid)
    if variant.family == "tweedie":
        y, weights = np.append(y, 0), np.append(weights, 1)
    law = variant.law.take(np.full(y.size, row)).with_response(y)
    assert weights @ np.exp(law.log_density(np.full(y.size, ETA[row]), variant.theta)) == pytest.approx(
        1, abs=1e-9
    )


@every_variant
@pytest.mark.parametrize("stretch", [1, -3])
def test_derivatives_match_finite_differences(variant, stretch):
    law, theta, eta = variant.law, variant.theta, np.minimum(stretch * ETA, 2.0).clip(min=-4)
    exact = terms(law, eta, theta)
    assert_allclose(exact[1:], slope(lambda h: terms(law, eta + h, theta))[:3], rtol=1e-6, atol=1e-6)
    for order in (1, 2):
        assert_array_equal(law.derivatives(eta, theta, order), exact[1 : 1 + order])
    numeric = [slope(lambda h, e=e: terms(law, eta, theta + h * e))[:3] for e in np.eye(theta.size)]
    assert_allclose(law.hyper_derivatives(eta, theta), np.reshape(numeric, (-1, 3, 6)), rtol=1e-6, atol=1e-6)
    assert law.quadratic == (not exact[3].any())


@every_variant
@pytest.mark.parametrize("variance", [0.0, 0.004, 0.04, 0.25, 0.9])
def test_expected_derivatives_match_quadrature(variant, variance):
    law, theta, z = variant.law, variant.theta, np.arange(-8, 8, 0.02)[:, None]
    variances = variance * np.linspace(0.5, 1, 6)
    values = np.array(law.derivatives(ETA + z * np.sqrt(variances), theta, 2))
    exact = (0.02 * stats.norm.pdf(z) * values).sum(axis=1)
    assert_allclose(law.expected_derivatives(ETA, variances, theta), exact, rtol=2e-4, atol=2e-4)


@every_uncensored
def test_sampler_has_the_right_moments(variant):
    oracle, size = variant.distribution(), 8000
    draws = variant.law.sample(np.tile(ETA, (size, 1)), variant.theta, np.random.default_rng(1))
    assert np.all(np.abs(draws.mean(axis=0) - oracle.mean()) <= 4.5 * np.sqrt(oracle.var() / size))
    squares = (draws - oracle.mean()) ** 2
    assert np.all(np.abs(squares.mean(axis=0) - oracle.var()) <= 4.5 * squares.std(axis=0) / np.sqrt(size))


@every_variant
def test_draws_are_uniform_under_the_cdf(variant):
    rng, rows = np.random.default_rng(2), np.tile(np.arange(6), 500)
    law = variant.law.take(rows)
    below, through = law.with_response(law.sample(ETA[rows], variant.theta, rng)).cdf(
        ETA[rows], variant.theta
    )
    assert stats.kstest(below + rng.random(rows.size) * (through - below), "uniform").pvalue > 1e-3


@every_variant
def test_rows_can_be_taken_and_leading_axes_broadcast(variant):
    law, theta, rows = variant.law, variant.theta, np.array([4, 0, 4, 3])
    stack = np.array([[ETA, -ETA], [ETA / 2, ETA + 1]])
    stack.flags.writeable = False
    for method in (terms, lambda law, *at: np.array([*law.cdf(*at), law.mean(*at)])):
        whole = method(law, stack, theta)
        assert_allclose(whole[:, 0, 1], method(law, -ETA, theta), rtol=1e-13, atol=1e-15)
        assert_allclose(
            method(law.take(rows), stack[..., rows], theta), whole[..., rows], rtol=1e-13, atol=1e-15
        )
    none = law.take(rows[:0])
    assert terms(none, ETA[:0], theta).shape == (4, 0)
    assert none.hyper_derivatives(ETA[:0], theta).shape == (theta.size, 3, 0)


@every_variant
def test_extreme_predictors_give_no_nan(variant):
    law, theta = variant.law, variant.theta
    for eta in np.outer([-1e4, -800, -300, -40, 40, 300, 800, 1e4], np.ones(6)):
        with np.errstate(over="ignore", invalid="ignore"):
            values, mixed, cdf = (
                terms(law, eta, theta),
                law.hyper_derivatives(eta, theta),
                law.cdf(eta, theta),
            )
        assert np.all(values[0] <= (abs(eta) if variant.family == "cp" else 10)), eta[0]
        finite = values[0] > -1e100
        assert np.isfinite(values[:, finite]).all(), eta[0]
        assert np.isfinite(mixed[..., finite]).all(), eta[0]
        assert np.all((cdf[0] >= 0) & (cdf[0] <= cdf[1] + 1e-12) & (cdf[1] <= 1)), eta[0]


@pytest.mark.parametrize("variant", UNCENSORED + CENSORED, ids=str)
@pytest.mark.parametrize("empty", [[1], range(6)], ids=["one", "all"])
def test_rows_without_a_response_are_kept(variant, empty):
    blank = np.isin(np.arange(6), empty)
    columns = {key: np.where(blank, np.nan, values) for key, values in variant.columns.items()}
    rng, kept = np.random.default_rng(3), np.flatnonzero(~blank)
    law = make_law(variant.family, columns, **variant.keys)
    assert_array_equal(np.isnan(law.response), blank)
    assert np.isfinite([law.predictor_spread(), *(hyper.initial for hyper in law.hyperparameters)]).all()
    expected = variant.law.log_density(ETA, variant.theta)[kept]
    assert_allclose(law.take(kept).log_density(ETA[kept], variant.theta), expected, rtol=1e-13)
    assert np.isfinite(law.sample(ETA, variant.theta, rng)[kept]).all()
    only_response = make_law(
        variant.family, variant.columns | {"response": columns["response"]}, **variant.keys
    )
    assert np.isfinite(only_response.sample(ETA, variant.theta, rng)).all()
    assert_allclose(only_response.mean(ETA, variant.theta), variant.law.mean(ETA, variant.theta))
