import numpy as np
import pytest
from pydantic import ValidationError
from scipy import special, stats

from bruc.expression.marginals import marginal_function
from bruc.spec.marginal import MarginalSpec

LAWS = [
    ({"exponential": {"rate": 0.5}}, stats.expon(scale=2)),
    ({"gamma": {"shape": 3, "rate": 2}}, stats.gamma(3, scale=0.5)),
    ({"gamma": {"shape": 0.8, "rate": 2}}, stats.gamma(0.8, scale=0.5)),
    ({"gamma": {"shape": 400, "rate": 1}}, stats.gamma(400)),
    ({"beta": {"a": 2, "b": 5}}, stats.beta(2, 5)),
    ({"beta": {"a": 30, "b": 40}}, stats.beta(30, 40)),
    ({"beta": {"a": 0.8, "b": 0.9}}, stats.beta(0.8, 0.9)),
    ({"lognormal": {"meanlog": 1, "sdlog": 0.5}}, stats.lognorm(0.5, scale=np.e)),
    ({"uniform": {"lower": 0, "upper": 4}}, stats.uniform(0, 4)),
    ({"halfnormal": {"sd": 3}}, stats.halfnorm(scale=3)),
]
NAMES = [str(spec) for spec, _ in LAWS]
Z = np.linspace(-30, 30, 241)


def transform(spec):
    function = marginal_function(MarginalSpec.model_validate(spec))
    return (
        function.value,
        lambda z: function.first[0](function.value(z), z),
        lambda z: function.second[0, 0](function.value(z), z),
    )


@pytest.mark.parametrize(("spec", "law"), LAWS, ids=NAMES)
def test_tail_probabilities_are_kept(spec, law):
    value, first, _ = transform(spec)
    z = Z[value(Z) < law.support()[1] * (1 - 1e-6)]  # nearer to an upper bound, x itself has no digits left
    assert z[0] == -30
    x = value(z)
    np.testing.assert_allclose(np.where(z < 0, law.cdf(x), law.sf(x)), special.ndtr(-np.abs(z)), rtol=1e-8)
    np.testing.assert_allclose(np.log(first(z)), stats.norm.logpdf(z) - law.logpdf(x), atol=1e-8)


@pytest.mark.parametrize(("spec", "law"), LAWS, ids=NAMES)
def test_second_derivatives_in_both_tails(spec, law):
    _, first, second = transform(spec)
    log_slope = (np.log(first(Z + 1e-4)) - np.log(first(Z - 1e-4))) / 2e-4
    np.testing.assert_allclose(second(Z) / first(Z), log_slope, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("spec", [{"gamma": {"shape": 0.01, "rate": 1}}, {"beta": {"a": 0.05, "b": 0.05}}])
def test_values_that_underflow_have_finite_derivatives(spec):
    with np.errstate(all="ignore"):
        assert all(np.isfinite(part(Z)).all() for part in transform(spec))


@pytest.mark.parametrize(
    "spec",
    [{}, {"uniform": {"lower": 2, "upper": 1}}, {"uniform": {}, "halfnormal": {}}, {"gamma": {"rate": 1}}],
)
def test_bad_laws_are_refused(spec):
    with pytest.raises(ValidationError):
        MarginalSpec.model_validate(spec)
