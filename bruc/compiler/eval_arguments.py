"""Which input of a component each argument of NAME_eval() replaces."""

from collections.abc import Collection, Mapping

from bruc.errors import InputError, suggest
from bruc.expression.forms import Form
from bruc.expression.spelling import spell

_FORMULA = "formula:"
_USE_ROWS = "Use the component by its name, at rows that hold those values."


def eval_arguments(call: Form, inputs: Mapping[str, Form]) -> dict[str, tuple[Form, ...]]:
    """The arguments of NAME_eval() by the input that they replace."""
    unnamed = len(call.operands) - len(call.labels)
    keys = input_keys(call.name, inputs, unnamed, call.labels)
    return {
        key: tuple(form for form, its in zip(call.operands, keys, strict=True) if its == key) for key in keys
    }


def input_keys(function: str, inputs: Mapping[str, Form], unnamed: int, labels: Collection[str]) -> list[str]:
    """The input that each argument of NAME_eval() gives. Two unnamed ones are the x and y of a location."""
    by_label = _by_label(inputs)
    if unnamed > 2 or (unnamed and "input" not in inputs):
        example = next(iter(by_label), None)
        remedy = f"Name the arguments, as in {function}({example}=...)." if example else _USE_ROWS
        raise InputError(f"{function}() cannot take {unnamed} unnamed argument(s)", remedy)
    for label in labels:
        if label not in by_label or (unnamed and label == "input"):
            remedy = suggest(label, by_label) if by_label else _USE_ROWS
            raise InputError(f"{function}() has no further input '{label}'", remedy)
        if by_label[label].startswith(_FORMULA):
            _refuse_derived_variables(function, label, inputs)
    return ["input"] * unnamed + [by_label[label] for label in labels]


def _by_label(inputs: Collection[str]) -> dict[str, str]:
    """Slopes are called as their hyperparameters are, and a formula's plain variables by their names."""
    labels = {}
    for key in inputs:
        label = key.removesuffix(".input").removeprefix(_FORMULA)
        if key.startswith("slopes."):
            label = f"slope{int(key.removeprefix('slopes.')) + 1}" if "slopes.1" in inputs else "slope"
        if label.isidentifier():
            labels[label] = key
    return labels


def _refuse_derived_variables(function: str, name: str, inputs: Mapping[str, Form]) -> None:
    """In `x + I(x^2)`, a new x would leave the square at the row's own value."""
    for key, form in inputs.items():
        reads_it = any(part.kind in ("name", "column") and part.name == name for part, _ in form.walk())
        if reads_it and key.startswith(_FORMULA) and key != _FORMULA + name:
            problem = f"{function}() cannot replace '{name}', as the formula also has {spell(form)}"
            raise InputError(problem, _USE_ROWS)
