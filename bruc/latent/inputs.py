"""The evaluated expressions of a component, and the checks on their types."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from bruc.arrays import Booleans, Floats, Values, is_missing
from bruc.errors import InputError, Key, RowError, listing

Inputs = Mapping[str, Values]
"""By the keys of `LatentModel.expressions`: floats, objects (text), or coordinates of shape (rows, 2)."""


def key_path(key: str) -> Key:
    """Where an input stands in its component: "group.input" is group → input, "formula:x" is formula."""
    return tuple(int(part) if part.isdigit() else part for part in key.partition(":")[0].split("."))


def aligned(inputs: Inputs, keys: Iterable[str]) -> dict[str, Values]:
    """The inputs under `keys`, with those of one row repeated to the length of the others."""
    columns = {}
    for key in keys:
        if key not in inputs:
            remedy = "Evaluate the component on rows that have all of its inputs."
            raise InputError("this input has no value here", remedy, key=key_path(key))
        column = np.atleast_1d(inputs[key])
        columns[key] = column.astype(object if column.dtype.kind in "OU" else float, copy=False)
    count = max((len(column) for column in columns.values() if len(column) != 1), default=1)
    for key, column in columns.items():
        if len(column) not in (1, count):
            problem = f"this input has {len(column):,} values, and another has {count:,}"
            raise InputError(problem, "Give one value for each row.", key=key_path(key))
    return {key: np.broadcast_to(column, (count, *column.shape[1:])) for key, column in columns.items()}


def pooled(uses: Sequence[Inputs], keys: Sequence[str]) -> dict[str, Values]:
    """The inputs of every use of a component, end to end."""
    tables = [aligned(use, keys) for use in uses] or [dict.fromkeys(keys, np.zeros(0))]
    for key in keys:
        if len({table[key].ndim for table in tables}) > 1:
            remedy = "Give the column the same meaning in every table."
            raise InputError("this is a location in one table only", remedy, key=key_path(key))
    return {key: np.concatenate([table[key] for table in tables]) for key in keys}


def missing_rows(values: Values) -> Booleans:
    absent = is_missing(values)
    return absent if absent.ndim == 1 else np.asarray(absent.any(axis=1))


def single_column(inputs: Inputs, key: str) -> Values:
    if inputs[key].ndim != 1:
        remedy = "Name a column, or use a matern model on a two-dimensional mesh."
        raise InputError("this needs one value for each row, not a location", remedy, key=key_path(key))
    return inputs[key]


def numbers(inputs: Inputs, key: str) -> Floats:
    """An input as finite numbers, with NaN for missing."""
    values = single_column(inputs, key)
    if values.dtype == object:
        try:
            values = values.astype(float)
        except ValueError:
            words = [text for text in dict.fromkeys(values) if text is not None and not is_number(text)]
            problem = f"this needs numbers, but holds text: {listing(map(repr, words))}"
            remedy = "Give numbers here. For categories use a factor or iid model."
            raise RowError(problem, remedy, key_path(key), np.isin(values.astype(str), words)) from None
    if (infinite := np.isinf(values)).any():
        remedy = "Look for a division by 0 or the log of 0."
        raise RowError("this input is infinite", remedy, key_path(key), infinite)
    return values


def distinct_numbers(inputs: Inputs, key: str, fewest: int = 1) -> Floats:
    """The sorted values of an input, taking those that differ only by rounding as one."""
    values = np.unique(numbers(inputs, key))
    values = values[~np.isnan(values)]
    values = values[np.diff(values, prepend=-np.inf) > 1e-14 * np.abs(values).max(initial=0)]
    if len(values) < fewest:
        problem = f"this needs at least {fewest} distinct values, and the data have {len(values)}"
        raise InputError(problem, "Check the input, or choose a simpler model.", key=key_path(key))
    return values


def is_number(text: str) -> bool:
    try:
        return bool(np.isfinite(float(text)))
    except ValueError:
        return False
