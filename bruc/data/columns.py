"""What every reader makes of a column, and how columns become a table."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from bruc.arrays import Booleans, Floats, Integers, Values, is_missing
from bruc.data.table import Fault, Style, Table, describe, plain_name
from bruc.errors import InputError, suggest
from bruc.spec.data import DataSpec

LARGEST_EXACT_INTEGER = 2**53
"""Longer identifiers stay text, since float64 would merge neighbours."""


class Column(NamedTuple):
    """A `problem`, in the rows `where`, completes the sentence "the column 'x' ..."."""

    values: Values
    style: Style | None = None
    problem: str = ""
    remedy: str = ""
    where: Booleans | None = None

    def at(self, position: Integers) -> "Column":
        """From distinct values to rows. The position after the last stands for a missing value."""
        blank = np.array([None if self.values.dtype == object else np.nan], dtype=self.values.dtype)
        where = None if self.where is None else np.append(self.where, False)[position]
        return self._replace(values=np.concatenate([self.values, blank])[position], where=where)


def text_flags(headers: Sequence[str], spec: DataSpec) -> list[bool]:
    """Which columns the entry declares to be text."""
    names = [plain_name(header) for header in headers]
    for name in spec.text_columns or ():
        if plain_name(name) not in names:
            raise InputError(f"there is no column '{name}'", suggest(name, headers), key=("text_columns",))
    declared = {plain_name(name) for name in spec.text_columns or ()}
    return [name in declared for name in names]


def without_missing_codes(numbers: Floats, spec: DataSpec) -> Floats:
    """NaN for the numbers among `missing_values`, also where a file has rounded them to single precision."""
    codes = []
    for text in spec.missing_values or ():
        with suppress(ValueError), np.errstate(over="ignore"):
            code = float(text.replace("−", "-"))
            # Rounded, a whole code such as 99999999 would be another whole number that the data may hold.
            codes += [code] if code.is_integer() and abs(code) < 1e15 else [code, float(np.float32(code))]
    return np.where(np.isin(numbers, codes), np.nan, numbers) if codes else numbers


def assemble(
    file: str, headers: Sequence[str], columns: Sequence[Column], source_rows: Integers, row_word: str
) -> Table:
    """Unnamed columns are dropped if empty and otherwise named by position, as `V1`."""
    named: dict[str, Column] = {}
    tidy = [" ".join(header.strip("\ufeff\u200b").split()) for header in headers]
    taken = set(tidy)
    for number, (header, column) in enumerate(zip(tidy, columns, strict=True), start=1):
        if not header and is_missing(column.values).all():
            continue
        name = header if header and header not in named else unused_name(header or f"V{number}", taken)
        if header in named and not _same(named[header].values, column.values):
            named[header] = named[header]._replace(
                problem="appears twice, with different values", remedy="Rename one of the two.", where=None
            )
        named[name] = column
        taken.add(name)
    faults = {
        name: Fault(
            f"the column '{name}' {column.problem}",
            column.remedy,
            "" if column.where is None else describe(row_word, source_rows[column.where]),
        )
        for name, column in named.items()
        if column.problem
    }
    styles = {name: column.style for name, column in named.items() if column.style}
    values = {name: column.values for name, column in named.items()}
    return Table(file, values, source_rows, row_word, styles=styles, faults=faults)


def unused_name(name: str, taken: set[str]) -> str:
    """`name`, or else `name_2`, `name_3`, ... Case is ignored, as GIS formats ignore it."""
    folded = {other.casefold() for other in taken}
    candidates = (name, *(f"{name}_{number}" for number in range(2, len(folded) + 3)))
    return next(candidate for candidate in candidates if candidate.casefold() not in folded)


def _same(first: Values, second: Values) -> bool:
    return bool(((first == second) | (is_missing(first) & is_missing(second))).all())
