"""Quoted text that a model file compares with a column: a date, or the name of a level."""

import logging
from collections.abc import Sequence
from difflib import get_close_matches

import numpy as np

from bruc.arrays import Floats
from bruc.data.table import Table
from bruc.data.values import as_days
from bruc.errors import InputError
from bruc.expression.forms import Form

log = logging.getLogger(__name__)


def days_of(texts: Sequence[str]) -> Floats:
    try:
        return as_days(np.array(texts, dtype="datetime64[ms]"))
    except ValueError:
        raise InputError(f"'{texts[0]}' is not a date", 'Write dates as "2024-03-31".') from None


def as_date(form: Form) -> Form:
    if form.kind == "literal" and isinstance(form.value, str):
        return Form("literal", value=float(days_of([form.value])[0]))
    return form


def warn_of_misspelt_level(table: Table, sides: Sequence[Form]) -> None:
    """A comparison with "Forest" is false in every row of "forest", and nothing else would tell."""
    column = next((side.name for side in sides if side.kind in ("name", "column")), "")
    text = next((side.value for side in sides if side.kind == "literal"), None)
    header = table.find(column) if isinstance(text, str) else None
    if header and table.columns[header].dtype == object:
        levels = {level.casefold(): level for level in table.columns[header].tolist() if level}
        near = get_close_matches(str(text).casefold(), levels, n=1, cutoff=0.8)
        if near and text not in table.columns[header]:
            log.warning(f"{table.file}: '{header}' is never '{text}'. Did you mean '{levels[near[0]]}'?")
