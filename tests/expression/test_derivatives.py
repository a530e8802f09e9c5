import numpy as np
import pytest

from bruc.errors import InputError
from bruc.expression import chain_rule
from bruc.expression.binding import bind
from bruc.expression.derivatives import Derivatives
from bruc.expression.evaluate import evaluate
from bruc.expression.functions import FUNCTIONS
from tests.expression.scopes import LATENT_SIZE, SCOPE, THETA, T, U, X

STEP = 1e-5


def dense_jacobian(derivatives, u):
    return derivatives.matrix(derivatives.jacobian(u, THETA)[1]).toarray()


def differences(function, u):
    steps = STEP * np.eye(len(u))
    return np.column_stack([(function(u + step) - function(u - step)) / (2 * STEP) for step in steps])


def check_against_differences(text):
    node = bind(text, SCOPE)
    derivatives = Derivatives(node, LATENT_SIZE)
    rng = np.random.default_rng(1)
    jacobian = dense_jacobian(derivatives, U)
    assert np.isfinite(jacobian).all(), text
    assert derivatives.matrix(np.ones(len(derivatives.indices))).has_canonical_format
    close = {"rtol": 1e-5, "atol": 1e-6, "err_msg": text}
    np.testing.assert_allclose(jacobian, differences(lambda u: evaluate(node, u, THETA), U), **close)

    weights = rng.normal(size=node.size)
    expected = differences(lambda u: weights @ dense_jacobian(derivatives, u), U)
    np.testing.assert_allclose(derivatives.hessian(U, THETA, weights).toarray(), expected, **close)

    batch, adjoint = U[:, None] + 0.01 * rng.normal(size=(LATENT_SIZE, 3)), rng.normal(size=(node.size, 3))
    values, gradient = derivatives.pull_back(batch, THETA)
    for draw, u in enumerate(batch.T):
        np.testing.assert_allclose(values[:, draw], evaluate(node, u, THETA), rtol=1e-12, atol=1e-14)
        expected = adjoint[:, draw] @ dense_jacobian(derivatives, u)
        np.testing.assert_allclose(gradient(adjoint)[:, draw], expected, rtol=1e-10, atol=1e-12)
    if node.is_linear:
        np.testing.assert_allclose(dense_jacobian(derivatives, U + 1), jacobian)


def random_expression(rng, depth, inside=False):
    if depth == 0:
        return rng.choice(["a", "b", "field", "field", "x", "0.7", "field.sd", "field_latent[2]"])
    forms = ["{} + {}", "{} - {}", "{} * {}", "{} / (2 + sin({}))", "tanh({})", "expit({}) ^ cos({})"]
    forms += ["where(x > 0, {}, {})", "logaddexp({}, {})", "{0} * {0}", "mean({})"]
    if not inside and rng.random() < 0.25:
        form = rng.choice(["log(integral(exp({})))", "integral({})", "log(average(2 * exp({})))"])
        return form.format(random_expression(rng, depth - 1, True))
    return "(" + rng.choice(forms).format(*(random_expression(rng, depth - 1, inside) for _ in "ab")) + ")"


@pytest.mark.parametrize("seed", range(60))
def test_random_graphs(seed):
    check_against_differences(random_expression(np.random.default_rng(seed), 1 + seed % 4))


@pytest.mark.parametrize("name", [name for name in FUNCTIONS if name.isidentifier()])
def test_every_function(name):
    arguments = ["0.1 + 0.3 * expit(field + a)", "b * x", "field"][: FUNCTIONS[name].arity]
    check_against_differences(f"{name}({', '.join(arguments)})")


@pytest.mark.parametrize(
    "text",
    [
        "a + b * x + field",
        "x",
        "field.sd * x",
        "field.sd * field + a",
        "b ** 2 + (b * x) ** 3",
        "t ** exp(b)",
        "sqrt(t) * a * b",
        "sqrt(t * exp(b))",
        "(t / exp(a)) ** expit(b)",
        "exp(exp(b) * log(t))",
        "a * (1 - exp(-b * t))",
        "where(a * x > 0, sqrt(a * x), b * b)",
        "where(t > 0, log(t * a) * b, field)",
        "where(is_missing(gap), a * a, exp(b * gap))",
        "(field > 0.1) * a",
        "field > 0.1",
        "(a + 7 * x) % (b + 3)",
        "log(integral((x > -0.9) * exp(a * field)))",
        "log(integral(exp(a + b * field))) * x + field",
        "[exp(a), b, 2, a * b]",
        "exp(field_latent)[id] * sum(field_latent ^ 2)",
    ],
)
def test_awkward_predictors(text):
    check_against_differences(text)


def test_an_entry_that_is_zero_at_the_start_is_in_the_pattern():
    derivatives = Derivatives(bind("a * b * x", SCOPE), LATENT_SIZE)
    assert not derivatives.jacobian(np.zeros(LATENT_SIZE), THETA)[1].any()
    assert derivatives.indices.tolist() == [0, 1] * 5
    assert derivatives.hessian(np.zeros(LATENT_SIZE), THETA, np.ones(5))[0, 1] == pytest.approx(X.sum())


def test_an_entry_that_is_always_zero_is_not():
    derivatives = Derivatives(bind("exp(b * t)", SCOPE), LATENT_SIZE)
    assert np.diff(derivatives.indptr).tolist() == (T != 0).tolist()


def test_derivatives_of_a_log_integral_survive_huge_exponents():
    huge, plain = (Derivatives(bind(f"log(integral(exp({c} + field)))", SCOPE), 9) for c in (5000, 0))
    np.testing.assert_allclose(dense_jacobian(huge, U), dense_jacobian(plain, U), atol=1e-11)
    np.testing.assert_allclose(*(d.hessian(U, THETA, X).toarray() for d in (huge, plain)), atol=1e-11)


def test_a_dense_jacobian_is_refused(monkeypatch):
    monkeypatch.setattr(chain_rule, "MAX_JACOBIAN_ENTRIES", 20)
    with pytest.raises(InputError, match="30 entries"):
        Derivatives(bind("x * sum(exp(field_latent))", SCOPE), LATENT_SIZE)
