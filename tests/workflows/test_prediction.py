import logging
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bruc.errors import BrucError, InputError
from bruc.posterior.hyper_marginals import summarise
from bruc.posterior.joint import WeightedDraws
from bruc.workflows.prediction import command as prediction
from bruc.workflows.prediction.command import generate, predict
from tests.workflows.fits import LINE, NOISE, draws_of, fit, fixed, gaussian, line, line_moments

MANY = 40_000
AT = pd.DataFrame({"x": [6.0, 0.0, 2.0]})


def assert_moments(made, mean, sd):
    """Within four Monte Carlo errors."""
    assert (np.abs(made.columns["mean"] - mean) < 4 * sd / np.sqrt(MANY)).all()
    np.testing.assert_allclose(made.columns["sd"], sd, rtol=4 / np.sqrt(2 * MANY))


def test_the_default_is_the_predictor_with_its_exact_posterior():
    made, (mean, sd) = predict(line(), AT, samples=MANY), line_moments(AT.x)
    assert made.expression == "a + b"
    assert list(made.table.columns) == ["x", "mean", "sd", "q0.025", "q0.5", "q0.975", "mc_error"]
    assert_moments(made, mean, sd)
    np.testing.assert_allclose(made.columns["mc_error"], made.columns["sd"] / 200)


def test_predict_summarises_the_draws_that_generate_gives():
    summary = predict(line(), AT, "exp(a + b)", samples=101, seed=3).columns
    draws = draws_of(generate(line(), AT, "exp(a + b)", samples=101, seed=3))
    expected = [draws.mean(1), draws.std(1, ddof=1), *np.quantile(draws, [0.025, 0.5, 0.975], axis=1)]
    np.testing.assert_allclose(list(summary.values())[:5], expected, rtol=1e-12)
    assert (draws != draws_of(generate(line(), AT, "exp(a + b)", samples=101, seed=4))).all()


def test_an_exceedance_probability():
    made = predict(line(), AT, "a + b > 2", samples=MANY)
    np.testing.assert_allclose(made.columns["mean"], stats.norm(*line_moments(AT.x)).sf(2), atol=0.01)


def test_new_responses_add_the_noise():
    mean, sd = line_moments(AT.x)
    assert_moments(predict(line(), AT, samples=MANY, response=True), mean, np.hypot(sd, NOISE))


def test_new_counts_use_the_rows_exposure(caplog):
    counts = {"family": "poisson", "data": "obs", "response": "y", "exposure": "e"}
    model = {"data": {"obs": {}}, "components": {"a": {"model": "linear"}}, "likelihoods": {"obs": counts}}
    fitted = fit(model, obs=pd.DataFrame({"y": [20_000, 20_000], "e": [10_000, 10_000]}))
    made = predict(fitted, pd.DataFrame({"e": [1, 50, None]}), samples=MANY, response=True).columns
    np.testing.assert_allclose(made["mean"], [2, 100, np.nan], rtol=0.02)
    np.testing.assert_allclose(made["sd"] ** 2, [2, 100, np.nan], rtol=0.04)
    assert "1 of 3 predictions are empty, as the column 'e' is empty" in caplog.text


def test_with_no_rows_there_is_one_or_one_for_each_value():
    assert (predict(line(), expr="a").rows.size, predict(line(), expr="a").rows.columns) == (1, {})
    made = predict(line(), expr="a + b_eval([6, 0, 2])", samples=MANY)
    assert made.rows.columns["index"].tolist() == [0, 1, 2]
    assert_moments(made, *line_moments(AT.x))


def test_a_single_value_is_given_at_every_row():
    total = predict(line(), AT, "sum(a + b) / 3", samples=MANY)
    assert total.rows.size == 3
    assert_moments(total, *line_moments([AT.x.mean()] * 3))


def test_data_has_no_spread():
    made = predict(line(), AT, "x / 10 + 0.1").columns
    assert made["mean"].tolist() == (AT.x / 10 + 0.1).tolist()
    assert not made["sd"].any()


def test_hyperparameters_follow_their_marginals_under_both_names():
    fitted = gaussian({"a": {"model": "linear"}}, LINE, {"sd": {"pc": [2, 0.1]}})
    table = pd.DataFrame(summarise(fitted.marginals)).set_index("name")
    made = predict(fitted, expr="[obs.sd, obs.precision]", samples=4000).to_frame()
    columns = ["mean", "q0.025", "q0.5", "q0.975"]
    np.testing.assert_allclose(made[columns], table.loc[["obs.sd", "obs.precision"], columns], rtol=0.005)


def test_generate_gives_all_parameters_jointly():
    made = generate(line(), samples=50)
    assert made.rows.columns["name"].tolist() == ["obs.sd", "obs.precision", "a", "b"]
    sd, precision, a, b = draws_of(made)
    np.testing.assert_allclose([sd, precision], np.broadcast_to([[NOISE], [4]], (2, 50)))
    np.testing.assert_allclose(draws_of(generate(line(), AT, samples=50)), a + np.outer(AT.x, b))


def test_stored_draws_bound_the_monte_carlo_error():
    rng = np.random.default_rng(0)
    few = WeightedDraws(np.ones(100), np.zeros((100, 1)), rng.normal(size=(100, 2)), 100.0)
    made = predict(replace(line(), joint=few), expr="a", samples=MANY).columns
    assert made["mc_error"] == pytest.approx(made["sd"] / 10, rel=0.01)


def test_a_missing_covariate_gives_an_empty_row_and_is_counted(caplog):
    made = predict(line(), pd.DataFrame({"x": [10, None, 30]}))
    assert np.isnan(draws_of(made)).all(axis=1).tolist() == [False, True, False]
    assert "1 of 3 predictions are empty, as the column 'x' is empty" in caplog.text
    assert len(caplog.records) == 1


def test_a_sum_over_a_missing_row_is_empty(caplog):
    assert np.isnan(draws_of(predict(line(), pd.DataFrame({"x": [10, None, 30]}), "sum(b)"))).all()
    assert "3 of 3 predictions are empty, as the column 'x' is empty" in caplog.text


def test_undefined_and_infinite_draws_are_reported(caplog):
    made = predict(line(), AT, "log(a + b - 2)")
    assert np.isnan(made.columns["q0.025"]).tolist() == [False, True, True]
    assert "2 of 3 predictions are empty, as the expression is not a number" in caplog.text
    assert predict(line(), AT, "exp(1000 * b)").columns["q0.975"][0] == np.inf
    assert "are infinite" in caplog.text


def test_factor_levels():
    frame = pd.DataFrame({"g": list("abc") * 4, "y": [1.0, 3.0, 6.0] * 4})
    fitted = gaussian({"mu": {"model": "linear"}, "f": {"model": "factor", "input": "g"}}, frame)
    whole = draws_of(predict(fitted, pd.DataFrame({"g": list("abc")})))
    np.testing.assert_allclose(whole[:, 0], [1, 3, 6], atol=0.05)
    np.testing.assert_array_equal(draws_of(predict(fitted, pd.DataFrame({"g": list("cb")}))), whole[[2, 1]])
    with pytest.raises(BrucError, match=r"(?s)B.*a.*b.*c"):
        predict(fitted, pd.DataFrame({"g": ["B"]}))


def test_each_new_level_gets_one_fresh_draw(caplog):
    caplog.set_level(logging.INFO)
    frame = pd.DataFrame({"id": np.arange(1, 11), "y": np.linspace(-1, 1, 10)})
    fitted = gaussian({"u": {"model": "iid", "input": "id", "priors": fixed(sd=2)}}, frame)
    draws = draws_of(generate(fitted, pd.DataFrame({"id": [11, 12, 12, 10]}), samples=10_000))
    np.testing.assert_array_equal(draws[1], draws[2])
    np.testing.assert_allclose(np.cov(draws[:2]), 4 * np.eye(2), atol=0.2)
    np.testing.assert_array_equal(draws[3:], draws_of(generate(fitted, expr="u_latent[9]", samples=10_000)))
    assert "'u' gains 2 node(s)" in caplog.text


def test_later_times_are_a_forecast():
    frame = pd.DataFrame({"t": [1, 2, 3], "y": [1.0, 2.0, 3.0]})
    trend = {"model": "ar1", "input": "t", "priors": fixed(sd=2, rho=0.8)}
    prior = 4 * 0.8 ** np.abs(np.subtract.outer(np.arange(6), np.arange(6)))
    gain = prior[:, :3] @ np.linalg.inv(prior[:3, :3] + NOISE**2 * np.eye(3))
    mean, sd = gain @ frame.y, np.sqrt(np.diag(prior - gain @ prior[:3]))
    made = predict(gaussian({"u": trend}, frame), pd.DataFrame({"t": [6, 4, 2]}), samples=MANY)
    assert_moments(made, mean[[5, 3, 1]], sd[[5, 3, 1]])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "--at"),
        ({"at": AT, "samples": 1}, "from 2 to"),
        ({"at": AT, "samples": 10**9}, "1,000,000"),
        ({"at": AT, "seed": -1}, "no seed"),
        ({"at": AT, "likelihood": "ob"}, "Did you mean 'obs'"),
        ({"at": AT, "expr": "'a'"}, "needs numbers"),
        ({"at": AT, "expr": "obs.sdd"}, "Did you mean 'obs.sd'"),
        ({"at": AT, "expr": "b_eval([1, 2])"}, "2 values, but there are 3 rows"),
        ({"at": AT[:0]}, "no rows"),
        ({"at": AT.rename(columns={"x": "z"})}, "unknown name 'x'"),
        ({"at": "ob"}, "Did you mean 'obs'"),
        ({"expr": 3}, "is text"),
        ({"at": "obs"}, "do not keep"),
        ({"at": {"grid": 10}}, "no spatial data"),
        ({"at": {"x": [1, 2]}}, "give a data frame"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(BrucError, match=message):
        predict(line(), **arguments)


@pytest.mark.parametrize("limit", ["MAX_LATENT_VALUES", "MAX_GENERATED_VALUES"])
def test_limits(monkeypatch, limit):
    monkeypatch.setattr(prediction, limit, 100)
    assert len(generate(line(), AT, samples=30).columns) == 30
    with pytest.raises(InputError, match="60 draws"):
        generate(line(), AT, samples=60)


def test_a_mean_in_the_exposure_keeps_its_fitted_value_for_new_responses():
    counts = {"family": "poisson", "data": "obs", "response": "y", "exposure": "hours / mean(hours)"}
    rows = pd.DataFrame({"hours": [1.0, 3.0], "y": [5000, 15_000]})
    fitted = fit({"components": {"a": {"model": "linear"}}, "likelihoods": {"obs": counts}}, obs=rows)
    made = predict(fitted, pd.DataFrame({"hours": [8.0]}), response=True)
    assert made.columns["mean"] == pytest.approx([40_000], rel=0.01)


def test_a_file_of_rows_is_not_told_to_take_a_key(tmp_path):
    (tmp_path / "at.csv").write_text("site;x\na;1,234\n")
    with pytest.raises(BrucError, match="Save the file with commas between its fields") as refusal:
        predict(line(), str(tmp_path / "at.csv"))
    assert "`decimal" not in str(refusal.value)
