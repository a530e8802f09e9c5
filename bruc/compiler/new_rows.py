"""Warnings for rows to predict at that were read without the keys of the model's own data entries."""

import logging

import numpy as np

from bruc.compiler.model import Model
from bruc.compiler.vocabulary import Reach
from bruc.data.columns import without_missing_codes
from bruc.data.table import Table
from bruc.expression.forms import Form

log = logging.getLogger(__name__)


def warn_of_misread_columns(model: Model, rows: Table, form: Form) -> None:
    """Dates written as 20240131, and a code such as -999, would otherwise pass for plain numbers."""
    specs = [model.spec.data.get(family.data) for family in model.spec.likelihoods.values()]
    for name in Reach(model.vocabulary, (form,)).columns:
        header = rows.find(name)
        if header is None or header in rows.dates or (values := rows.columns[header]).dtype == object:
            continue
        known = ~np.isnan(values)
        if name in model.date_columns and known.any():
            log.warning(
                f"{rows.file}: '{header}' held dates in the fit, so its numbers here count as days since "
                "1970-01-01. Write dates as 2024-12-31."
            )
        coded = np.zeros(rows.size, dtype=bool)
        for spec in filter(None, specs):
            coded |= known & np.isnan(without_missing_codes(values, spec))
        if coded.any():
            log.warning(
                f"{rows.file}, {rows.describe_rows(coded)}: '{header}' is {values[coded][0]:g}, which meant "
                "a missing value in the fit but counts as a number here. Leave such cells empty."
            )
