"""The array types that cross package boundaries."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.integer[Any]]
Booleans = NDArray[np.bool_]
Values = NDArray[Any]
"""A column: float64 with NaN for missing, or objects (str) with None for missing."""

Saved = dict[str, NDArray[Any]]
"""Named arrays that need no pickle (numbers, booleans, fixed-width text), as a results folder keeps them."""


def is_missing(values: Values) -> Booleans:
    return np.equal(values, np.array(None)) if values.dtype == object else np.isnan(values)


def nest(prefix: str, saved: Saved) -> Saved:
    return {f"{prefix}/{name}": array for name, array in saved.items()}


def unnest(prefix: str, saved: Saved) -> Saved:
    start = f"{prefix}/"
    return {name.removeprefix(start): array for name, array in saved.items() if name.startswith(start)}
