"""Dates as people write them."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

import numpy as np

from bruc.arrays import Floats
from bruc.data.columns import Column
from bruc.errors import InputError

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_DAY = timedelta(days=1)
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE_LIKE = re.compile(
    rf"(?:\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.] ?\d\d?[-/.] ?\d\d(?:\d\d)?"
    rf"|\d\d?[-/ ]?{_MONTH}[-/ ,]*\d\d(?:\d\d)?|{_MONTH} \d\d?,? \d{{4}})(?:(?:T|,? )\d\d?:\d\d.*)?",
    re.IGNORECASE,
)
_TIMES = ("", " %H:%M", " %H:%M:%S", " %H:%M:%S.%f", " %I:%M %p", " %I:%M:%S %p", " %H:%M:%S UTC")
_CERTAIN = ("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y", "%d. %m. %Y", "%d%b%Y", "%d/%b/%Y")
_NAMED = ("%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%d-%B-%Y", "%b %d, %Y", "%B %d, %Y", "%b %d %Y", "%B %d %Y")
_DAY_FIRST = ("%d/%m/%Y", "%d-%m-%Y")
_MONTH_FIRST = ("%m/%d/%Y", "%m-%d-%Y")
_GIVE_UP_AFTER = 20
_REMEDY = (
    'Give the data entry a `date_format`, such as "%d/%m/%Y" or "%m/%d/%y", or write dates as 2024-12-31. '
    "If these are not dates, list the column under `text_columns`."
)


def read_dates(texts: Sequence[str], date_format: str | None) -> Column | None:
    """Distinct texts as days since 1970-01-01 (UTC, where they give a zone). None if they are not dates."""
    if not texts:
        return None
    if date_format:
        days = _parse(texts, [date_format])
        if not np.isnan(days).any():
            return Column(days, "date")
    sample = texts[:100]
    if 2 * sum(_DATE_LIKE.fullmatch(text) is not None for text in sample) <= len(sample):
        return None
    if date_format:
        return _unreadable(texts, days, f"does not match the date format {date_format}")
    day_first = _parse(texts, _with_times(_CERTAIN + _DAY_FIRST + _NAMED))
    month_first = day_first
    if any(re.match(r"\d\d?[-/]\d", text) for text in texts):
        month_first = _parse(texts, _with_times(_CERTAIN + _MONTH_FIRST + _NAMED))
    best = min(day_first, month_first, key=lambda days: np.isnan(days).sum())
    if np.isnan(best).any():
        return _unreadable(texts, best, "is not a date with a four-digit year, written like the others")
    differ = day_first != month_first
    if differ.any() and not np.isnan(day_first + month_first).any():
        problem = f"has dates such as {texts[int(differ.argmax())]}, where day or month could be first"
        return Column(np.array(texts, dtype=object), None, problem, _REMEDY, differ)
    return Column(best, "date")


def check_date_format(date_format: str) -> None:
    try:
        datetime.strptime(_EPOCH.strftime(date_format), date_format)
        usable = "%y" in date_format.lower()
    except (ValueError, re.error):
        usable = False
    if not usable:
        remedy = 'Write it with %d, %m and %Y, as "%d/%m/%Y".'
        raise InputError(f"'{date_format}' is not a date format", remedy, key=("date_format",))


def _with_times(formats: Sequence[str]) -> list[str]:
    return [date + time for time in _TIMES for date in formats]


def _parse(texts: Sequence[str], formats: list[str]) -> Floats:
    days = np.full(len(texts), np.nan)
    failures = 0
    for index, text in enumerate(texts):
        if moment := _moment(text, formats):
            days[index] = (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH) / _DAY
        elif (failures := failures + 1) == _GIVE_UP_AFTER:
            break
    return days


def _moment(text: str, formats: list[str]) -> datetime | None:
    """The format that fits moves to the front of `formats`, where the next text meets it first."""
    for index, pattern in enumerate(formats if len(formats) == 1 or not _is_iso(text) else ()):
        try:
            moment = datetime.strptime(text, pattern)
        except ValueError:
            continue
        # strptime would read the count 123456 as a day in the year 1234.
        if not text.isdigit() or (moment.strftime(pattern) == text and 1600 <= moment.year <= 2400):
            formats.insert(0, formats.pop(index))
            return moment
    try:
        return datetime.fromisoformat(text.removesuffix(" UTC")) if _is_iso(text) else None
    except ValueError:
        return None


def _is_iso(text: str) -> bool:
    return re.match(r"\d{4}-\d\d-\d\d(?:$|[T ]\d\d:[^AP]*$|.* UTC$)", text) is not None


def _unreadable(texts: Sequence[str], days: Floats, reason: str) -> Column:
    wrong = np.isnan(days)
    wrong &= np.cumsum(wrong) <= _GIVE_UP_AFTER
    problem = f"looks like dates, but {texts[int(wrong.argmax())][:40]!r} {reason}"
    return Column(np.array(texts, dtype=object), None, problem, _REMEDY, wrong)
