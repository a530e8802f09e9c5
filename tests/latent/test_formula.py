"""Wilkinson formulas."""

import contextlib
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from bruc.errors import InputError
from bruc.latent.wilkinson import parse_formula
from tests.latent.cases import learn, model_of, text

GRID = list(product("AB", "LMH", "uv", range(3)))
COLUMNS = {name: text(*(row[index] for row in GRID)) for index, name in enumerate("abc")}
COLUMNS |= {
    "x": np.random.default_rng(0).normal(size=len(GRID)),
    "n": np.array([row[3] * 5.0 for row in GRID]),
}


def expressions(formula):
    return model_of({"model": "fixed", "formula": formula}).expressions()


def columns_of(formula):
    inputs = {key: COLUMNS.get(name, np.ones(len(GRID))) for key, name in expressions(formula).items()}
    component = learn({"model": "fixed", "formula": formula}, inputs)
    return list(component.labels), component.design(inputs).matrix.toarray()


@pytest.mark.parametrize(
    ("formula", "labels"),
    [
        ("1", "intercept"),
        ("a * b", "intercept a[B] b[L] b[M] a[B]:b[L] a[B]:b[M]"),
        ("~ 0 + a + b", "a[A] a[B] b[L] b[M]"),
        ("a:x + C(n) - 1", "n[0] n[5] n[10] a[A]:x a[B]:x"),
        ("a / x", "intercept a[B] a[A]:x a[B]:x"),
    ],
)
def test_columns_are_treatment_coded(formula, labels):
    assert columns_of(formula)[0] == labels.split()


def test_an_interaction_is_the_product_of_its_columns():
    labels, matrix = columns_of("a * b * x")
    expected = (COLUMNS["a"] == "B") * (COLUMNS["b"] == "M") * COLUMNS["x"]
    assert_array_equal(matrix[:, labels.index("a[B]:b[M]:x")], expected)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.lists(st.sets(st.sampled_from("abcx"), min_size=1), min_size=1, max_size=4), st.booleans())
def test_columns_span_the_terms_with_full_rank(terms, has_intercept):
    _, matrix = columns_of(" + ".join([str(int(has_intercept)), *(":".join(sorted(term)) for term in terms)]))
    full = [np.ones(len(GRID))] * has_intercept
    for term in terms:
        parts = [
            [COLUMNS[name]] if name == "x" else [COLUMNS[name] == v for v in set(COLUMNS[name])]
            for name in term
        ]
        full += [np.prod(choice, axis=0) for choice in product(*parts)]
    ranks = [np.linalg.matrix_rank(1.0 * np.array(rows)) for rows in (full, matrix.T, [*full, *matrix.T])]
    assert ranks == [matrix.shape[1]] * 3


def test_factors_become_ordinary_expressions():
    found = expressions("0 + log(`Mean temp`) + I(x^(a + 1)) + zones.income + {x / 2}")
    assert list(found.values()) == ['log(col("Mean temp"))', "x^(a + 1)", "zones.income", "x / 2"]


def test_a_formula_is_never_run(tmp_path):
    target = tmp_path / "written"
    assert len(expressions(f"0 + open({str(target)!r}, 'w')")) == 1
    assert not target.exists()


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ x",
        "x + (1 | g)",
        ".",
        "0",
        "a +* b",
        "2:x",
        "log(x",
        "(a+b+c)^0.5",
        "(0 + a):b",
        "(" * 2000 + "a" + ")" * 2000,
        "(" + "+".join(f"v{i}" for i in range(150)) + ")^9",
        "*".join("abcdefghijklmnopqrst"),
    ],
)
def test_a_bad_formula_is_refused(formula):
    with pytest.raises(InputError) as refusal:
        expressions(formula)
    assert refusal.value.key == ("formula",)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.lists(st.sampled_from([*"ab012+-*/:^~|()[]{}`'\". ,", "%in%", "log("]), max_size=8).map("".join))
def test_any_text_gives_expressions_or_an_input_error(formula):
    with contextlib.suppress(InputError):
        assert expressions(formula)


def terms_of(formula):
    return [":".join(variable.expression for variable in term) or "1" for term in parse_formula(formula)]


SUMS = st.recursive(
    st.sampled_from(["a", "b", "c", "d", "log(x)"]),
    lambda parts: st.one_of(
        st.builds("{} {} {}".format, parts, st.sampled_from("+*:/"), parts),
        st.builds("({} + {})".format, parts, parts),
        st.builds("({} + e - {})".format, parts, st.sampled_from(["a", "a:b"])),
        st.builds("(({})^{})".format, parts, st.integers(1, 3)),
    ),
    max_leaves=7,
)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.sampled_from(["{}", "0 + {}", "{} - 1", "-1 + {}", "0 + {} + 1", "~ {} + 0", "{} - 0"]), SUMS)
def test_terms_and_their_order_are_those_of_formulaic(frame, terms):
    from formulaic import Formula

    formula = frame.format(terms)
    assert terms_of(formula) == [str(term) for term in Formula(formula)]


def test_nesting_and_spelling_are_as_in_r():
    assert terms_of("0 + a + b %in% a") == ["a", "a:b"]
    assert terms_of("0 + log(x+1) + log( x + 1 ) + as.factor(n)") == ["log(x + 1)", "n"]
