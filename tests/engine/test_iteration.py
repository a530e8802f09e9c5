"""The fixed-point iteration, and the mean's correction."""

import numpy as np
import pytest
from scipy import optimize, special, stats

from bruc.engine.line_search import match_predictors, safeguard
from bruc.errors import InputError
from tests.engine.models import (
    PC,
    fit,
    grid_moments,
    grid_quantiles,
    hyper_quantiles,
    latent,
    linear,
    mass_of,
)

KNOWN_NOISE = {"family": "gaussian", "priors": {"sd": {"fixed": 0.3}}}


def test_the_fixed_point_is_the_mode_of_the_non_linear_conditional_posterior():
    rng = np.random.default_rng(0)
    g, x = np.arange(90) % 6, rng.uniform(0, 2, 90)
    y = rng.poisson(np.exp(1 + np.exp(rng.normal(0, 0.4, 6)[g]) * np.log1p(0.8 * x)))
    components = {"a": linear(0, 3), "k": linear(), "u": {"model": "iid", "input": "g", "priors": PC}}
    likelihood = {"family": "poisson", "predictor": "a + exp(u) * log1p(exp(k) * x)"}
    posterior = fit(components, likelihood, {"g": g, "x": x, "y": y}, tolerance=1e-5)

    def energy(v):
        eta = v[0] + np.exp(v[2:][g]) * np.log1p(np.exp(v[1]) * x)
        prior = v[0] ** 2 / 9 + v[1] ** 2 + np.sum(v[2:] ** 2) * np.exp(-2 * posterior.theta_mode[0])
        return np.sum(np.exp(eta) - y * eta) + prior / 2

    assert posterior.converged
    mode = optimize.minimize(energy, np.zeros(8), jac="3-point", tol=1e-9).x
    np.testing.assert_allclose(posterior.latent_mode, mode, atol=1e-5)
    last = posterior.convergence["iteration"] == posterior.iterations
    assert list(posterior.convergence["quantity"][last]) == ["a", "k", "u", "u.sd"]
    assert posterior.convergence["max_change"][last].max() < 1e-5


def test_large_residuals_do_not_make_the_iteration_cycle():
    """Undamped Gauss-Newton is repelled from this mode, since |G| exceeds the linearised curvature."""
    likelihood = {**KNOWN_NOISE, "predictor": "where(x == 0, b, b**2)"}
    posterior = fit({"b": linear(initial=1.0)}, likelihood, {"x": [0, 1], "y": [0.3, -3.0]})
    mode = optimize.minimize_scalar(lambda b: ((b - 0.3) ** 2 + (b * b + 3) ** 2) / 0.09 + b * b).x
    assert posterior.converged
    assert posterior.latent_mode[0] == pytest.approx(mode, abs=2e-3)


def test_one_iteration_is_not_convergence():
    likelihood = {**KNOWN_NOISE, "predictor": "exp(b)"}
    posterior = fit({"b": linear()}, likelihood, {"y": [1.0, 1.0]}, max_iterations=1)
    assert (posterior.converged, posterior.diagnostics["status"]) == (False, "not converged")


def test_a_saddle_at_the_start_is_left_with_a_warning(caplog):
    x = np.linspace(-1, 1, 30)
    components = {"a": {"model": "linear"}, "b": {"model": "linear"}}
    posterior = fit(components, {**KNOWN_NOISE, "predictor": "a * b * x"}, {"x": x, "y": 4 * x})
    assert posterior.converged
    assert np.prod(posterior.latent_mode) == pytest.approx(4, abs=0.01)
    assert "sign symmetry" in caplog.text


def test_a_positive_factor_on_a_field_just_works():
    rng = np.random.default_rng(1)
    g = np.arange(200) % 20
    effect = rng.normal(0, 3, 20)
    components = {"b": linear(), "u": {"model": "iid", "input": "g", "priors": {"sd": {"fixed": 1}}}}
    rows = {"g": g, "y": effect[g] + rng.normal(0, 0.3, 200)}
    posterior = fit(components, {**KNOWN_NOISE, "predictor": "exp(b) * u"}, rows)
    assert posterior.converged
    assert "sign symmetry" not in posterior.diagnostics["findings"]
    fitted = np.exp(posterior.latent_mode[0]) * posterior.latent_mode[1:]
    np.testing.assert_allclose(fitted, np.bincount(g, rows["y"]) / 10, atol=0.02)


def test_rows_whose_jacobian_is_all_zero_do_not_stop_the_fit():
    t = np.repeat(np.arange(8.0), 3)
    y = 5 * (1 - np.exp(-0.6 * t)) + np.random.default_rng(2).normal(0, 0.1, len(t))
    components = {"a": {"model": "linear"}, "b": {"model": "linear"}}
    likelihood = {"family": "gaussian", "predictor": "a * (1 - exp(-b * t))"}
    posterior = fit(components, likelihood, {"t": t, "y": y})
    least_squares = optimize.curve_fit(lambda t, a, b: a * (1 - np.exp(-b * t)), t, y, [5, 0.6])[0]
    assert posterior.converged
    np.testing.assert_allclose(posterior.latent["mean"], least_squares, rtol=1e-3)
    assert "sign symmetry" not in posterior.diagnostics["findings"]


def test_a_predictor_with_no_value_at_the_start_is_refused():
    with pytest.raises(InputError, match=r"not finite in data rows 1, 2(.|\n)*initial"):
        fit({"b": linear()}, {"family": "poisson", "predictor": "log(b)"}, {"y": [1, 2]})


def test_two_free_levels_are_refused():
    walk = {"model": "rw1", "input": "t", "sum_to_zero": False}
    with pytest.raises(InputError, match="level or trend is free"):
        fit({"u": walk, "v": walk}, KNOWN_NOISE, {"t": np.arange(8), "y": np.arange(8.0)})


@pytest.mark.parametrize("exposure", [1e-12, 1.0, 1e15])
def test_the_corrected_mean_of_a_log_rate_matches_the_log_gamma(exposure):
    posterior = fit({"a": linear(0, 1e3)}, {"family": "poisson", "exposure": exposure}, {"y": [2, 3, 1]})
    assert posterior.latent_mode[0] == pytest.approx(np.log(2 / exposure), abs=1e-4)
    assert latent(posterior, "a") == pytest.approx(special.digamma(6) - np.log(3 * exposure), abs=0.005)
    assert posterior.fitted["obs"]["expected"].sum() == pytest.approx(6, rel=1e-3)


def test_a_level_with_no_events_is_not_overcorrected():
    posterior = fit({"a": {"model": "linear"}}, {"family": "poisson"}, {"y": np.zeros(10)})
    grid = np.linspace(-200, 10, 20_000)
    mean, sd = grid_moments(grid, mass_of(-10 * np.exp(grid) - grid**2 / 2000))
    assert latent(posterior, "a") == pytest.approx(mean, abs=0.3 * sd)
    assert posterior.diagnostics["status"] == "doubtful"


@pytest.mark.parametrize("seed", range(4))
def test_a_mode_on_the_corner_of_a_prior_is_integrated_right(seed):
    y = np.random.default_rng(seed).exponential(size=25)
    posterior = fit({"a": linear(0, 1e-3)}, {"family": "weibull"}, {"y": y})
    grid = np.linspace(-1, 1, 4000)
    shape = np.exp(grid)
    distance = np.sqrt(2 * (special.gamma(1 + 1 / shape) + grid + np.euler_gamma * (1 / shape - 1) - 1))
    log_prior = -5 * distance + np.log(np.abs(np.gradient(distance, grid)))
    mass = mass_of(log_prior + stats.weibull_min.logpdf(y[:, None], shape).sum(axis=0))
    assert posterior.converged
    np.testing.assert_allclose(
        np.log(hyper_quantiles(posterior, "obs.shape")), grid_quantiles(grid, mass), atol=0.01
    )


@pytest.mark.parametrize("bend", [-0.2, 0.0, 0.3, 5.0, 1e4])
def test_the_line_search_hits_the_target_of_a_quadratic_predictor(bend):
    def predictor(alpha):
        return np.array([1.0, -2.0]) * (alpha + bend * alpha**2)

    alpha = match_predictors(predictor, np.array([1.0, -2.0]), np.array([1.0, 0.1]))
    root = 2 / (1 + np.sqrt(1 + 4 * bend))
    assert alpha == pytest.approx(root, rel=1e-6 if bend < 5 else 0.2)


def test_the_line_search_follows_the_rows_with_least_variance_and_avoids_undefined_values():
    def predictor(alpha):
        return np.array([alpha, alpha + alpha**2 / 2])

    assert match_predictors(predictor, np.ones(2), np.array([1e6, 1])) == pytest.approx(1, abs=1e-4)
    assert match_predictors(predictor, np.ones(2), np.array([1, 1e6])) == pytest.approx(
        np.sqrt(3) - 1, abs=1e-4
    )
    assert 0.1 < safeguard(lambda alpha: alpha if alpha < 0.2 else np.nan, 1.0, 1.0) < 0.2
