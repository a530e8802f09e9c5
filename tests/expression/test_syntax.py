import math
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bruc.errors import InputError
from bruc.expression.binding import bind
from bruc.expression.derivatives import Derivatives
from bruc.expression.evaluate import evaluate
from bruc.expression.functions import FUNCTIONS
from bruc.expression.spelling import spell
from bruc.expression.syntax import declare_functions, free_names, parse
from tests.expression.scopes import AT_ROWS, LATENT_SIZE, SCOPE, THETA, T, U, X, value_of

NAN = math.nan


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2 * 3^2 + 1", [19]),
        ("-2^2", [-4]),
        ("2^3^2", [512]),
        ("2^-1 - 1 - 1", [-1.5]),
        ("8 / 2 / 2 * 3", [6]),
        ("7 % 4 + 7 // 2", [6]),
        ("9**9**9", [math.inf]),
        ("1e-3 + 1_000 + .5 + 007", [1007.501]),
        ("pi", [math.pi]),
        ("True + True", [2]),
        ("0 < x <= 1.5", [1, 0, 0, 1, 0]),
        ("x > 0 and not t > 0 or t == 3", [1, 0, 0, 1, 1]),
        ("  a +\n\tb * x  # the slope\n + 1\n", U[0] + U[1] * X + 1),
        ('col("Mean temp")', 10 + X),
        ("Sepal.Length", 5 + X),
        ("lambda + yield + µg", 9 * X),
        ("field.sd", np.exp(THETA)),
        ('field["sd"]', np.exp(THETA)),
        ("field_latent[0] - field_latent[-1]", [U[2] - U[7]]),
        ("field_latent[1:5:2]", U[[3, 5]]),
        ("field_latent[id]", U[[4, 2, 7, 7, 3]]),
        ("exp(field_latent)[[1, 1]]", np.exp(U[[3, 3]])),
        ("field_latent[gap]", [U[3], NAN, U[2], U[4], NAN]),
        ("b_eval([1, -2], weights=3)", U[1] * np.array([3, -6])),
        ("[a, exp(b), 2]", [U[0], np.exp(U[1]), 2]),
        ("sum(x)", [X.sum()]),
        ("sum(a)", [5 * U[0]]),
        ("sum(a_latent)", [U[0]]),
        ("mean(exp(field))", [np.exp(AT_ROWS @ U[2:8]).mean()]),
        ("maximum(x, t, 1)", np.maximum(np.maximum(X, T), 1)),
        ("round(pi, 2)", [3.14]),
        ('kind == "wet"', [1, 0, NAN, 1, 0]),
        ("kind not in ['wet', 'ice']", [0, 1, NAN, 0, 0]),
        ('kind < "ice"', [0, 1, NAN, 0, 0]),
        ('kind == "2^3 # no"', [0, 0, NAN, 0, 0]),
        ("gap > 0", [1, NAN, 0, 1, NAN]),
        ("gap ^ 0", [1, NAN, 1, 1, NAN]),
        ("0 * gap * a", [0, NAN, 0, 0, NAN]),
        ("where(gap > 0, a, b)", [U[0], NAN, U[1], U[0], NAN]),
        ("where(is_missing(gap), 0, gap * a)", [U[0], 0, 0, 2 * U[0], 0]),
        ("not is_missing(gap) and gap > 0", [1, 0, 0, 1, 0]),
        ("is_missing(kind)", [0, 0, 1, 0, 0]),
    ],
)
def test_values(text, expected):
    np.testing.assert_allclose(value_of(text), expected)


def test_text_can_be_recoded():
    assert value_of('where(gap > 0, kind, "none")').tolist() == ["wet", None, "none", "wet", None]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("x +", "character 3"),
        ("(x + 1", "never closed, at character 1"),
        ("x + 1)", "closes nothing, at character 6"),
        ("2x", "operator is missing"),
        ("Mean temp", "col("),
        ("`Mean temp`", "col("),
        ("x if t else 1", "where("),
        ("[x for x in t]", "no loops"),
        ("lambda x: x", "`functions`"),
        ("(y := 1)", "out of place"),
        ("x = 1", "=="),
        ("x & t", "`and`"),
        ("y ~ x", "right-hand side"),
        ("{1: 2}", "no meaning"),
        ("f'{x}'", "operator is missing"),
        ("x; t", "no meaning"),
        ("x @ t", "no meaning"),
        ("1,5", "decimals"),
        ("1e999", "too large"),
        ("exp(*x)", "out of place"),
        ("exp(**x)", "named arguments"),
        ("log(x, base=2)", "named arguments"),
        ("x.__class__", "no attributes"),
        ("exp(x).real", "no attributes"),
        ("np.exp(x)", "only a function"),
        ("__import__('os')", "unknown function"),
        ("max(x, 1)", "'maximum'"),
        ("exp(x, 1)", "takes 1"),
        ("col(x)", "in quotes"),
        ("feild", "Did you mean 'field'"),
        ("field.range", "unknown name 'field.range'"),
        ("kind + 1", "text such as 'wet'"),
        ("kind == 1", "mixes text and numbers"),
        ("field_latent + x", "6 and 5"),
        ("field_latent[6]", "the last is 5"),
        ("field_latent[0.5]", "whole number"),
        ("field_latent[a]", "whole number"),
        ("field[x > 0]", "condition"),
        ("field_latent[3:3]", "takes nothing"),
        ("integral(integral(x))", "within each other"),
        ("x" * 30_000, "limit"),
        ("(" * 500 + "x" + ")" * 500, "nested"),
        ("-" * 9000 + "x", "nested"),
        ("x" + "^x" * 5000, "nested"),
    ],
    ids=lambda value: value[:25],
)
def test_refusals(text, message):
    with pytest.raises(InputError) as caught:
        bind(text, SCOPE)
    assert message in str(caught.value)


def test_a_long_sum_is_not_a_deep_one():
    np.testing.assert_allclose(value_of(" + ".join(["exp(a)"] * 1500)), 1500 * np.exp(U[0]))


def test_declared_functions_call_each_other_and_keep_their_arguments_apart():
    functions = declare_functions({"outer(x, s)": "inner(x) / s", "inner(d)": "d + x", "two()": "2"})
    np.testing.assert_allclose(value_of("outer(t, two())", functions), (T + X) / 2)


def test_an_argument_moves_into_a_functions_integral():
    functions = declare_functions({"total(e)": "integral(exp(e))"})
    np.testing.assert_array_equal(value_of("total(field)", functions), value_of("integral(exp(field))"))
    names = free_names('a + log(total(field * zones.income)) + b_eval(col("Mean temp"))', functions)
    assert names.outside == ("a", "b_eval", "Mean temp")
    assert names.inside == ("field", "zones")
    assert names.has_integral


@pytest.mark.parametrize(
    ("declarations", "message"),
    [
        ({"f(x)": "g(x)", "g(x)": "f(x)"}, "cannot call itself"),
        ({"f": "1"}, r"name\(a, b\)"),
        ({"exp(x)": "x"}, "built-in"),
        ({"f(x, x)": "x"}, "same name"),
        ({"f(x)": "x", "f(y)": "y"}, "twice"),
        ({"f(x)": "x", "g(x)": "f(x, x)"}, r"g\(x\): f\(\) takes 1"),
        ({"f0(x)": "x * x"} | {f"f{k + 1}(x)": f"f{k}(f{k}(x))" for k in range(40)}, "parts"),
    ],
)
def test_bad_declarations(declarations, message):
    with pytest.raises(InputError, match=message):
        declare_functions(declarations)


ATOMS = [*SCOPE.names(), "0", "1", "-1", "2.5", "1e308", "'wet'", "field.sd", "[1, 2]", "['a', 'b']"]
FORMS = [
    *(
        f"({{}} {symbol} {{}})"
        for symbol in ["+", "-", "*", "/", "^", "%", "//", "<", "==", "and", "or", "in"]
    ),
    *(f"{name}({', '.join(['{}'] * f.arity)})" for name, f in FUNCTIONS.items() if name.isidentifier()),
    *["integral({})", "log(average(exp({})))", "sum({})", "mean({})", "b_eval({})", "round({}, {})"] * 2,
    *["{}[{}]", "{}[{}:{}]", "{}[::{}]", "[{}, {}]", "-{}", "(not {})", "log({})", "exp({})"] * 2,
]


def random_text(rng, depth=4):
    if depth == 0 or rng.random() < 0.2:
        return rng.choice(ATOMS)
    text = rng.choice(FORMS).format(*(random_text(rng, depth - 1) for _ in range(3)))
    if rng.random() < 0.05:
        place = rng.randrange(len(text))
        text = text[:place] + rng.choice([*"()[],.:=*'\\\n ", "", " not ", "..."]) + text[place + 1 :]
    return text


def is_accepted(text):
    """Whether `text` binds, in which case it must also evaluate and differentiate."""
    try:
        node = bind(text, SCOPE)
    except InputError as error:
        assert error.problem
        return False
    assert evaluate(node, np.column_stack([U, U]), THETA).shape == (node.size, 2)
    derivatives = Derivatives(node, LATENT_SIZE)
    assert derivatives.jacobian(U, THETA)[1].shape == derivatives.indices.shape
    assert derivatives.hessian(U, THETA, np.ones(node.size)).shape == (LATENT_SIZE, LATENT_SIZE)
    return True


@pytest.mark.filterwarnings("error")
def test_any_expression_gives_a_result_or_an_input_error():
    rng = random.Random(0)
    assert 100 < sum(is_accepted(random_text(rng)) for _ in range(600)) < 500


@settings(derandomize=True, max_examples=200, deadline=None, database=None)
@given(st.text() | st.text("ax1e.,:=+-*/^<>()[]'\" \n#\\_", max_size=12))
def test_any_text_gives_a_result_or_an_input_error(text):
    assert is_accepted(text) == is_accepted(f" {text}")


def test_spelling_a_tree_keeps_its_values():
    assert spell(parse("exp( -(a+b)**2/(x*t) - zones['a b'] )")) == 'exp(-(a + b)^2 / (x * t) - zones["a b"])'
    rng = random.Random(1)
    for text in filter(is_accepted, (random_text(rng) for _ in range(300))):
        np.testing.assert_array_equal(value_of(spell(parse(text))), value_of(text), err_msg=text)
