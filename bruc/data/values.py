"""Columns in memory: their text and their saved form."""

import json
import unicodedata

import numpy as np

from bruc.arrays import Floats, Saved, Values

MILLISECONDS_A_DAY = 86_400_000


def as_label(text: str) -> str:
    """One spelling for texts that look the same: "ü" can be one character or two."""
    return unicodedata.normalize("NFC", text.strip())


def as_text(values: Values) -> Values:
    """Text for each value, with whole numbers written without a decimal point and None for missing."""
    if values.dtype == object:
        return values
    distinct, position = np.unique(values + 0.0, return_inverse=True)
    texts = [None if number != number else repr(number).removesuffix(".0") for number in distinct.tolist()]
    return np.array(texts, dtype=object)[position]


def as_datetimes(days: Floats) -> Values:
    """Days since 1970-01-01 as datetime64, in the coarsest of days, seconds and milliseconds that fits."""
    known = np.isfinite(days)
    ticks = np.round(np.where(known, days, 0) * MILLISECONDS_A_DAY).astype(np.int64)
    moments = ticks.astype("datetime64[ms]")
    moments[~known] = np.datetime64("NaT")
    if not (ticks % MILLISECONDS_A_DAY).any():
        return moments.astype("datetime64[D]")
    return moments if (ticks % 1000).any() else moments.astype("datetime64[s]")


def as_days(moments: Values) -> Floats:
    ticks = moments.astype("datetime64[ms]").astype(np.int64)
    return np.where(np.isnat(moments), np.nan, ticks / MILLISECONDS_A_DAY)


def dates_as_text(days: Floats) -> Values:
    """Days since 1970-01-01 in ISO form, with None for missing."""
    distinct, position = np.unique(days, return_inverse=True)
    texts = np.datetime_as_string(as_datetimes(distinct)).astype(object)
    texts[~np.isfinite(distinct)] = None
    return texts[position]


def save_column(values: Values) -> Saved:
    if values.dtype != object:
        return {"numbers": values}
    # Fixed-width text would pad every cell to the longest one.
    return {"texts": np.frombuffer(json.dumps(values.tolist()).encode(), dtype=np.uint8)}


def restore_column(saved: Saved) -> Values:
    if "numbers" in saved:
        return saved["numbers"]
    return np.array(json.loads(saved["texts"].tobytes()), dtype=object)
