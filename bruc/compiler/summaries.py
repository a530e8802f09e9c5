"""Parts of an expression that draw one number from all rows: mean(x), sum(x) and x[0]."""

from collections.abc import Callable

import numpy as np

from bruc.arrays import Floats, Values
from bruc.compiler.vocabulary import NAME_KINDS, Vocabulary
from bruc.expression.forms import Form


def is_summary_of_rows(form: Form, vocabulary: Vocabulary) -> bool:
    """Whether the data alone settles such a number, so that a prediction can keep that of the fit."""
    if form.kind == "index":
        owner, position = form.operands
        is_summary = _reads_rows(owner, vocabulary) and not _reads_rows(position, vocabulary)
    else:
        is_summary = _is_reduction(form) and _reads_rows(form, vocabulary)
    return is_summary and vocabulary.is_data(form)


def summary_value(form: Form, values: Callable[[Form], Values], numbers: Callable[[Form], Floats]) -> float:
    """NaN unless it is one number. A mean passes over empty rows."""
    if form.kind == "index":
        taken = values(form)
        return float(taken[0]) if taken.shape == (1,) and taken.dtype != object else np.nan
    terms = numbers(form.operands[0]) if len(form.operands) == 1 else np.zeros(0)
    terms = terms[~np.isnan(terms)] if form.name == "mean" else terms
    if not (len(terms) and np.isfinite(terms).all()):
        return np.nan
    return float(terms.mean() if form.name == "mean" else terms.sum())


def summaries_of_effects(form: Form, vocabulary: Vocabulary) -> list[Form]:
    """The means and sums of components' effects, which cannot be kept from the fit."""
    return [
        part
        for part, _ in form.walk()
        if _is_reduction(part)
        and any(inner.kind == "name" and inner.name in vocabulary.recipes for inner, _ in part.walk())
    ]


def _is_reduction(form: Form) -> bool:
    return form.kind == "call" and form.name in ("mean", "sum")


def _reads_rows(form: Form, vocabulary: Vocabulary) -> bool:
    names = (part.name for part, _ in form.walk() if part.kind in NAME_KINDS)
    return any(name not in vocabulary.spec.constants for name in names)
