"""The elementwise functions of expressions, with their derivatives."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, SupportsIndex

import numpy as np
from scipy import special

from bruc.arrays import Floats

Formula = Callable[..., Any]


@dataclass(frozen=True, eq=False)
class Function:
    """y = value(*x) on arrays that broadcast. Each derivative is called as derivative(y, *x)."""

    name: str
    value: Formula
    first: tuple[Formula | None, ...]
    """∂y/∂xᵢ for each operand; None where y is a step function of it."""
    second: Mapping[tuple[int, int], Formula] = field(default_factory=dict)
    """∂²y/∂xᵢ∂xⱼ under (i, j) with i ≤ j. Those left out are 0."""
    linear_in: tuple[set[int], ...] = ()
    """Sets of operands in which y is affine while the others are held."""

    @property
    def arity(self) -> int:
        return len(self.first)

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[Any, ...]:
        # By name, so that a graph can go to another process although its formulas are lambdas.
        # A plugin's function, which that process may not know, goes whole.
        if self in _built_in:
            return _registered, (self.name,)
        return super().__reduce_ex__(protocol)


FUNCTIONS: dict[str, Function] = {}
"""Operators stand here under their symbols, which no expression can call by name."""
_built_in: set[Function] = set()


def register_function(function: Function) -> Function:
    if FUNCTIONS.setdefault(function.name, function) is not function:
        raise ValueError(f"there is already a function '{function.name}'")
    return function


def unary(name: str, value: Formula, first: Formula, second: Formula) -> Function:
    """A smooth function of one operand, whose derivatives are called with (y, x)."""
    return Function(name, value, (first,), {(0, 0): second})


def product(left: Any, right: Any) -> Floats:
    """left · right, where 0 times anything is 0: what has no influence passes on no ∞ or NaN."""
    result = left * right
    if np.isnan(result).any():
        return np.where((left == 0) | (right == 0), 0.0, result)
    return result


def normal_hazard(z: Floats) -> Floats:
    """φ(z) / (1 − Φ(z))."""
    return math.sqrt(2 / math.pi) / special.erfcx(z / math.sqrt(2))


def normal_density(z: Floats) -> Floats:
    return np.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)


def _registered(name: str) -> Function:
    return FUNCTIONS[name]


def _keep_missing(result: Any, *operands: Floats) -> Floats:
    for operand in operands:
        if (missing := np.isnan(operand)).any():
            result = np.where(missing, np.nan, result)
    return np.asarray(result, dtype=float)


def _comparison(symbol: str) -> Function:
    return Function(symbol, lambda a, b: _keep_missing(COMPARISONS[symbol](a, b), a, b), (None, None))


def _and(a: Floats, b: Floats) -> Floats:
    """False as soon as one side is, whether or not the other is missing."""
    return np.where((a == 0) | (b == 0), 0.0, _keep_missing(1.0, a, b))


def _or(a: Floats, b: Floats) -> Floats:
    return np.where((np.abs(a) > 0) | (np.abs(b) > 0), 1.0, _keep_missing(0.0, a, b))


def _logistic_density(x: Floats) -> Floats:
    return special.expit(x) * special.expit(-x)


def _one(*_: Floats) -> float:
    return 1.0


def _minus_one(*_: Floats) -> float:
    return -1.0


COMPARISONS: dict[str, Formula] = {
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}

_OPERATORS = (
    Function("+", np.add, (_one, _one), linear_in=({0, 1},)),
    Function("-", np.subtract, (_one, _minus_one), linear_in=({0, 1},)),
    Function("*", np.multiply, (lambda y, a, b: b, lambda y, a, b: a), {(0, 1): _one}, ({0}, {1})),
    Function(
        "/",
        np.divide,
        (lambda y, a, b: 1 / b, lambda y, a, b: -y / b),
        {(0, 1): lambda y, a, b: -1 / b**2, (1, 1): lambda y, a, b: 2 * y / b**2},
        ({0},),
    ),
    Function(
        "**",
        lambda a, b: _keep_missing(np.power(a, b), a, b),
        (lambda y, a, b: product(b, a ** (b - 1)), lambda y, a, b: product(y, np.log(a))),
        {
            (0, 0): lambda y, a, b: product(b * (b - 1), a ** (b - 2)),
            (0, 1): lambda y, a, b: product(a ** (b - 1), 1 + b * np.log(a)),
            (1, 1): lambda y, a, b: product(y, np.log(a) ** 2),
        },
    ),
    Function("%", np.mod, (_one, lambda y, a, b: -np.floor_divide(a, b))),
    Function("//", np.floor_divide, (None, None)),
    Function("&", _and, (None, None)),
    Function("|", _or, (None, None)),
    *map(_comparison, COMPARISONS),
)

_SMOOTH = (
    unary("exp", np.exp, lambda y, x: y, lambda y, x: y),
    unary("expm1", np.expm1, lambda y, x: np.exp(x), lambda y, x: np.exp(x)),
    unary("log", np.log, lambda y, x: 1 / x, lambda y, x: -1 / x**2),
    unary("log10", np.log10, lambda y, x: 1 / (x * math.log(10)), lambda y, x: -1 / (x**2 * math.log(10))),
    unary("log2", np.log2, lambda y, x: 1 / (x * math.log(2)), lambda y, x: -1 / (x**2 * math.log(2))),
    unary("log1p", np.log1p, lambda y, x: 1 / (1 + x), lambda y, x: -1 / (1 + x) ** 2),
    unary("sqrt", np.sqrt, lambda y, x: 0.5 / y, lambda y, x: -0.25 / (x * y)),
    unary("sin", np.sin, lambda y, x: np.cos(x), lambda y, x: -y),
    unary("cos", np.cos, lambda y, x: -np.sin(x), lambda y, x: -y),
    unary("tan", np.tan, lambda y, x: 1 + y**2, lambda y, x: 2 * y * (1 + y**2)),
    unary("atan", np.arctan, lambda y, x: 1 / (1 + x**2), lambda y, x: -2 * x / (1 + x**2) ** 2),
    unary("tanh", np.tanh, lambda y, x: np.cosh(x) ** -2, lambda y, x: -2 * y * np.cosh(x) ** -2),
    unary(
        "logit", special.logit, lambda y, x: 1 / (x * (1 - x)), lambda y, x: (2 * x - 1) / (x * (1 - x)) ** 2
    ),
    unary(
        "expit",
        special.expit,
        lambda y, x: _logistic_density(x),
        lambda y, x: -np.tanh(x / 2) * _logistic_density(x),
    ),
    unary("pnorm", special.ndtr, lambda y, x: normal_density(x), lambda y, x: -x * normal_density(x)),
    unary(
        "log_pnorm",
        special.log_ndtr,
        lambda y, x: normal_hazard(-x),
        lambda y, x: -normal_hazard(-x) * (x + normal_hazard(-x)),
    ),
    unary(
        "qnorm", special.ndtri, lambda y, x: 1 / normal_density(y), lambda y, x: y / normal_density(y) ** 2
    ),
    unary(
        "softplus",
        lambda x: np.logaddexp(0, x),
        lambda y, x: special.expit(x),
        lambda y, x: _logistic_density(x),
    ),
    unary("lgamma", special.gammaln, lambda y, x: special.digamma(x), lambda y, x: special.polygamma(1, x)),
    Function(
        "logaddexp",
        np.logaddexp,
        (lambda y, a, b: special.expit(a - b), lambda y, a, b: special.expit(b - a)),
        {
            (0, 0): lambda y, a, b: _logistic_density(a - b),
            (0, 1): lambda y, a, b: -_logistic_density(a - b),
            (1, 1): lambda y, a, b: _logistic_density(a - b),
        },
    ),
)

# At a kink these take the slope of one side (a half each for a tie), so that a start at 0 can move.
_PIECEWISE = (
    Function("abs", np.abs, (lambda y, x: np.where(x < 0, -1.0, 1.0),)),
    Function("round", np.round, (None,)),
    Function("floor", np.floor, (None,)),
    Function("ceil", np.ceil, (None,)),
    Function("sign", np.sign, (None,)),
    Function("is_missing", lambda x: np.isnan(x).astype(float), (None,)),
    Function(
        "minimum",
        np.minimum,
        (lambda y, a, b: np.heaviside(b - a, 0.5), lambda y, a, b: np.heaviside(a - b, 0.5)),
    ),
    Function(
        "maximum",
        np.maximum,
        (lambda y, a, b: np.heaviside(a - b, 0.5), lambda y, a, b: np.heaviside(b - a, 0.5)),
    ),
    Function(
        "where",
        lambda test, a, b: _keep_missing(np.where(test != 0, a, b), test),
        (None, lambda y, test, a, b: 1.0 * (test != 0), lambda y, test, a, b: 1.0 * (test == 0)),
        linear_in=({1, 2},),
    ),
)

for _function in (*_OPERATORS, *_SMOOTH, *_PIECEWISE):
    _built_in.add(register_function(_function))
