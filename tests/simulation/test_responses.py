import numpy as np
import pytest
from scipy.special import expit

import bruc
from bruc.workflows.simulation.censoring import censored
from tests.simulation.models import UNIT_PRIOR, model, rows

E = np.exp(0.5)
MEANS = [
    ({"family": "gaussian"}, {"obs.sd": 1}, 0.5),
    ({"family": "student_t"}, {"obs.sd": 1, "obs.dof": 6}, 0.5),
    ({"family": "lognormal"}, {"obs.sd": 1}, E * E),
    ({"family": "poisson", "exposure": "3"}, {}, 3 * E),
    ({"family": "poisson", "zeros": "inflated"}, {"obs.zero_probability": 0.25}, 0.75 * E),
    ({"family": "poisson", "zeros": "hurdle"}, {"obs.zero_probability": 0.5}, 0.5 * E / -np.expm1(-E)),
    ({"family": "nbinomial"}, {"obs.size": 2}, E),
    ({"family": "binomial", "trials": "8"}, {}, 8 * expit(0.5)),
    ({"family": "betabinomial", "trials": "8"}, {"obs.rho": 0.2}, 8 * expit(0.5)),
    ({"family": "beta"}, {"obs.precision": 5}, expit(0.5)),
    ({"family": "gamma"}, {"obs.shape": 3}, E),
    ({"family": "tweedie"}, {"obs.power": 1.4, "obs.dispersion": 1}, E),
    ({"family": "exponential"}, {}, 1 / E),
    ({"family": "exponential", "entry": "2"}, {}, 2 + 1 / E),
    ({"family": "weibull"}, {"obs.shape": 2}, np.sqrt(np.pi / E) / 2),
]


@pytest.mark.parametrize(("likelihood", "values", "mean"), MEANS)
def test_each_family_has_its_mean(likelihood, values, mean):
    y = bruc.simulate(model(likelihood=likelihood), rows(4000), values={"a": 0.5} | values).data["d"]["y"]
    assert abs(y.mean() - mean) < 4 * y.sem()


def test_empty_responses_stay_empty_unless_all_are():
    some = bruc.simulate(model(), rows(3, y=[1, np.nan, 2])).data["d"]["y"]
    none = bruc.simulate(model(), rows(3, y=np.nan)).data["d"]["y"]
    assert some.isna().tolist() == [False, True, False]
    assert not none.isna().any()


@pytest.mark.parametrize(
    ("response", "forward"),
    [
        ("y / 365", lambda d: d.y / 365),
        ("log(y + t) - 2", lambda d: np.log(d.y + d.t) - 2),
        ("1 - 2 * y", lambda d: 1 - 2 * d.y),
    ],
)
def test_a_response_expression_is_solved_for_its_column(response, forward):
    spec = model({"b": UNIT_PRIOR | {"input": "t"}}, likelihood={"response": response})
    drawn = bruc.simulate(spec, rows(4), values={"b": 0.5, "obs.sd": 1e-9})
    assert forward(drawn.data["d"]).tolist() == pytest.approx([0, 0.5, 1, 1.5], abs=1e-7)
    assert not drawn.overrides


def test_a_column_that_others_read_is_left_alone(caplog):
    spec = model(likelihood={"family": "binomial", "trials": "y + misses"})
    drawn = bruc.simulate(spec, rows(2, y=[1.0, 2], misses=[4.0, 5]), values={"a": 30})
    assert drawn.data["d"][["y", "obs_response"]].to_numpy().tolist() == [[1, 5], [2, 7]]
    assert drawn.overrides == {"likelihoods.obs.response": "obs_response"}
    assert "fit with `response: obs_response`" in caplog.text


def test_responses_that_overflow_are_refused():
    with pytest.raises(bruc.InputError, match="no finite response"):
        bruc.simulate(model(likelihood={"family": "poisson"}), rows(3), values={"a": 800})


def test_each_kind_of_censored_row_keeps_its_times():
    data = {
        "response": np.full(7, 2.0),
        "event": np.array([0.0, 0, 2, 2, 3, 3, 3]),
        "until": np.array([np.nan] * 4 + [4.0] * 3),
    }
    found = censored(np.array([1.0, 3, 1, 3, 1, 3, 5]), data, np.random.default_rng(0))
    assert found["response"].tolist() == [1, 2, 2, 3, 2, 2, 4]
    assert found["event"].tolist() == [1, 0, 2, 1, 2, 3, 0]
    assert found["until"][5] == 4


def test_censoring_keeps_its_share_and_leaves_the_rate_unbiased():
    rng = np.random.default_rng(0)
    lifetime, end = rng.exponential(1, (2, 8000))
    data = rows(8000, y=np.minimum(lifetime, end), lost=1.0 * (end < lifetime))
    spec = model(likelihood={"family": "exponential", "event": "1 - lost"})
    for rate in (1, 3):
        drawn = bruc.simulate(spec, data, values={"a": np.log(rate)}).data["d"]
        assert drawn.lost.mean() == pytest.approx(1 / (1 + rate), abs=0.02)
        assert (1 - drawn.lost).sum() / drawn.y.sum() == pytest.approx(rate, rel=0.05)
