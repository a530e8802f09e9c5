"""Checks of the columns that a family reads."""

import numpy as np

from bruc.arrays import Booleans, Floats
from bruc.errors import RowError

LARGEST_COUNT = 2.0**53
"""Above this, float64 cannot tell one whole number from the next."""
_ROUNDING = 1e-9
"""How far from a whole number an expression such as `share * trials` may land."""


def refuse(bad: Booleans, key: str, values: Floats, problem: str, remedy: str) -> None:
    """Raise a RowError if any row is `bad`. A comparison with NaN is false, so empty rows pass."""
    if bad.any():
        raise RowError(f"{problem} (found {values[bad][0]:.12g})", remedy, (key,), bad)


def whole_numbers(values: Floats, key: str, remedy: str) -> Floats:
    """The values as exact counts."""
    counts = np.round(values) + 0.0
    refuse(values < -_ROUNDING, key, values, "a count cannot be negative", "Leave a missing value empty.")
    refuse(values > LARGEST_COUNT, key, values, "the count is too large", "Leave a missing value empty.")
    refuse(np.abs(values - counts) > _ROUNDING, key, values, "a count must be a whole number", remedy)
    return counts


def positive(values: Floats, key: str, remedy: str) -> Floats:
    refuse(values <= 0, key, values, f"`{key}` must be above 0", remedy)
    return values
