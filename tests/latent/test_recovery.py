"""Whole fits of the models that no reference case covers recover what was simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from bruc.api import fit

NOISE, ROWS = 0.3, 300
SUBJECT = np.arange(ROWS) // 5


def fitted(component, effect, generator, **columns):
    table = pd.DataFrame(columns | {"y": effect + NOISE * generator.normal(size=len(effect))})
    likelihood = {"family": "gaussian", "data": "d", "response": "y", "priors": {"sd": {"fixed": NOISE}}}
    model = {"components": {"b": {"model": "linear"}, "u": component}, "likelihoods": {"obs": likelihood}}
    result = fit(model, {"d": table}, threads=1)
    assert result.converged
    return result


def assert_recovers(result, **truth):
    table = result.hyperparameters.set_index("name")
    for name, value in truth.items():
        mean, sd = table.loc[f"u.{name}", ["mean", "sd"]]
        assert abs(mean - value) < 3 * sd < 0.75, name


def test_an_autoregression_whose_mode_lies_at_the_peak_of_its_pc_prior():
    generator = np.random.default_rng(1)
    series = lfilter([1], [1, -0.6], generator.normal(size=120))
    result = fitted({"model": "ar", "order": 4, "input": "t"}, series, generator, t=np.arange(120))
    assert_recovers(result, sd=series.std(), pacf1=0.6, pacf2=0, pacf3=0, pacf4=0)
    # A partial autocorrelation of 0 is estimated with an sd of about 1/√n.
    assert result.hyperparameters.set_index("name").loc["u.pacf4", "sd"] == pytest.approx(120**-0.5, rel=0.2)


def test_ou():
    generator = np.random.default_rng(0)
    times = np.sort(200 * generator.random(ROWS))
    series = np.linalg.cholesky(np.exp(-0.4 * np.abs(times[:, None] - times))) @ generator.normal(size=ROWS)
    assert_recovers(fitted({"model": "ou", "input": "t"}, 2 * series, generator, t=times), sd=2, rate=0.4)


def test_correlated_effects():
    generator = np.random.default_rng(0)
    x = generator.normal(size=ROWS)
    intercept, slope = generator.multivariate_normal([0, 0], [[1, 0.3], [0.3, 0.25]], 60, method="cholesky")[
        SUBJECT
    ].T
    keys = {"model": "correlated", "input": "g", "slopes": ["x"]}
    result = fitted(keys, intercept + slope * x, generator, g=SUBJECT, x=x)
    assert_recovers(result, intercept_sd=1, slope_sd=0.5, rho=0.6)


def test_a_bounded_slope():
    generator = np.random.default_rng(0)
    x = generator.normal(size=ROWS)
    assert_recovers(
        fitted({"model": "clinear", "input": "x", "bounds": [0, None]}, 2 * x, generator, x=x), beta=2
    )


def test_replicated_walks_under_a_change_of_basis_and_their_forecast():
    generator = np.random.default_rng(0)
    walks = generator.normal(size=(80, 5)).cumsum(axis=1)
    subject, visit = np.divmod(np.arange(400), 5)
    keys = {"model": "rw1", "input": "t", "replicate": "g", "scale": False}
    result = fitted(keys, (walks - walks.mean(axis=1)[:, None]).ravel(), generator, g=subject, t=visit)
    assert_recovers(result, sd=1)
    last, later = result.predict(
        pd.DataFrame({"g": [7, 7], "t": [4, 8]}), "u", samples=4000, seed=1
    ).itertuples()
    step = result.hyperparameters.set_index("name").loc["u.sd", "mean"]
    assert later.mean == pytest.approx(last.mean, abs=0.15)
    assert later.sd**2 == pytest.approx(last.sd**2 + 4 * step**2, rel=0.1)
