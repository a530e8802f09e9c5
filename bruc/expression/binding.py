"""Give the names in an expression their meaning, which turns it into a graph."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, reduce

import numpy as np
from scipy.sparse import csr_array

from bruc.errors import InputError, suggest
from bruc.expression.forms import Form
from bruc.expression.functions import FUNCTIONS
from bruc.expression.graph import Node, apply, concatenate, constant, linear_map
from bruc.expression.indexing import index, take_slice
from bruc.expression.syntax import SPECIAL_FUNCTIONS, Functions, parse

_OTHER_SPELLINGS = {
    "min": "minimum",
    "pmin": "minimum",
    "max": "maximum",
    "pmax": "maximum",
    "ifelse": "where",
    "ln": "log",
    "plogis": "expit",
    "qlogis": "logit",
    "ceiling": "ceil",
}


class Scope(ABC):
    """What names mean at some rows: a value for each row, a single one, or a latent vector."""

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of rows."""

    @abstractmethod
    def lookup(self, name: str) -> Node | None:
        """A bare name, `NAME_latent` included. None if it means nothing here."""

    @abstractmethod
    def names(self) -> Iterable[str]:
        """The names to suggest in place of an unknown one."""

    def unknown(self, name: str) -> InputError:
        return InputError(f"unknown name '{name}'", suggest(name, self.names()))

    def column(self, name: str) -> Node | None:
        """`col("name")`."""
        return self.lookup(name)

    def attribute(self, owner: str, name: str) -> Node | None:
        """`owner.name`, or `owner["name"]`. If None, the column called "owner.name" is tried."""
        return None

    def effect_at(self, component: str, inputs: Sequence[Node], named: Mapping[str, Node]) -> Node:
        """`component_eval(*inputs, **named)`."""
        raise InputError(f"{component}_eval() cannot stand here", "Use it in a predictor or a prediction.")

    def integration(self) -> tuple["Scope", csr_array]:
        """The scope at the integration points, and their weights with shape (rows, points)."""
        raise InputError(
            "integral() and average() cannot stand here",
            "Use them in a predictor or a prediction, and not within each other.",
        )


def bind(text: str | Form, scope: Scope, functions: Functions | None = None) -> Node:
    """The graph of `text` in `scope`. Its size may be 1, or that of a vector which is not one per row."""
    return _Binder(scope, functions or {}).bind(parse(text, functions))


class _Binder:
    def __init__(self, scope: Scope, functions: Functions) -> None:
        self._scope = scope
        self._functions = functions
        self._bound: dict[Form, Node] = {}

    def bind(self, form: Form) -> Node:
        if (node := self._bound.get(form)) is None:
            node = self._bound[form] = self._build(form)
        return node

    def _build(self, form: Form) -> Node:
        match form.kind:
            case "literal":
                return constant(
                    np.array([form.value], dtype=object if isinstance(form.value, str) else float)
                )
            case "name" | "column" | "attribute":
                return self._name(form)
            case "chain":
                node = self.bind(form.operands[0])
                for symbol, operand in zip(form.labels, form.operands[1:], strict=True):
                    node = apply(symbol, node, self.bind(operand))
                return node
            case "list":
                return concatenate([self.bind(operand) for operand in form.operands])
            case "index":
                owner, position = form.operands
                if position.kind != "slice":
                    return index(self.bind(owner), self.bind(position))
                parts = dict(zip(position.labels, map(self.bind, position.operands), strict=True))
                return take_slice(self.bind(owner), parts)
        return self._call(form)

    def _name(self, form: Form) -> Node:
        name = form.name
        if form.kind == "attribute":
            name = f"{form.name}.{form.value}"
            node = self._scope.attribute(form.name, str(form.value)) or self._scope.column(name)
        elif form.kind == "column":
            node = self._scope.column(name)
        else:
            node = self._scope.lookup(name) or (constant(math.pi) if name == "pi" else None)
        if node is None:
            raise self._scope.unknown(name)
        return node

    def _call(self, form: Form) -> Node:
        name = form.name
        if name in SPECIAL_FUNCTIONS:
            if len(form.operands) != 1:
                raise InputError(f"{name}() takes 1 argument, not {len(form.operands)}", f"Write {name}(x).")
            return self._integral(form) if form.is_integral else self._reduction(form)
        if name not in FUNCTIONS and not name.endswith("_eval"):
            known = [*filter(str.isidentifier, FUNCTIONS), *SPECIAL_FUNCTIONS, *self._functions]
            raise InputError(f"unknown function '{name}'", suggest(_OTHER_SPELLINGS.get(name, name), known))
        nodes = [self.bind(operand) for operand in form.operands]
        if name.endswith("_eval"):
            unnamed = len(nodes) - len(form.labels)
            named = dict(zip(form.labels, nodes[unnamed:], strict=True))
            return self._scope.effect_at(name.removesuffix("_eval"), nodes[:unnamed], named)
        if name in ("minimum", "maximum") and len(nodes) > 2:
            return reduce(lambda left, right: apply(name, left, right), nodes)
        if name == "round" and len(nodes) == 2:
            scale = apply("**", constant(10), nodes[1])
            return apply("/", apply("round", apply("*", nodes[0], scale)), scale)
        return apply(name, *nodes)

    @cached_property
    def _inside(self) -> tuple["_Binder", csr_array]:
        scope, weights = self._scope.integration()
        return _Binder(scope, self._functions), weights

    def _integral(self, form: Form) -> Node:
        binder, weights = self._inside
        integral = linear_map(weights, binder.bind(form.operands[0]))
        return integral if form.name == "integral" else apply("/", integral, constant(weights.sum(axis=1)))

    def _reduction(self, form: Form) -> Node:
        node = self.bind(form.operands[0])
        count = self._scope.size if node.size == 1 and _is_per_row(form.operands[0]) else node.size
        weight = 1.0 if form.name == "sum" else 1 / max(count, 1)
        return linear_map(csr_array(np.full((1, count), weight)), node)


def _is_per_row(form: Form) -> bool:
    """Whether a single value counts at every row: `intercept` does, `intercept_latent` does not."""
    if form.kind in ("name", "column"):
        return not form.name.endswith("_latent")
    if form.kind in ("index", "list") or form.name in ("sum", "mean"):
        return False
    return any(map(_is_per_row, form.operands))
