"""A component's `sum_to_zero` and `constraints`, as rows of weights."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack

from bruc.arrays import Floats
from bruc.errors import InputError, at_key, suggest
from bruc.latent.constrained import Constrained
from bruc.latent.mapper import Mapper
from bruc.latent.mappers.levels import level_name
from bruc.latent.model import NodeModel
from bruc.latent.precision import Precision


def constrain(free: Precision, model: NodeModel[Any], nodes: Mapper) -> Precision:
    """The prior of x − mean in one group and replicate."""
    rows = model.zero_sums(nodes) if model.sum_to_zero else csr_array((0, nodes.size))
    values = [0.0] * rows.shape[0]
    for index, constraint in enumerate(model.constraints):
        with at_key("constraints", index, "weights"):
            weights = _weights(constraint.weights, nodes)
            _check_independent(weights, csr_array(vstack([free.constraints, rows])))
        length = float(np.linalg.norm(weights))
        rows = csr_array(vstack([rows, csr_array(weights[None] / length)]))
        values.append(constraint.value / length)
    if not values:
        return free
    if len(values) + free.constraints.shape[0] >= nodes.size:
        raise InputError(
            f"the constraints leave none of the {nodes.size} nodes free",
            "Remove a constraint.",
            key=("constraints" if model.constraints else "sum_to_zero",),
        )
    return Constrained(free, rows, np.array(values) - model.prior_mean() * rows.sum(axis=1))


def _weights(given: list[float] | dict[str, float], nodes: Mapper) -> Floats:
    if isinstance(given, list):
        if len(given) != nodes.size:
            raise InputError(
                f"there are {len(given):,} weights for {nodes.size:,} nodes",
                "Give a weight for each node of one group and replicate, or `label: weight` for some.",
            )
        return np.array(given, dtype=float)
    positions = {label: node for node, label in enumerate(nodes.labels())}
    weights = np.zeros(nodes.size)
    for label, weight in given.items():
        if level_name(label) not in positions:
            raise InputError(f"no node has the label '{label}'", suggest(label, positions))
        weights[positions[level_name(label)]] += weight
    return weights


def _check_independent(weights: Floats, earlier: csr_array) -> None:
    explained = earlier.T @ np.linalg.solve((earlier @ earlier.T).toarray(), earlier @ weights)
    if np.linalg.norm(weights - explained) <= 1e-7 * np.linalg.norm(weights):
        raise InputError(
            "these weights are all 0, or a combination of the other constraints",
            "Remove this constraint, or set `sum_to_zero: false` if it replaces that one.",
        )
