"""Linear Gaussian models against dense algebra."""

import numpy as np
import pytest
from scipy import linalg, stats
from scipy.special import logsumexp

from bruc.arrays import nest, unnest
from bruc.posterior.storage import restore_joint, save_posterior
from tests.engine.models import PC, fit, grid_quantiles, hyper_quantiles, latent, linear, mass_of

TIMES, GROUPS, NOISE = 12, 5, 0.4


@pytest.fixture(scope="module")
def rows():
    rng = np.random.default_rng(0)
    t, g = np.tile(np.arange(TIMES), GROUPS), rng.permutation(np.arange(TIMES * GROUPS) % GROUPS)
    x = rng.normal(size=len(t))
    y = 1 + 0.5 * x + np.sin(t / 2) + rng.normal(0, 0.6, GROUPS)[g] + rng.normal(0, NOISE, len(t))
    return {"t": t, "g": g, "x": x, "y": y}


def fixed_fit(rows, **settings):
    components = {
        "a": linear(0.5, 3.0),
        "b": linear(-1.0, 2.0, input="x"),
        "walk": {"model": "rw1", "input": "t", "scale": False, "priors": {"sd": {"fixed": 0.3}}},
        "site": {"model": "iid", "input": "g", "priors": {"precision": {"fixed": 4}}},
    }
    return fit(components, {"family": "gaussian", "priors": {"sd": {"fixed": NOISE}}}, rows, **settings)


@pytest.fixture(scope="module")
def dense(rows):
    """The walk's constrained covariance is the pseudo-inverse of its precision."""
    steps = np.diff(np.eye(TIMES), axis=0)
    prior = linalg.block_diag(9, 4, 0.09 * np.linalg.pinv(steps.T @ steps), np.eye(GROUPS) / 4)
    mean = np.r_[0.5, -1, np.zeros(TIMES + GROUPS)]
    design = np.c_[np.ones(len(rows["x"])), rows["x"], np.eye(TIMES)[rows["t"]], np.eye(GROUPS)[rows["g"]]]
    marginal = design @ prior @ design.T + NOISE**2 * np.eye(len(design))
    gain = prior @ design.T @ np.linalg.inv(marginal)
    residual = rows["y"] - design @ mean
    return design, mean + gain @ residual, prior - gain @ design @ prior, marginal, residual


@pytest.mark.parametrize("solver", ["supernodal", "dense", "cholmod"])
def test_a_gaussian_model_equals_its_closed_form(rows, dense, solver):
    if solver == "cholmod":
        pytest.importorskip("sksparse.cholmod")
    design, mean, covariance, marginal, residual = dense
    posterior = fixed_fit(rows, solver=solver)
    sd, close = np.sqrt(np.diag(covariance)), {"rtol": 0, "atol": 1e-8}
    np.testing.assert_allclose(posterior.latent["mean"], mean, **close)
    np.testing.assert_allclose(posterior.latent["sd"], sd, **close)
    np.testing.assert_allclose(posterior.latent["q0.975"], stats.norm.ppf(0.975, mean, sd), **close)
    variance = np.einsum("ij,jk,ik->i", design, covariance, design)
    np.testing.assert_allclose(posterior.fitted["obs"]["predictor_sd"], np.sqrt(variance), **close)
    evidence = stats.multivariate_normal.logpdf(residual, cov=marginal)
    assert posterior.criteria["log_marginal_likelihood"] == pytest.approx(evidence, abs=1e-8)
    assert (posterior.converged, posterior.iterations) == (True, 1)


def test_criteria_equal_their_closed_forms(rows, dense):
    design, mean, covariance, marginal, residual = dense
    posterior = fixed_fit(rows)
    miss, variance = rows["y"] - design @ mean, np.einsum("ij,jk,ik->i", design, covariance, design)
    deviance = -2 * stats.norm.logpdf(miss, scale=NOISE).sum()
    assert posterior.criteria["dic"] == pytest.approx(deviance + 2 * variance.sum() / NOISE**2, abs=1e-8)
    lppd = stats.norm.logpdf(miss, scale=np.sqrt(NOISE**2 + variance))
    penalty = (variance**2 / 2 + miss**2 * variance) / NOISE**4
    assert posterior.criteria["waic"] == pytest.approx(-2 * np.sum(lppd - penalty), abs=1e-4)
    inverse = np.linalg.inv(marginal)
    left_out = stats.norm(scale=np.diag(inverse) ** -0.5)
    left_miss = inverse @ residual / np.diag(inverse)
    np.testing.assert_allclose(posterior.fitted["obs"]["log_cpo"], left_out.logpdf(left_miss), atol=1e-8)
    np.testing.assert_allclose(posterior.fitted["obs"]["pit"], left_out.cdf(left_miss), atol=1e-5)


def test_saved_draws_have_the_posterior_covariance_and_meet_the_constraint(rows, dense):
    _, mean, covariance, _, _ = dense
    posterior = fixed_fit(rows)
    draws = restore_joint(unnest("fit", nest("fit", save_posterior(posterior)))).draw(40_000, seed=3).latent
    np.testing.assert_array_equal(draws, posterior.joint.draw(40_000, seed=3).latent)
    sd = np.sqrt(np.diag(covariance))
    np.testing.assert_allclose((draws.mean(axis=1) - mean) / sd, 0, atol=0.02)
    np.testing.assert_allclose((np.cov(draws) - covariance) / np.outer(sd, sd), 0, atol=0.03)
    np.testing.assert_allclose(draws[2 : 2 + TIMES].sum(axis=0), 0, atol=1e-10)


def test_weights_count_as_repeated_rows_and_empty_responses_as_none(rows):
    components = {"a": linear(), "site": {"model": "iid", "input": "g", "priors": PC}}
    times = np.arange(len(rows["y"])) % 3
    weighted = {**rows, "w": np.maximum(times, 1), "y": np.where(times, rows["y"], np.nan)}
    one = fit(components, {"family": "gaussian", "weights": "w"}, weighted)
    other = fit(components, {"family": "gaussian"}, {name: np.repeat(v, times) for name, v in rows.items()})
    np.testing.assert_allclose(one.latent["mean"], other.latent["mean"], atol=1e-4)
    np.testing.assert_allclose(one.latent["sd"], other.latent["sd"], rtol=2e-3)
    predicted = latent(one, "a") + latent(one, "site")[rows["g"]]
    np.testing.assert_allclose(one.fitted["obs"]["predictor_mean"], predicted, atol=1e-12)


@pytest.fixture(scope="module")
def two_scales(rows):
    """log π(log site sd, log noise sd, y) on a fine grid, and the intercept's mean and variance there."""
    site, noise = np.meshgrid(np.linspace(-7, 2, 300), np.linspace(-1, 0.8, 120), indexing="ij")
    count, y = TIMES, rows["y"]
    means = np.bincount(rows["g"], y) / count
    spread = np.exp(2 * site) + np.exp(2 * noise) / count
    variance = 1 / (1 + GROUPS / spread)
    mean = variance * means.sum() / spread
    within = np.sum((y - means[rows["g"]]) ** 2)
    log_density = -0.5 * (within * np.exp(-2 * noise) + np.sum(means**2) / spread - mean**2 / variance)
    log_density -= 0.5 * (GROUPS * np.log(count * spread) - np.log(variance) + len(y) * np.log(2 * np.pi))
    log_density -= GROUPS * (count - 1) * noise
    for theta in (site, noise):
        log_density += stats.expon.logpdf(np.exp(theta), scale=-1 / np.log(0.05)) + theta
    return site, noise, log_density, mean, variance


@pytest.mark.parametrize(
    ("settings", "tolerance"),
    [
        ({"hyper_integration": "grid"}, 0.03),
        ({"hyper_integration": "ccd"}, 0.15),
        ({"accuracy": "high"}, 0.02),
    ],
)
def test_integration_over_two_scales_matches_quadrature(rows, two_scales, settings, tolerance):
    """The sites' sd has a long, bent tail, of which the dozen points of a composite design see only part."""
    site, noise, log_density, mean, variance = two_scales
    components = {"a": linear(), "site": {"model": "iid", "input": "g", "priors": PC}}
    posterior = fit(components, {"family": "gaussian", "priors": PC}, rows, **settings)
    mass = mass_of(log_density)
    for name, grid, axis in (("site.sd", site[:, 0], 1), ("obs.sd", noise[0], 0)):
        want = grid_quantiles(grid, mass.sum(axis=axis))
        got = np.log(hyper_quantiles(posterior, name))
        np.testing.assert_allclose(got, want, atol=tolerance * (want[2] - want[0]))
        np.testing.assert_allclose(
            hyper_quantiles(posterior, name[:-2] + "precision"), np.exp(-2 * got[::-1])
        )
    centre = np.sum(mass * mean)
    sd = np.sqrt(np.sum(mass * (variance + (mean - centre) ** 2)))
    assert latent(posterior, "a") == pytest.approx(centre, abs=tolerance * sd)
    assert latent(posterior, "a", "sd") == pytest.approx(sd, rel=tolerance)
    evidence = logsumexp(log_density) + np.log((site[1, 0] - site[0, 0]) * (noise[0, 1] - noise[0, 0]))
    assert posterior.criteria["log_marginal_likelihood"] == pytest.approx(evidence, abs=tolerance)
