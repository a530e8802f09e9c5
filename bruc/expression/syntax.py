"""Parse expressions, write out the functions that a model file declares, and list the names they use."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

from bruc.errors import InputError, at_key
from bruc.expression.forms import INTEGRALS, Form
from bruc.expression.functions import FUNCTIONS
from bruc.expression.parser import Parser

SPECIAL_FUNCTIONS = (*INTEGRALS, "sum", "mean", "col")
MAX_FUNCTIONS = 200

_NAME = r"\s*[^\W\d]\w*\s*"
_SIGNATURE = re.compile(rf"({_NAME})\(((?:{_NAME}(?:,{_NAME})*)|\s*)\)\s*")


@dataclass(frozen=True)
class DeclaredFunction:
    parameters: tuple[str, ...]
    body: Form
    """With the declared functions that it calls written out."""


Functions = Mapping[str, DeclaredFunction]


@dataclass(frozen=True)
class FreeNames:
    """Names in order of first use. `a.b` counts as `a`, `NAME_eval(x)` as `NAME_eval`, `col("a")` as `a`."""

    outside: tuple[str, ...]
    inside: tuple[str, ...]
    """Those within integral() or average()."""
    has_integral: bool

    @property
    def everywhere(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.outside + self.inside))


def parse(text: str | Form, functions: Functions | None = None) -> Form:
    """The syntax tree of `text`, with `functions` written out."""
    form = Parser(text).parse() if isinstance(text, str) else text
    return _expand(form, functions) if functions else form


def free_names(text: str | Form, functions: Functions | None = None) -> FreeNames:
    found: dict[bool, dict[str, None]] = {False: {}, True: {}}
    has_integral = False
    for form, inside in parse(text, functions).walk():
        has_integral |= form.is_integral
        if form.kind in ("name", "column", "attribute") or (
            form.kind == "call" and form.name.endswith("_eval")
        ):
            found[inside][form.name] = None
    return FreeNames(tuple(found[False]), tuple(found[True]), has_integral)


def declare_functions(declarations: Mapping[str, str]) -> dict[str, DeclaredFunction]:
    """Read `name(a, b): expression` entries. They may call each other in any order, but not in a circle."""
    if len(declarations) > MAX_FUNCTIONS:
        raise InputError(f"there are over {MAX_FUNCTIONS} functions", "Remove those that are not used.")
    raw: dict[str, DeclaredFunction] = {}
    keys: dict[str, str] = {}
    for key, text in declarations.items():
        with at_key(key):
            name, parameters = _signature(key)
            if keys.setdefault(name, key) != key:
                raise InputError(f"the function '{name}' is declared twice", "Rename one of them.")
            raw[name] = DeclaredFunction(parameters, Parser(text, parameters).parse())
    calls = {
        name: [form.name for form, _ in function.body.walk() if form.kind == "call" and form.name in raw]
        for name, function in raw.items()
    }
    try:
        order = list(TopologicalSorter(calls).static_order())
    except CycleError as error:
        circle = error.args[1][::-1]
        problem = f"a function cannot call itself: {' calls '.join(circle)}"
        raise InputError(problem, "Write the steps out.", key=(keys[circle[0]],)) from None
    declared: dict[str, DeclaredFunction] = {}
    for name in order:
        with at_key(keys[name]):
            declared[name] = DeclaredFunction(raw[name].parameters, _expand(raw[name].body, declared))
    return declared


def _signature(key: str) -> tuple[str, tuple[str, ...]]:
    match = _SIGNATURE.fullmatch(key)
    if match is None:
        raise InputError(
            "this is not a function's name with its arguments", "Write `name(a, b): expression`."
        )
    name, parameters = match[1].strip(), tuple(match[2].replace(",", " ").split())
    if name in FUNCTIONS or name in SPECIAL_FUNCTIONS or name.endswith("_eval"):
        raise InputError(f"the name '{name}' belongs to a built-in function", "Choose another name.")
    if len(set(parameters)) < len(parameters):
        raise InputError(f"two arguments of '{name}' have the same name", "Rename one of them.")
    return name, parameters


def _expand(form: Form, functions: Functions) -> Form:
    operands = [_expand(operand, functions) for operand in form.operands]
    if form.kind != "call" or form.name not in functions:
        return form.with_operands(operands)
    parameters = functions[form.name].parameters
    if len(operands) != len(parameters):
        raise InputError(
            f"{form.name}() takes {len(parameters)} argument(s), not {len(operands)}",
            f"It is declared as {form.name}({', '.join(parameters)}).",
        )
    return _substitute(functions[form.name].body, dict(zip(parameters, operands, strict=True)))


def _substitute(form: Form, arguments: Mapping[str, Form]) -> Form:
    if form.kind == "parameter":
        return arguments[form.name]
    return form.with_operands([_substitute(operand, arguments) for operand in form.operands])
