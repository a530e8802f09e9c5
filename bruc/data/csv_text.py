"""Columns as the bytes of a CSV file."""

import re
from collections.abc import Iterator, Mapping

import numpy as np
import pyarrow.compute as pc

from bruc.arrays import Values
from bruc.data.arrow import TEXT, Array, from_numpy, from_texts
from bruc.data.columns import LARGEST_EXACT_INTEGER

_ROWS_AT_ONCE = 100_000
_NUMBER = re.compile(r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf)", re.IGNORECASE)


def csv_chunks(columns: Mapping[str, Values], delimiter: str) -> Iterator[memoryview | bytes]:
    """UTF-8 lines. Floats take the fewest digits that read back exactly, and a missing value is empty."""
    arrays = [np.asarray(values) for values in columns.values()]
    sizes = {len(values) for values in arrays}
    if len(sizes) > 1:
        raise ValueError(f"columns of different lengths: {sorted(sizes)}")
    yield (delimiter.join(_field(name, delimiter) for name in columns) + "\n").encode(errors="replace")
    arrays = [_whole_if_possible(values) for values in arrays]
    separator, newline, nothing = from_texts([delimiter, "\n", ""])
    blank = '""' if len(arrays) == 1 else ""  # an empty line would not count as a row
    for start in range(0, max(sizes, default=0), _ROWS_AT_ONCE):
        fields = [_fields(values[start : start + _ROWS_AT_ONCE], delimiter) for values in arrays]
        rows = pc.binary_join_element_wise(
            *fields, separator, null_handling="replace", null_replacement=blank
        )
        lines = pc.binary_join_element_wise(rows, nothing, newline)
        _, offsets, content = lines.buffers()
        yield memoryview(content)[: np.frombuffer(offsets, np.int64, len(lines) + 1)[-1]]


def _whole_if_possible(values: Values) -> Values:
    """Arrow would write the identifier 12345678901 with an exponent."""
    if values.dtype.kind != "f":
        return values
    values = values.astype(np.float64, copy=False)
    missing = np.isnan(values)
    if (missing | ((values == np.round(values)) & (np.abs(values) < LARGEST_EXACT_INTEGER))).all():
        return np.ma.masked_array(np.where(missing, 0, values).astype(np.int64), missing)
    return values


def _fields(values: Values, delimiter: str) -> Array:
    if values.dtype.kind == "f":
        return from_numpy(values + 0.0, np.isnan(values)).cast(TEXT)  # adding 0 turns -0 into 0
    if values.dtype.kind in "iub":
        return from_numpy(np.ma.getdata(values), np.ma.getmaskarray(values)).cast(TEXT)
    cells = values.tolist()
    position = {cell: index for index, cell in enumerate(dict.fromkeys(cells))}
    texts = [None if cell is None or cell != cell else _field(str(cell), delimiter) for cell in position]
    return from_texts(texts).take(from_numpy(np.fromiter(map(position.__getitem__, cells), np.int64)))


def _field(text: str, delimiter: str) -> str:
    """A spreadsheet runs what starts with = + - or @, unless an apostrophe comes first."""
    if len(text) > 1 and text.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(text):
        text = "'" + text
    # Spreadsheets in many countries split at semicolons and tabs too.
    if delimiter in text or '"' in text or "\n" in text or "\r" in text or ";" in text or "\t" in text:
        return '"' + text.replace('"', '""') + '"'
    return text
