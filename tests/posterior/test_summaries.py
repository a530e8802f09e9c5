import itertools

import numpy as np
import pytest
from scipy import signal, stats

from bruc.engine.composite import two_level_design
from bruc.hyper.parameter import declare_sd
from bruc.posterior.draw_summaries import summarise_draws
from bruc.posterior.hyper_marginals import smooth_theta, summarise, tabulate
from bruc.posterior.importance import smooth
from bruc.posterior.joint import allot
from bruc.posterior.mixing import mixing
from bruc.posterior.mixture import Mixtures
from bruc.posterior.record import PROBABILITIES


@pytest.mark.parametrize("spread", [0.0, 0.05, 0.2, 1.0, 5.0])
def test_mixture_quantiles_invert_the_mixture_distribution(spread):
    rng = np.random.default_rng(0)
    weights, means = rng.dirichlet(np.ones(7)), rng.normal(0, spread, (7, 200))
    sds = np.exp(rng.normal(0, spread / 2, (7, 200)))
    summary = Mixtures(weights, means, sds**2).summary()
    for probability in PROBABILITIES:
        reached = weights @ stats.norm.cdf(summary[f"q{probability}"], means, sds)
        np.testing.assert_allclose(reached, probability, atol=1e-3)


def test_a_tabulated_scale_has_the_lognormal_summaries_under_both_names():
    theta = np.linspace(-3, 3, 20_000)
    marginal = tabulate(declare_sd({}), theta, stats.norm.pdf(theta, 0.5, 0.3))
    table = summarise([marginal])
    assert list(table["name"]) == ["sd", "precision"]
    for row, (centre, spread) in enumerate([(0.5, 0.3), (-1.0, 0.6)]):
        law = stats.lognorm(spread, scale=np.exp(centre))
        want = [law.mean(), law.std(), *law.ppf(PROBABILITIES), np.exp(centre - spread**2)]
        np.testing.assert_allclose([column[row] for column in list(table.values())[1:]], want, rtol=0.01)
    points = np.random.default_rng(1).choice([0.0, 0.5, 1.0], (1, 4000))
    smoothed = smooth_theta(points, [marginal], np.array([0]), seed=1)
    assert stats.kstest(smoothed[0], stats.norm(0.5, 0.3).cdf).statistic < 0.005
    assert smoothed[points == 0].max() < smoothed[points == 0.5].min()


@pytest.mark.parametrize("shape", [0.2, 0.5, 0.9])
def test_pareto_smoothing_finds_the_tail_shape(shape):
    weights, found = smooth(np.log(stats.genpareto.rvs(shape, size=200_000, random_state=2)))
    assert found == pytest.approx(shape, abs=0.1)
    assert weights.sum() == pytest.approx(1)


def test_equal_and_impossible_weights():
    assert smooth(np.zeros(100))[1] == 0
    assert smooth(np.r_[0.0, np.full(99, -np.inf)])[1] == np.inf


@pytest.mark.parametrize("rho", [0.0, 0.8])
def test_the_effective_size_of_an_autoregression(rho):
    chains = signal.lfilter([1], [1, -rho], np.random.default_rng(3).normal(size=(4, 5000, 8)), axis=1)
    r_hat, size = mixing(chains)
    assert size.mean() == pytest.approx(20_000 * (1 - rho) / (1 + rho), rel=0.1)
    assert r_hat.max() < 1.01
    chains[0] += 3
    assert mixing(chains)[0].min() > 1.1


def test_weighted_draws_have_the_summaries_of_their_target():
    values = np.linspace(-6, 10, 8000)[:, None]
    weights = stats.norm.pdf(values[:, 0], 2, 1.5)
    found = [column[0] for column in summarise_draws(values, weights / weights.sum()).values()]
    np.testing.assert_allclose(found, [2, 1.5, *stats.norm.ppf(PROBABILITIES, 2, 1.5)], atol=0.003)


def test_allotted_counts_are_within_one_of_their_shares():
    rng = np.random.default_rng(4)
    weights = rng.dirichlet(np.ones(30))
    assert np.abs(np.bincount(allot(weights, 1000, rng), minlength=30) - 1000 * weights).max() < 1


@pytest.mark.parametrize(("factors", "runs"), [(2, 4), (3, 8), (4, 16), (5, 16), (6, 32), (8, 64)])
def test_two_level_designs_have_resolution_five(factors, runs):
    design = two_level_design(factors)
    assert design.shape == (runs, factors)
    for few in itertools.chain(*(itertools.combinations(range(factors), k) for k in (1, 2, 3, 4))):
        assert design[:, few].prod(axis=1).sum() == 0


def test_a_large_mixture_keeps_its_moments_and_nearly_its_quantiles_when_merged():
    rng = np.random.default_rng(5)
    theta = np.linspace(-3.5, 3.5, 150)[:, None]
    weights = stats.norm.pdf(theta[:, 0]) / stats.norm.pdf(theta).sum()
    means = 1e6 + rng.normal(0, 0.3, 4000) * theta + rng.normal(0, 0.1, (150, 4000))
    sds = np.exp(0.4 * theta) * rng.uniform(0.5, 2, 4000)
    mixtures = Mixtures(weights, means, sds**2)
    summary = mixtures.summary()
    np.testing.assert_allclose([summary["mean"], summary["sd"] ** 2], mixtures.moments(), rtol=1e-8)
    for probability in PROBABILITIES:
        reached = weights @ stats.norm.cdf(summary[f"q{probability}"], means, sds)
        np.testing.assert_allclose(reached, probability, atol=2e-3)
