import numpy as np
import pytest
from scipy import stats

import bruc
from bruc.hyper.inversion import PriorQuantiles
from bruc.hyper.priors import LogGamma, Normal, Prior
from tests.simulation.models import UNIT_PRIOR, model, rows, truth_of

CHANCES = np.array([0.001, 0.025, 0.3, 0.5, 0.9, 0.999])
WALK = {"f": {"model": "rw1", "input": "t", "priors": {"sd": {"pc": [1, 0.05]}}}}
RATE = {"rate": {"model": "linear", "marginal": {"exponential": {"rate": 0.5}}}}


@pytest.mark.parametrize(
    ("prior", "cdf"),
    [
        (Normal(0, 1), stats.norm.cdf),
        (Normal(5.3, 1e-5), stats.norm(5.3, 1e-5).cdf),
        (Normal(-40, 300), stats.norm(-40, 300).cdf),
        (LogGamma(1, 5e-5, -2), lambda theta: np.exp(-5e-5 * np.exp(-2 * theta))),
        (LogGamma(0.001, 0.001), lambda theta: stats.loggamma(0.001).cdf(theta + np.log(0.001))),
    ],
)
def test_prior_quantiles_invert_the_distribution_function(prior, cdf):
    assert cdf(PriorQuantiles.of(prior).at(CHANCES)) == pytest.approx(CHANCES, abs=1e-4)


def test_a_flat_hyperprior_is_refused():
    class Flat(Prior):
        def log_density(self, theta):
            return 0.0, 0.0

    with pytest.raises(bruc.InputError, match="improper"):
        PriorQuantiles.of(Flat())


def test_a_component_is_drawn_given_its_hyperparameters():
    spec = model({"f": {"model": "ar1", "input": "t"}})
    drawn = truth_of(bruc.simulate(spec, rows(5000), values={"f.precision": 0.25, "f.rho": 0.6}), "f")
    assert drawn.std() == pytest.approx(2, rel=0.06)
    assert np.corrcoef(drawn[1:], drawn[:-1])[0, 1] == pytest.approx(0.6, abs=0.04)


def test_a_marginal_takes_values_on_either_scale():
    by_value = bruc.simulate(model(RATE), rows(3), values={"rate": 2 * np.log(2)})
    by_latent = bruc.simulate(model(RATE), rows(3), values={"rate_latent": 0})
    assert by_value.truth.query("name == 'rate'")["latent"].item() == pytest.approx(0, abs=1e-12)
    assert truth_of(by_latent, "rate") == pytest.approx(2 * np.log(2))


def test_many_constraints_keep_given_values_and_hold_in_draws():
    spec = model({"f": WALK["f"] | {"replicate": "g"}})
    data = rows(210, t=np.tile([0.0, 1, 2], 70), g=np.repeat(np.arange(70), 3))
    given = np.tile([1.0, -3, 2], 70)
    assert truth_of(bruc.simulate(spec, data, values={"f": given}), "f") == pytest.approx(given)
    assert truth_of(bruc.simulate(spec, data), "f").reshape(70, 3).sum(axis=1) == pytest.approx(0, abs=1e-9)


def test_an_improper_prior_needs_values():
    spec = model({"f": {"model": "rw2", "input": "t"}})
    with pytest.raises(bruc.InputErrors, match=r"components\.f: this prior is improper"):
        bruc.simulate(spec, rows(4))
    drawn = bruc.simulate(spec, rows(4), values={"f": [-3, -1, 1, 3], "obs.sd": 1e-9})
    assert drawn.data["d"]["y"].tolist() == pytest.approx([-3, -1, 1, 3])


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"f.sdd": 1}, "Did you mean 'f.sd'"),
        ({"f.sd": 0}, "strictly between 0 and inf"),
        ({"f.sd": 1, "f.precision": 1}, "already given"),
        ({"f": [1, 2]}, "2 values for 4 nodes"),
        ({"f": [1, 1, 1, 1]}, "break the component's constraints"),
        ({"f": "two"}, "not a number"),
        ({"f": [[1], [2, 3]]}, "not a number"),
        ({"f": float("inf")}, "not finite"),
        ({"rate": -1}, "cannot take this value"),
    ],
)
def test_wrong_values_are_refused(values, message):
    with pytest.raises(bruc.InputError, match=message):
        bruc.simulate(model(WALK | RATE), rows(4), values=values)


def test_values_come_from_a_posterior_by_name():
    y = np.random.default_rng(0).normal(0.8, 0.1, 400)
    fit = bruc.fit(model(), rows(400, y=y))
    drawn = bruc.simulate(model(), rows(7), posterior=fit)
    assert truth_of(drawn, "a") == pytest.approx(0.8, abs=0.03)
    assert truth_of(drawn, "obs.sd") == pytest.approx(0.1, abs=0.02)
    assert set(drawn.truth["source"]) == {"posterior"}
    with pytest.raises(bruc.InputError, match="no such component"):
        bruc.simulate(model({"b": UNIT_PRIOR}), rows(7), posterior=fit)
