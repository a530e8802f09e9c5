"""x[i] and x[start:stop:step], counted from 0."""

from collections.abc import Mapping

import numpy as np

from bruc.arrays import Floats
from bruc.errors import InputError
from bruc.expression.graph import Node, apply, broadcast, constant, take_rows
from bruc.expression.nodes import Constant


def index(node: Node, position: Node) -> Node:
    """`node` at one position or at one per row. Where the position is missing, so is the result."""
    positions = _whole_numbers(position)
    missing = np.isnan(positions)
    known = np.where(missing, 0, positions)
    if (outside := (known < -node.size) | (known >= node.size)).any():
        raise InputError(
            f"the index {known[outside][0]:g} is beyond a vector of {node.size:,} value(s)",
            f"Indices count from 0, so the last is {node.size - 1}.",
        )
    taken = broadcast(take_rows(node, known.astype(np.intp) % max(node.size, 1)), len(known))
    return apply("where", constant(np.where(missing, np.nan, 1)), taken, taken) if missing.any() else taken


def take_slice(node: Node, parts: Mapping[str, Node]) -> Node:
    """`parts` holds any of start, stop and step."""
    bounds = {}
    for label, part in parts.items():
        values = _whole_numbers(part)
        if len(values) != 1 or np.isnan(values[0]) or (label == "step" and values[0] == 0):
            raise InputError(f"the {label} of a slice is not valid", "Write x[2:5], or x[::2] with a step.")
        bounds[label] = int(values[0])
    rows = range(node.size)[bounds.get("start") : bounds.get("stop") : bounds.get("step")]
    if not rows:
        raise InputError(
            f"the slice takes nothing from a vector of {node.size:,} value(s)",
            "Indices count from 0, and a slice ends before its stop.",
        )
    return take_rows(node, np.fromiter(rows, dtype=np.intp))


def _whole_numbers(node: Node) -> Floats:
    if isinstance(node, Constant) and not node.is_text:
        known = node.values[~np.isnan(node.values)]
        if np.isfinite(known).all() and (known == np.round(known)).all():
            return node.values
    raise InputError("an index must be a whole number that the data settles", "Write x[0], or x[column].")
