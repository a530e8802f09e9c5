"""Between NumPy and Arrow through buffers, because pyarrow's own conversions import pandas."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa

from bruc.arrays import Booleans, Values
from bruc.data.values import as_label

Array = Any
"""A pyarrow array."""

TEXT = pa.large_string()


def to_numpy(array: Array, dtype: Any = np.float64, null: float = np.nan) -> Values:
    """A writable copy of an array of numbers or booleans."""
    if isinstance(array, pa.ChunkedArray):
        parts = [to_numpy(chunk, dtype, null) for chunk in array.chunks]
        return np.concatenate([np.empty(0, dtype), *parts])
    if len(array) == 0:
        return np.empty(0, dtype)
    array = array.cast(pa.from_numpy_dtype(dtype), safe=False)
    validity, data = array.buffers()
    rows = slice(array.offset, array.offset + len(array))
    values = _bits(data)[rows] if dtype is bool else np.frombuffer(data, dtype, rows.stop)[rows].copy()
    if array.null_count:
        values[~_bits(validity)[rows]] = null
    return values


def to_mask(array: Array) -> Booleans:
    return to_numpy(array, bool, False)


def to_objects(array: Array) -> Values:
    """Text as labels, of which equal ones are one object."""
    distinct, position = distinct_texts(array)
    return np.array([*map(as_label, distinct.to_pylist()), None], dtype=object)[position]


def distinct_texts(array: Array) -> tuple[Array, Values]:
    """The distinct values, and each row's position among them: one past the last for a null."""
    coded = (array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array).dictionary_encode()
    return coded.dictionary, to_numpy(coded.indices, np.int32, len(coded.dictionary))


def from_numpy(values: Values, missing: Booleans | None = None) -> Array:
    data = _packed(values) if values.dtype == bool else pa.py_buffer(np.ascontiguousarray(values))
    validity = _packed(~missing) if missing is not None and missing.any() else None
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [validity, data])


def from_texts(texts: Iterable[str | None]) -> Array:
    return from_blobs([None if text is None else text.encode(errors="replace") for text in texts], TEXT)


def from_blobs(blobs: list[bytes | None], kind: Any) -> Array:
    """`kind` is a type with 64-bit offsets."""
    present = np.array([blob is not None for blob in blobs], dtype=bool)
    filled = [blob or b"" for blob in blobs]
    offsets = np.cumsum([0, *map(len, filled)], dtype=np.int64)
    buffers = [_packed(present), pa.py_buffer(offsets), pa.py_buffer(b"".join(filled))]
    return pa.Array.from_buffers(kind, len(blobs), buffers)


def _bits(buffer: Any) -> Booleans:
    return np.unpackbits(np.frombuffer(buffer, np.uint8), bitorder="little").view(bool)


def _packed(mask: Booleans) -> Any:
    return pa.py_buffer(np.packbits(mask, bitorder="little"))
