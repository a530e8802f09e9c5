"""Exact derivatives against central differences."""

import numpy as np
import pytest

from bruc.engine.conditional import describe
from bruc.engine.laplace import approximate, differentiate
from bruc.engine.linearisation import Linearisation
from bruc.engine.system import System
from bruc.engine.target import Target
from tests.engine.models import PC, linear, plan_of

rng = np.random.default_rng(1)
T = np.tile(np.arange(10), 4)
ROWS = {
    "t": T,
    "g": np.repeat(np.arange(4), 10),
    "x": rng.uniform(0, 1, 40),
    "y": np.where(np.arange(40) == 7, np.nan, rng.poisson(np.exp(1 + np.sin(T)))),
    "w": rng.uniform(0.5, 2, 40),
}
SITE = {"model": "iid", "input": "g", "priors": PC}
WALK = {"model": "rw2", "input": "t", "priors": PC}
FIELD = {"model": "matern", "input": "x", "mesh": "line", "priors": {"range": {"pc": [0.3, 0.5]}, **PC}}
COPY = {"model": "copy", "of": "u", "input": "t", "priors": {"beta": {"normal": [1, 1]}}}
BOUNDED = {"model": "clinear", "input": "x", "bounds": [0, 3]}
POISSON = {"family": "poisson"}
CURVED = {"family": "poisson", "predictor": "a + exp(b) * u"}
MODELS = {
    "constrained": ({"a": linear(), "u": WALK, "v": SITE}, POISSON),
    "grouped": (
        {"u": {**WALK, "model": "rw1", "group": {"model": "ar1", "input": "g"}}, "a": linear()},
        POISSON,
    ),
    "proper under a constraint": ({"u": {**FIELD, "sum_to_zero": True}, "a": linear()}, POISSON),
    "weighted Gaussian": ({"u": FIELD}, {"family": "gaussian", "weights": "w"}),
    "not log-concave": ({"a": linear(), "v": SITE}, {"family": "student_t"}),
    "inflated": ({"a": linear(), "v": SITE}, {"family": "nbinomial", "zeros": "inflated"}),
    "corner": ({"v": SITE}, {"family": "weibull", "response": "y + 0.5"}),
    "bounded slope": ({"c": BOUNDED, "v": SITE}, {"family": "binomial", "trials": 30}),
    "copy": (
        {"u": WALK, "a": linear(), "echo": COPY},
        {"one": {"family": "gaussian", "predictor": "u"}, "two": {**POISSON, "predictor": "a + tanh(echo)"}},
    ),
    "non-linear": ({"a": linear(), "b": linear(), "u": WALK}, CURVED),
}


def linearised(name):
    components, likelihood = MODELS[name]
    meshes = {"line": {"knots": {"from": 0, "to": 1, "count": 9}}} if "matern" in str(components) else {}
    system = System(plan_of(components, likelihood, ROWS, meshes=meshes))
    theta, start = system.initial()
    noise = np.random.default_rng(2)
    theta[system.free] += noise.normal(0, 0.2, len(system.free))
    point = system.prior.feasible(start + noise.normal(0, 0.3, len(start)))
    return Linearisation(system, point, theta), theta


@pytest.mark.parametrize("name", MODELS)
def test_the_hyperparameter_gradient_and_the_mode_drift_equal_finite_differences(name):
    linearisation, theta = linearised(name)

    def at(theta):
        return differentiate(approximate(linearisation, theta, [linearisation.point], 1e-16))

    here = at(theta)
    for i, step in enumerate(1e-4 * np.eye(len(theta))[linearisation.system.free]):
        above, below = at(theta + step), at(theta - step)
        assert here.gradient[i] == pytest.approx(
            (above.log_density - below.log_density) / 2e-4, rel=1e-5, abs=1e-5
        )
        np.testing.assert_allclose(here.drift[:, i], (above.latent - below.latent) / 2e-4, atol=1e-5)


@pytest.mark.parametrize("sheared", [None, np.array([0])])
def test_the_true_posterior_has_the_gradient_that_the_chains_follow(sheared):
    linearisation, theta = linearised("non-linear")
    at = describe(differentiate(approximate(linearisation, theta, [linearisation.point])))
    target = Target(linearisation, at, sheared=sheared)
    z = np.random.default_rng(3).normal(0, 0.3, linearisation.system.plan.size)
    latent, excess, gradient = target.excess_gradient(z)
    steps = 1e-5 * np.eye(len(z))
    (above, higher), (below, lower) = (target.excess(z[:, None] + sign * steps) for sign in (1, -1))
    np.testing.assert_allclose(gradient, (higher - lower) / 2e-5, rtol=1e-5, atol=1e-5)
    assert excess == pytest.approx(target.excess(z)[1])
    assert latent[2:].sum() == pytest.approx(0, abs=1e-10)
    # The shear keeps volumes: the non-zero singular values multiply to the same as without it.
    moved, plain = (
        np.linalg.svd(m)[1][:-1] for m in ((above - below) / 2e-5, target.factor.colour(steps * 1e5))
    )
    assert np.log(moved).sum() == pytest.approx(np.log(plain).sum(), abs=1e-5)
