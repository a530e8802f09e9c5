"""The diagnostics and `accuracy: high`, against quadrature."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit, logsumexp

from bruc.engine.exact import refine
from bruc.engine.fit import fit_plan
from bruc.engine.settings import Settings
from bruc.posterior.storage import restore_joint, save_posterior
from bruc.threads import use_threads
from tests.engine.models import (
    PC,
    fit,
    grid_moments,
    grid_quantiles,
    hyper_quantiles,
    latent,
    linear,
    mass_of,
    plan_of,
)

X = np.linspace(0, 2, 12)


def test_the_divergences_are_zero_for_a_linear_predictor():
    posterior = fit(
        {"a": linear(), "b": linear(input="x")}, {"family": "poisson"}, {"x": X, "y": np.arange(12)}
    )
    assert posterior.diagnostics["kl"] == {"linearised_to_true": 0, "true_to_linearised": 0}
    assert posterior.diagnostics["predictor_deviation"]["total"] == 0
    assert posterior.diagnostics["status"] == "good"


def test_the_divergences_and_the_deviation_match_quadrature():
    """A large residual on a slight bend makes G large beside the third derivatives that it leaves out."""
    x, z = np.array([1.0, 0, 0, 1]), np.array([0.0, 1, 0, 1])
    bend, y = np.array([0, 0, 0.01, 0.002]), np.array([0.0, 0, 40, 0])
    likelihood = {
        "family": "gaussian",
        "predictor": "a*x + b*z + c*(a*b + a**2/2)",
        "priors": {"sd": {"fixed": 1}},
    }
    rows = {"x": x, "z": z, "c": bend, "y": y}
    posterior = fit({"a": linear(), "b": linear()}, likelihood, rows, thorough=True)
    a, b = (values[..., None] for values in np.meshgrid(*2 * [np.linspace(-5, 5, 301)]))
    linearised, true = a * x + b * z, a * x + b * z + bend * (a * b + a**2 / 2)
    p, q = (
        mass_of(-0.5 * (np.sum((y - eta) ** 2, axis=2) + (a**2 + b**2)[..., 0])) for eta in (linearised, true)
    )
    found = posterior.diagnostics["kl"]
    assert found["linearised_to_true"] == pytest.approx(np.sum(p * np.log(p / q)), rel=0.01)
    assert found["true_to_linearised"] == pytest.approx(np.sum(q * np.log(q / p)), rel=0.01)
    deviation = np.sum(p * (true - linearised)[..., 3] ** 2) / np.sum(p * linearised[..., 3] ** 2)
    assert posterior.diagnostics["predictor_deviation"]["total"] == pytest.approx(deviation, rel=0.4)


def test_a_fit_that_stops_off_a_maximum_says_that_the_divergences_do_not_exist(caplog):
    likelihood = {"family": "gaussian", "predictor": "b**2", "priors": {"sd": {"fixed": 0.1}}}
    posterior = fit({"b": linear()}, likelihood, {"y": [4.0, 4.0]}, max_iterations=1)
    assert posterior.diagnostics["kl"] is None
    assert "Q − G is not positive definite" in caplog.text


@pytest.fixture(scope="module")
def decay():
    """A curved model with an unknown noise, and its posterior on a grid of (a, b, log sd)."""
    y = 1 + np.exp(-1.5 * X) + np.random.default_rng(4).normal(0, 0.25, len(X))
    likelihood = {"family": "gaussian", "predictor": "a + exp(-exp(b) * x)", "priors": PC}
    plan = plan_of({"a": linear(), "b": linear()}, likelihood, {"x": X, "y": y})
    axes = np.linspace(-0.5, 2, 140), np.linspace(-4.5, 5, 160), np.linspace(-2.6, 0.3, 80)
    a, b, log_sd = np.meshgrid(*axes, indexing="ij", sparse=True)
    squares = sum((yi - a - np.exp(-np.exp(b) * xi)) ** 2 for xi, yi in zip(X, y, strict=True))
    log_density = -0.5 * squares * np.exp(-2 * log_sd) - len(y) * (log_sd + 0.5 * np.log(2 * np.pi))
    log_density += stats.norm.logpdf(a) + stats.norm.logpdf(b)
    log_density += stats.expon.logpdf(np.exp(log_sd), scale=-1 / np.log(0.05)) + log_sd
    return plan, axes, log_density


def assert_exact(posterior, decay, tolerance):
    _, axes, log_density = decay
    mass = mass_of(log_density)
    for name, grid, others in (("a", axes[0], (1, 2)), ("b", axes[1], (0, 2))):
        mean, sd = grid_moments(grid, mass.sum(axis=others))
        assert latent(posterior, name) == pytest.approx(mean, abs=tolerance * sd)
        assert latent(posterior, name, "sd") == pytest.approx(sd, rel=tolerance)
    want = grid_quantiles(axes[2], mass.sum(axis=(0, 1)))
    np.testing.assert_allclose(
        np.log(hyper_quantiles(posterior, "obs.sd")), want, atol=tolerance * np.ptp(want)
    )
    assert posterior.diagnostics["status"] == "good"


def test_importance_sampling_reaches_the_exact_posterior_that_a_standard_fit_doubts(decay):
    plan, axes, log_density = decay
    assert fit_plan(plan, Settings()).diagnostics["status"] == "doubtful"
    posterior = fit_plan(plan, Settings(accuracy="high"))
    assert posterior.diagnostics["high_accuracy"]["method"] == "importance sampling"
    assert_exact(posterior, decay, 0.04)
    evidence = logsumexp(log_density) + sum(np.log(axis[1] - axis[0]) for axis in axes)
    assert posterior.criteria["log_marginal_likelihood"] == pytest.approx(evidence, abs=0.03)
    drawn = restore_joint(save_posterior(posterior)).draw(20_000, seed=1).latent
    np.testing.assert_allclose(drawn.std(axis=1), posterior.latent["sd"], rtol=0.01)
    curve = drawn[0] + np.exp(-np.exp(drawn[1]) * X[:, None])
    np.testing.assert_allclose(posterior.fitted["obs"]["predictor_mean"], curve.mean(axis=1), atol=0.01)


def test_markov_chains_reach_the_exact_posterior(decay, monkeypatch):
    monkeypatch.setattr(refine, "sample_by_weighting", lambda *_: None)
    posterior = fit_plan(decay[0], Settings(accuracy="high"))
    report = posterior.diagnostics["high_accuracy"]
    assert (report["method"], report["r_hat"] < 1.02, report["effective_size"] > 1000) == (
        "Markov chains",
        True,
        True,
    )
    assert_exact(posterior, decay, 0.08)


@pytest.mark.parametrize("accuracy", ["standard", "high"])
def test_the_number_of_threads_changes_no_bit(decay, accuracy):
    tables = []
    for threads in (1, 3):
        with use_threads(threads):
            posterior = fit_plan(decay[0], Settings(accuracy=accuracy))
        tables.append([posterior.latent, posterior.hyperparameters, posterior.fitted, posterior.diagnostics])
    np.testing.assert_equal(*tables)


def test_a_second_mode_is_reported_and_integrated(caplog):
    """Under the vague default prior, the sites either differ or have no variance at all."""
    y = np.random.default_rng(0).normal(0, 1, 12)
    y *= 1.95 / np.sqrt(np.mean(y**2))
    likelihood = {"family": "gaussian", "priors": {"sd": {"fixed": 0.95}}}
    posterior = fit({"u": {"model": "iid", "input": "g"}}, likelihood, {"g": np.arange(12), "y": y})
    grid = np.linspace(-8, 3, 3000)
    log_density = stats.norm.logpdf(y[:, None], scale=np.sqrt(0.95**2 + np.exp(2 * grid))).sum(axis=0)
    mass = mass_of(log_density - 2 * grid - 5e-5 * np.exp(-2 * grid))
    assert 0.1 < mass[grid < -2].sum() < 0.9
    shrinkage = mass @ (1 / (1 + 0.95**2 * np.exp(-2 * grid)))
    np.testing.assert_allclose(latent(posterior, "u"), shrinkage * y, rtol=0.02)
    assert "another mode" in caplog.text


@pytest.mark.parametrize(("x_unit", "level"), [(1e-6, 0.0), (1.0, 1e6)])
def test_a_default_prior_that_dominates_is_warned_of(x_unit, level):
    components = {"a": {"model": "linear"}, "b": {"model": "linear", "input": "x"}}
    y = 2 * X + np.random.default_rng(5).normal(0, 0.3, len(X))
    assert not fit(components, {"family": "gaussian"}, {"x": X, "y": y}).diagnostics["findings"]
    posterior = fit(components, {"family": "gaussian"}, {"x": X * x_unit, "y": y + level})
    assert "default prior dominates" in posterior.diagnostics["findings"]


def test_a_posterior_that_repeats_its_prior_and_a_flat_direction_are_warned_of():
    likelihood = {"family": "gaussian", "priors": {"sd": {"fixed": 1e9}}}
    site = {"model": "iid", "input": "g", "priors": {"sd": {"normal": [0, 5]}}}
    findings = fit({"u": site}, likelihood, {"g": [1, 2, 3], "y": [0.0, 1, 2]}).diagnostics["findings"]
    assert {"repeats its prior", "flat direction"} <= set(findings)


def test_a_default_prior_against_the_data_is_warned_of():
    y = np.random.default_rng(6).normal(0, 1e-5, 200)
    assert (
        "prior in conflict" in fit({"a": linear()}, {"family": "gaussian"}, {"y": y}).diagnostics["findings"]
    )


@pytest.mark.parametrize(("rows_per_level", "status"), [(2, "doubtful"), (30, "good")])
def test_the_laplace_bias_with_few_binary_rows_is_flagged(rows_per_level, status):
    rng = np.random.default_rng(1)
    g = np.repeat(np.arange(120), rows_per_level)
    y = rng.binomial(1, expit(rng.normal(0, 2, 120)[g]))
    site = {"model": "iid", "input": "g", "priors": {"sd": {"normal": [0, 2]}}}
    posterior = fit({"u": site}, {"family": "binomial"}, {"g": g, "y": y})
    grid, (nodes, weights) = np.linspace(-6, 2, 800), np.polynomial.hermite_e.hermegauss(150)
    chances = expit(np.multiply.outer(np.exp(grid), nodes))
    by_count = np.log(
        [stats.binom.pmf(k, rows_per_level, chances) @ weights for k in range(rows_per_level + 1)]
    )
    exact = grid_quantiles(grid, mass_of(by_count[np.bincount(g, y).astype(int)].sum(axis=0) - grid**2 / 8))
    bias = abs(np.log(hyper_quantiles(posterior, "u.sd")[1]) - exact[1]) / np.ptp(exact) * 3.92
    assert posterior.diagnostics["status"] == status
    assert (bias > 0.4) == (status == "doubtful")
    assert posterior.diagnostics["laplace_bias"] == pytest.approx(bias, rel=0.6, abs=0.1)


def test_a_predictor_that_strays_far_from_its_linearisation_is_doubted():
    posterior = fit({"a": linear(0, 2)}, {"family": "poisson", "predictor": "exp(a)"}, {"y": [0]})
    assert "non-linearity" in posterior.diagnostics["findings"]


def test_many_skewed_hyperparameters_are_integrated_by_scattered_points():
    """Five separate effects, so that each scale has its own one-dimensional posterior."""
    rng = np.random.default_rng(7)
    rows = {"g": np.arange(8)} | {f"y{k}": rng.normal(0, 1 + 0.3 * k, 8) for k in range(5)}
    components = {f"u{k}": {"model": "iid", "input": "g", "priors": PC} for k in range(5)}
    noise = {"family": "gaussian", "priors": {"sd": {"fixed": 0.7}}}
    likelihoods = {f"l{k}": {**noise, "response": f"y{k}", "predictor": f"u{k}"} for k in range(5)}
    posterior = fit(components, likelihoods, rows, accuracy="high")
    assert posterior.diagnostics["integration"]["rule"] == "scatter"
    grid, evidence = np.linspace(-12, 3, 4000), 0.0
    for k in range(5):
        y, sd = rows[f"y{k}"], np.exp(grid)
        log_density = stats.norm.logpdf(y[:, None], scale=np.hypot(0.7, sd)).sum(axis=0)
        log_density += stats.expon.logpdf(sd, scale=-1 / np.log(0.05)) + grid
        want = grid_quantiles(grid, mass_of(log_density))
        got = np.log(hyper_quantiles(posterior, f"u{k}.sd"))
        np.testing.assert_allclose(got, want, atol=0.1 * np.ptp(want))
        np.testing.assert_allclose(
            latent(posterior, f"u{k}"), y * (mass_of(log_density) @ (sd**2 / (0.49 + sd**2))), atol=0.04
        )
        evidence += logsumexp(log_density) + np.log(grid[1] - grid[0])
    assert posterior.criteria["log_marginal_likelihood"] == pytest.approx(evidence, abs=0.05)
