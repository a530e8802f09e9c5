"""Arrays as the kernels need them. The kernels check no bounds, so every length is checked here."""

import numpy as np

from bruc.arrays import Floats


def as_vector(values: Floats, length: int) -> Floats:
    vector = np.ascontiguousarray(values, dtype=np.float64)
    if vector.shape != (length,):
        raise ValueError(f"Expected {length} values, not an array of shape {vector.shape}.")
    return vector


def as_columns(values: Floats, length: int) -> Floats:
    """A (length,) or (length, S) array as a C-ordered matrix."""
    array = np.ascontiguousarray(values, dtype=np.float64)
    if array.ndim > 2 or len(array) != length:
        raise ValueError(f"Expected {length} rows, not an array of shape {array.shape}.")
    return array if array.ndim == 2 else array[:, None]


def shaped_like(columns: Floats, original: Floats) -> Floats:
    """Undoes `as_columns` on a result."""
    return columns if np.ndim(original) == 2 else columns[:, 0]
