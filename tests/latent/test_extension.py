"""New levels, times, groups and replicates are drawn from their conditional prior."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bruc.errors import InputError
from bruc.latent.precision import draw_prior
from tests.latent.cases import WHOLE, as_inputs, covariance, learn, text, theta_of

DRAWS = 20_000


def predicted(component, fitted, inputs, **natural):
    """Draws of the effect at the inputs, for one value of the fitted nodes."""
    larger, draw = component.extend(as_inputs(inputs))
    fitted = np.tile(np.asarray(fitted, dtype=float)[:, None], DRAWS)
    draws = draw(theta_of(component, **natural), fitted, np.random.default_rng(0))
    return larger.design(as_inputs(inputs)).matrix @ draws


def assert_normal(draws, means, variances):
    assert_allclose(draws.var(axis=1), variances, rtol=0.04, atol=1e-12)
    assert (np.abs(draws.mean(axis=1) - means) <= 4 * np.sqrt(np.array(variances) / DRAWS) + 1e-9).all()


def test_each_new_level_gets_one_fresh_draw():
    draws = predicted(learn({"model": "iid"}, np.arange(1.0, 11)), np.arange(10), [11.0, 12, 12, 3], sd=2)
    assert_normal(draws, [0, 0, 0, 2], [4, 4, 4, 0])
    assert_array_equal(draws[1], draws[2])
    assert abs(np.corrcoef(draws[:2])[0, 1]) < 0.03


def test_ar1_is_forecast_and_hindcast():
    draws = predicted(learn({"model": "ar1"}, [1.0, 2, 3]), [1, 0, 2], [4.0, 5, 0], sd=1, rho=0.8)
    assert_normal(draws, [1.6, 1.28, 0.8], [1 - 0.8**2, 1 - 0.8**4, 1 - 0.8**2])


def test_ou_is_bridged_between_times():
    draws = predicted(learn({"model": "ou"}, [0.0, 2]), [1, 3], [1.0], sd=1, rate=0.5)
    near = np.exp(-0.5)
    assert_normal(draws, [4 * near / (1 + near**2)], [(1 - near**2) / (1 + near**2)])


def test_a_walk_keeps_its_fitted_scale_and_leaves_its_constraint():
    component = learn({"model": "rw1"}, [1.0, 2, 3])
    step = 1 / np.exp(np.log([5 / 9, 2 / 9, 5 / 9]).mean())
    draws = predicted(component, [-1, -1, 2], [4.0, 23, 2.5], sd=1)
    assert_normal(draws, [2, 2, 0.5], [step, 20 * step, 0])


def test_a_walk_is_bridged_over_skipped_steps():
    component = learn({"model": "rw1", "scale": False}, [1.0, 2, 6, 7])
    assert_normal(predicted(component, [0, 0, 4, -4], [3.0, 4], sd=1), [1, 2], [3 / 4, 1])
    assert component.extend({"input": np.array([1.5, 6])}) is None


@pytest.mark.parametrize("others", [[], [4.0, 5.5, 9]])
def test_an_rw2_forecast_continues_the_slope_whatever_else_is_asked(others):
    component = learn({"model": "rw2", "scale": False}, [1.0, 2, 3])
    assert_normal(predicted(component, [0, -1, 1], [6.0, *others], sd=1)[:1], [7], [1 + 4 + 9])


def test_a_season_repeats():
    component = learn({"model": "seasonal", "period": 3, "scale": False}, np.arange(6.0))
    assert_normal(predicted(component, [1, 2, -3] * 2, [6.0, 7, 8], sd=1), [1, 2, -3], [1, 2, 2])


@pytest.mark.parametrize("group_model", ["ar1", "exchangeable", "iid"])
def test_extending_prior_draws_on_every_axis_gives_the_larger_prior(group_model):
    keys = {"model": "ar1", "group": {"model": group_model, "input": "g"}, "replicate": "r"}
    seen = {"input": np.array([1.0, 2]), "group.input": np.array([1.0, 2]), "replicate": text("a")}
    new = {"input": np.array([0.0, 3]), "group.input": np.array([3.0, 4]), "replicate": text("b")}
    natural, generator = {"sd": 1, "rho": 0.7, "group_rho": 0.5}, np.random.default_rng(0)
    component = learn(keys, seen)
    theta = theta_of(component, **natural)
    draws = component.extend(new).draw(
        theta, draw_prior(component.structure, theta, DRAWS, generator), generator
    )
    assert_allclose(np.cov(draws), covariance(learn(keys, seen, new), **natural), atol=0.045)


def test_a_new_time_of_a_grouped_graph_model_keeps_the_constraints():
    keys = {"model": "besag", "graph": "parts", "group": {"model": "ar1", "input": "t"}}
    component = learn(keys, {"input": WHOLE, "group.input": np.arange(12.0) % 2})
    last = np.array([1, 1, -2, 3, -3, 5])
    inputs = {"input": np.arange(1.0, 7), "group.input": np.array([2.0])}
    draws = predicted(component, [0] * 6 + list(last), inputs, sd=1, group_rho=0.6)
    variances = np.diag(covariance(learn({"model": "besag", "graph": "parts"}, WHOLE), sd=1))
    assert_normal(draws, 0.6 * last, 0.64 * variances)
    assert_allclose(draws[:3].sum(axis=0), 0, atol=1e-9)


def test_a_new_replicate_of_a_coefficient_has_its_prior():
    keys = {"model": "linear", "replicate": "r", "prior": {"mean": 3, "sd": 2}}
    component = learn(keys, {"input": np.ones(1), "replicate": text("a")})
    assert_normal(
        predicted(component, [9], {"input": np.ones(1), "replicate": text("a", "b")}), [9, 3], [0, 4]
    )


def test_a_new_level_of_correlated_effects_has_their_covariance():
    component = learn(
        {"model": "correlated", "slopes": ["x"]}, {"input": text("a", "b"), "slopes.0": np.ones(2)}
    )
    inputs = {"input": text("b", "c"), "slopes.0": np.array([2.0])}
    draws = predicted(component, [1, 2, 3, 4], inputs, intercept_sd=1, slope_sd=2, rho=-0.5)
    assert_normal(draws, [2 + 2 * 4, 0], [0, 1 + 16 - 4])


def test_each_draw_uses_its_own_hyperparameters():
    theta = np.log(np.tile([[1.0, 10.0]], DRAWS))
    draw = learn({"model": "iid"}, [1.0]).extend({"input": np.array([2.0])}).draw
    new = draw(theta, np.zeros((1, 2 * DRAWS)), np.random.default_rng(0))[1]
    assert_normal(new.reshape(-1, 2).T, [0, 0], [1, 100])


def test_a_new_replicate_of_an_rw2_is_refused():
    component = learn({"model": "rw2", "replicate": "r"}, {"input": WHOLE, "replicate": text("a")})
    with pytest.raises(InputError, match="a new replicate has no proper prior"):
        component.extend({"input": WHOLE, "replicate": text("b")})


def test_a_negative_correlation_limits_the_exchangeable_groups():
    component = learn(
        {"model": "linear", "group": {"input": "g"}}, {"input": [1.0], "group.input": text("a", "b")}
    )
    with pytest.raises(InputError, match="negative group_rho"):
        predicted(component, [0, 0], {"input": [1.0], "group.input": text("c")}, group_rho=-0.8)


@pytest.mark.parametrize("model", ["ar1", "rw2"])
def test_an_absurdly_distant_time_is_refused(model):
    with pytest.raises(InputError, match="steps"):
        learn({"model": model}, WHOLE).extend({"input": np.array([1e12])})
