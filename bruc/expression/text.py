"""The few things that expressions can do with text, all of it known before the fit."""

import numpy as np

from bruc.arrays import Values, is_missing
from bruc.errors import InputError
from bruc.expression.functions import COMPARISONS
from bruc.expression.nodes import Constant, Node


def is_text(node: Node) -> bool:
    return isinstance(node, Constant) and node.is_text


def require_numbers(node: Node, use: str) -> None:
    if isinstance(node, Constant) and node.is_text:
        raise InputError(
            f"{use} needs numbers, but gets text such as {_example(node.values)}",
            'Compare the text, as in (habitat == "forest"), or make it the input of a `factor` component.',
        )


def apply_to_text(name: str, operands: tuple[Node, ...]) -> Values:
    """The function `name` of operands among which there is text."""
    values = [operand.values for operand in operands if isinstance(operand, Constant)]
    if len(values) == len(operands):
        if name == "is_missing":
            return is_missing(values[0])
        if name in COMPARISONS:
            left, right = _all_text(name, *values)
            filled = [np.where(is_missing(side), "", side) for side in (left, right)]
            return np.where(is_missing(left) | is_missing(right), np.nan, COMPARISONS[name](*filled))
        if name == "where" and not is_text(operands[0]):
            chosen = np.where(values[0] != 0, *_all_text(name, *values[1:]))
            return np.where(np.isnan(values[0]), np.array(None), chosen)
    for operand in operands:
        require_numbers(operand, f"'{name}'")
    raise AssertionError("no operand is text")


def _all_text(name: str, *sides: Values) -> list[Values]:
    if any(side.dtype != object and not np.isnan(side).all() for side in sides):
        raise InputError(
            f"'{name}' mixes text and numbers: {' and '.join(map(_example, sides))}",
            'Put quotes around a value to make it text, as in id == "007", or leave them off for a number.',
        )
    return [side if side.dtype == object else np.full(len(side), None) for side in sides]


def _example(values: Values) -> str:
    known = values[~is_missing(values)]
    if not len(known):
        return "an empty value"
    return repr(str(known[0])[:40]) if values.dtype == object else f"{known[0]:g}"
