"""Columns from formats that record their types: GeoPackage, Parquet, data frames and the like."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bruc.arrays import Values
from bruc.data.columns import LARGEST_EXACT_INTEGER, Column, assemble, text_flags, without_missing_codes
from bruc.data.dates import read_dates
from bruc.data.table import Table
from bruc.data.values import as_days, as_label, as_text, dates_as_text
from bruc.spec.data import DataSpec


def typed_table(
    file: str, headers: Sequence[str], columns: Sequence[Column], size: int, row_word: str, spec: DataSpec
) -> Table:
    flags = text_flags(headers, spec)
    settled = [_settle(column, flag, spec) for column, flag in zip(columns, flags, strict=True)]
    return assemble(file, headers, settled, np.arange(size) + 1, row_word)


def from_objects(values: Sequence[Any]) -> Column:
    """From Python values, with None for missing."""
    kinds = set(map(type, values)) - {type(None)}
    if kinds <= {int, float, bool}:
        numbers = np.array(values, dtype=np.float64)
        if kinds != {int}:
            return Column(numbers, "boolean" if kinds == {bool} else None)
        if np.nanmax(np.abs(numbers)) < LARGEST_EXACT_INTEGER:
            return Column(numbers, "integer")
    if kinds != {str}:
        values = [value.hex() if isinstance(value, bytes) else value for value in values]
        values = [None if value is None else str(value) for value in values]
    return Column(np.array(values, dtype=object))


def from_arrow(array: Any) -> Column:
    import pyarrow as pa

    from bruc.data.arrow import to_numpy, to_objects

    kind = array.type
    if pa.types.is_dictionary(kind):
        return from_arrow(array.cast(kind.value_type))
    if pa.types.is_boolean(kind):
        return Column(to_numpy(array), "boolean")
    if pa.types.is_floating(kind):
        return Column(to_numpy(array))
    if pa.types.is_decimal(kind):
        return Column(to_numpy(array.cast(pa.string())))  # the direct cast does not round to nearest
    if pa.types.is_integer(kind):
        numbers = to_numpy(array)
        exact = not (np.abs(numbers) >= LARGEST_EXACT_INTEGER).any()
        return Column(numbers, "integer") if exact else Column(to_objects(array.cast(pa.string())))
    if pa.types.is_date(kind) or pa.types.is_timestamp(kind):
        moments = array.cast(pa.timestamp("ms", getattr(kind, "tz", None)), safe=False)
        return Column(as_days(to_numpy(moments, np.int64, np.iinfo(np.int64).min).view("M8[ms]")), "date")
    if pa.types.is_duration(kind):
        return Column(
            to_numpy(array.cast(pa.int64())) / (np.timedelta64(1, "D") / np.timedelta64(1, kind.unit))
        )
    if pa.types.is_string(kind) or pa.types.is_large_string(kind):
        return Column(to_objects(array))
    return from_objects(array.to_pylist())


def _settle(column: Column, is_text: bool, spec: DataSpec) -> Column:
    """Apply the entry's keys. Text is trimmed and may turn out to be dates, but never becomes numbers."""
    values = column.values
    blanks = {"", *(spec.missing_values or ())}
    if values.dtype != object:
        if column.style != "date":
            values = without_missing_codes(values, spec)
        elif spec.missing_values:
            values = np.where([text in blanks for text in dates_as_text(values)], np.nan, values)
        if is_text:
            return Column((dates_as_text if column.style == "date" else as_text)(values))
        coded = spec.date_format and column.style == "integer" and _dates(as_text(values), spec)
        return coded or column._replace(values=values)
    trimmed = {text: as_label(text) for text in set(values) - {None} if text.strip() not in blanks}
    values = np.array(list(map(trimmed.get, values)), dtype=object)
    return (None if is_text else _dates(values, spec)) or Column(values)


def _dates(texts: Values, spec: DataSpec) -> Column | None:
    distinct = [text for text in dict.fromkeys(texts) if text is not None]
    dates = read_dates(distinct, spec.date_format)
    if dates is None:
        return None
    position = {text: index for index, text in enumerate([*distinct, None])}
    return dates.at(np.array([position[text] for text in texts]))
