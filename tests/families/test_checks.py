"""Keys and columns that a family refuses, and the starting values that it takes from those it accepts."""

import numpy as np
import pytest
from numpy import inf, nan
from pydantic import ValidationError

from bruc.errors import InputError, RowError
from tests.families.variants import UNCENSORED, make_family, make_law


@pytest.mark.parametrize(
    ("family", "columns", "key", "words"),
    [
        ("gaussian", {"response": [1, inf]}, "response", "infinite"),
        ("gaussian", {"response": [1, 1], "scale": [1, 0]}, "scale", "above 0"),
        ("student_t", {"response": [nan, 1], "scale": [nan, nan]}, "scale", "empty"),
        ("poisson", {"response": [1, -999]}, "response", "negative .found -999"),
        ("poisson", {"response": [1, 2.5]}, "response", "whole number"),
        ("poisson", {"response": [1, 1e20]}, "response", "too large"),
        ("poisson", {"response": [0, 1], "exposure": [0, 0]}, "exposure", "above 0"),
        ("nbinomial", {"response": [0, 0], "exposure": [1, -1]}, "exposure", "negative"),
        ("binomial", {"response": [1, 2]}, "response", "Without `trials`"),
        ("binomial", {"response": [1, 0.5], "trials": [2, 2]}, "response", "not their share"),
        ("binomial", {"response": [1, 1], "trials": [2, 2.5]}, "trials", "whole number"),
        ("betabinomial", {"response": [3, 4], "trials": [3, 3]}, "response", "more successes than trials"),
        ("beta", {"response": [0.5, 0]}, "response", "inwards"),
        ("beta", {"response": [0.5, 1]}, "response", "inwards"),
        ("beta", {"response": [0.5, 35]}, "response", "percentage"),
        ("gamma", {"response": [1, 0]}, "response", "tweedie"),
        ("tweedie", {"response": [0, -1]}, "response", "negative"),
        ("exponential", {"response": [0, -1]}, "response", "negative"),
        ("exponential", {"response": [0, 0], "event": [1, 2]}, "response", "above 0"),
        ("lognormal", {"response": [1, 0]}, "response", "above 0"),
        ("weibull", {"response": [0, 0], "event": [0, 1]}, "response", "above 0"),
        ("weibull", {"response": [1, 1], "event": [0, 4]}, "event", "no event code"),
        ("weibull", {"response": [1, 1], "event": [0, nan]}, "event", "empty"),
        ("weibull", {"response": [1, 1], "event": [0, 3]}, "until", "needs an `until`"),
        ("weibull", {"response": [1, 1], "event": [3, 3], "until": [2, 1]}, "until", "after its response"),
        ("weibull", {"response": [1, 1], "entry": [1, 2]}, "entry", "before the response"),
        ("weibull", {"response": [1, 1], "event": [0, 2], "entry": [1, 1]}, "entry", "before the response"),
        ("weibull", {"response": [1, 1], "entry": [0, -1]}, "entry", "negative"),
        ("cp", {"response": [1, 0], "exposure": [0, -1]}, "integration", "negative"),
    ],
)
def test_the_bad_row_and_its_key_are_named(family, columns, key, words):
    with pytest.raises(RowError, match=words) as caught:
        make_law(family, columns)
    assert (caught.value.key, caught.value.rows.nonzero()[0].tolist()) == ((key,), [1])
    assert caught.value.remedy


@pytest.mark.parametrize(
    ("family", "keys"),
    [
        ("gaussian", {"exposure": "e"}),
        ("gaussian", {"zeros": "hurdle"}),
        ("gaussian", {"link": "logit"}),
        ("poisson", {"trials": "n"}),
        ("gamma", {"event": "seen"}),
        ("weibull", {"until": "end"}),
        ("cp", {"response": "y"}),
    ],
)
def test_a_key_without_effect_is_refused(family, keys):
    with pytest.raises(ValidationError, match=next(iter(keys))):
        make_family(family, **keys)


def test_a_prior_without_a_hyperparameter_is_refused():
    with pytest.raises(InputError, match="Did you mean 'size'"):
        make_law("nbinomial", {"response": [1]}, priors={"sise": {"fixed": 1}})


def test_a_hurdle_needs_room_above_zero():
    with pytest.raises(RowError, match="hurdle needs `exposure`"):
        make_law("poisson", {"response": [1, 0], "exposure": [1, 0]}, zeros="hurdle")
    with pytest.raises(InputError, match="no effect"):
        make_law("binomial", {"response": [1, 0]}, zeros="hurdle")


def test_single_trials_warn_that_rho_is_not_identified(caplog):
    make_law("betabinomial", {"response": [1, 0]})
    assert "say nothing" in caplog.text


def test_rounding_in_a_count_is_forgiven_and_constants_broadcast():
    family = make_family("binomial", trials=100)
    assert family.row_expressions() == {"response": "y", "trials": "100"}
    law = family.law({"response": np.array([0.07, 0.29]) * 100, "trials": np.array([100.0])})
    assert (law.response.tolist(), law.trials.tolist()) == ([7, 29], [100, 100])


def test_starting_values_follow_the_unit_of_the_response():
    law = make_law("gaussian", {"response": [1e6, 3e6, nan]})
    assert law.predictor_spread() == pytest.approx(1e6)
    assert np.exp(law.hyperparameters[0].initial) == pytest.approx(5e5)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("variant", UNCENSORED, ids=str)
@pytest.mark.parametrize("rows", [[0], [0, 0], [1, 1]])
def test_responses_that_do_not_vary_still_give_a_start(variant, rows):
    law = make_law(
        variant.family, {key: values[rows] for key, values in variant.columns.items()}, **variant.keys
    )
    theta = np.array([hyper.initial for hyper in law.hyperparameters])
    assert law.predictor_spread() > 0
    assert np.isfinite(law.log_density(np.zeros(len(rows)), theta)).all()
