import pickle

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.special import log_ndtr, logsumexp

from bruc.expression.binding import bind
from bruc.expression.evaluate import evaluate
from bruc.expression.functions import FUNCTIONS, unary
from bruc.expression.graph import apply, broadcast, latent, linear_map, take_rows
from bruc.expression.nodes import Affine
from tests.expression.scopes import AT_POINTS, POINT_X, SCOPE, THETA, WEIGHTS, U, X, value_of

FIELD = AT_POINTS @ U[2:8]


@pytest.mark.parametrize(
    "text",
    [
        "a + b * x / 2 - field + log(2)",
        "where(x > 0, a, field)",
        "average(a + field) + field_latent[id]",
        "log(2 * exp(a) / exp(field))",
        "log(integral(exp(a)))",
    ],
)
def test_a_linear_predictor_is_one_matrix(text):
    assert isinstance(bind(text, SCOPE), Affine)


@pytest.mark.parametrize(
    ("text", "linear", "hypers"),
    [
        ("field.sd * field + a / field.sd", True, {0}),
        ("exp(field.sd * x)", True, {0}),
        ("a * b", False, set()),
        ("1 / a", False, set()),
        ("abs(a)", False, set()),
        ("a > 0", False, set()),
        ("where(a, b, 0)", False, set()),
        ("log(integral(exp(field.sd * field)))", False, {0}),
    ],
)
def test_linearity_is_read_off_the_graph(text, linear, hypers):
    node = bind(text, SCOPE)
    assert (node.is_linear, node.hyper_indices) == (linear, hypers)


@pytest.mark.parametrize("shift", [0, 720, -720, 1e5, -1e5])
@pytest.mark.parametrize(
    ("text", "weights"),
    [
        ("log(integral(exp({} + field)))", WEIGHTS),
        ("log(average(exp({} + field)))", WEIGHTS / WEIGHTS.sum(1, keepdims=True)),
        ("log(3 * integral((x > -0.9) * exp({} + field) / 2))", 1.5 * WEIGHTS * (POINT_X > -0.9)),
    ],
)
def test_a_log_integral_never_overflows(text, weights, shift):
    expected = shift + logsumexp(np.broadcast_to(FIELD, weights.shape), b=weights, axis=1)
    np.testing.assert_allclose(value_of(text.format(shift)), expected, rtol=1e-13)


def test_other_logarithms_are_stable_too():
    np.testing.assert_allclose(value_of("log(1 + exp(1000 + a))"), 1000 + U[0])
    np.testing.assert_allclose(value_of("log(expit(a - 1000))"), U[0] - 1000)
    np.testing.assert_allclose(value_of("log(pnorm(a - 100))"), log_ndtr(U[0] - 100))


def test_negative_factors_are_not_rewritten():
    np.testing.assert_allclose(
        value_of("log(20 + integral(x * exp(field)))"), np.log(20 + WEIGHTS @ (POINT_X * np.exp(FIELD)))
    )


def test_rows_and_integration_points_mix():
    np.testing.assert_allclose(
        value_of("b * x + integral(x * field)"), U[1] * X + WEIGHTS @ (POINT_X * FIELD)
    )


def test_an_empty_integral_is_zero():
    weights = csr_array([[0.0, 0.0], [1.0, 1.0]])
    node = apply("log", linear_map(weights, apply("exp", latent(0, 2))))
    np.testing.assert_allclose(evaluate(node, np.array([900.0, 900.0])), [-np.inf, 900 + np.log(2)])


def test_draws_of_theta_pair_with_draws_of_the_latent_vector():
    draws, thetas = np.column_stack([U, 2 * U]), np.array([[0.0, 1.0]])
    node = bind("field.sd * a + x", SCOPE)
    np.testing.assert_allclose(evaluate(node, draws, thetas), X[:, None] + np.exp(thetas) * draws[0])
    np.testing.assert_allclose(evaluate(bind("x", SCOPE), draws, thetas), np.column_stack([X, X]))
    np.testing.assert_allclose(evaluate(bind("field.sd", SCOPE), theta=thetas), np.exp(thetas))


@pytest.mark.parametrize("rows", [[3], [4, 0, 0], []])
def test_some_rows_have_the_same_bytes_as_all(rows):
    node = bind("log(integral(exp(a + b * field))) * x + field / sum(exp(field)) + integral(exp(a))", SCOPE)
    draws = np.random.default_rng(0).normal(size=(9, 7))
    part = evaluate(take_rows(node, np.array(rows, dtype=int)), draws)
    np.testing.assert_array_equal(part, evaluate(node, draws)[rows])


def test_centring_a_long_vector_makes_no_dense_matrix():
    size = 200_000
    field = latent(0, size)
    centred = apply("-", field, linear_map(csr_array(np.full((1, size), 1 / size)), field))
    assert centred.is_linear
    u = np.arange(size, dtype=float)
    np.testing.assert_allclose(evaluate(centred, u), u - u.mean(), atol=1e-6)


def test_a_shared_part_is_computed_once(monkeypatch):
    calls = []
    monkeypatch.setitem(FUNCTIONS, "seen", unary("seen", lambda x: calls.append(x) or x, np.add, np.add))
    value_of("seen(a + field) * exp(seen(a + field))")
    assert len(calls) == 1


def test_a_result_can_be_changed_without_harm():
    node = broadcast(bind("x", SCOPE), 5)
    evaluate(node)[:] = 0
    np.testing.assert_array_equal(evaluate(node), X)


def test_a_graph_can_go_to_another_process():
    node = bind("log(integral(exp(field.sd * field))) + sqrt(abs(a))", SCOPE)
    np.testing.assert_array_equal(
        evaluate(pickle.loads(pickle.dumps(node)), U, THETA), evaluate(node, U, THETA)
    )
