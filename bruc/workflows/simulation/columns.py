"""Simulated outcomes as columns, from which the model's own expressions give them back."""

import logging
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from bruc.arrays import Floats
from bruc.compiler.places import Places
from bruc.compiler.vocabulary import Reach, Vocabulary
from bruc.data.columns import unused_name
from bruc.data.table import Table, plain_name
from bruc.errors import InputError
from bruc.expression.forms import Form
from bruc.families.family import Family
from bruc.workflows.simulation.simulator import DataSet

log = logging.getLogger(__name__)

_INVERSES: dict[str, Callable[[Floats], Floats]] = {
    "log": np.exp,
    "exp": np.log,
    "log1p": np.expm1,
    "sqrt": np.square,
    "logit": expit,
    "expit": logit,
}
_LEFT_OPERAND = {"+": np.subtract, "-": np.add, "*": np.divide, "/": np.multiply}

Renamed = dict[tuple[str, str], str]
"""By likelihood and key, a new column that takes the place of an expression."""


def simulated_tables(data: DataSet, families: Mapping[str, Family]) -> tuple[dict[str, Table], Renamed]:
    """The data entries that changed. A column is replaced only if nothing but its outcome reads it."""
    vocabulary, renamed = data.entries.vocabulary, {}
    tables = {family.data: data.entries.table(family.data) for family in families.values()}
    for name, (rows, outcome) in data.responses.items():
        for key, values in outcome.items():
            table, text = tables[rows.family.data], rows.family.row_expressions()[key]
            target = np.full(table.size, np.nan)
            target[rows.rows] = values
            taken = set(map(plain_name, _read_by_others(vocabulary, families, name, key)))
            solved = _solved(vocabulary.parse(text), target, Places(table, vocabulary), taken)
            if solved is None:
                column = renamed[name, key] = unused_name(f"{name}_{key}", set(table.columns))
                solved = _with_column(table, column, target)
                log.warning(
                    f"`{key}: {text}` of '{name}' cannot be solved for a column that nothing else reads. The "
                    f"simulated values are in the new column '{column}', so fit with `{key}: {column}`"
                )
            tables[rows.family.data] = solved
    return tables, renamed


def _read_by_others(
    vocabulary: Vocabulary, families: Mapping[str, Family], likelihood: str, key: str
) -> Iterator[str]:
    entry = families[likelihood].data
    spec = vocabulary.spec.data.get(entry)
    texts = [spec.filter] if spec else []
    yield from (spec and spec.coords) or ()
    for name, family in families.items():
        everywhere = Reach(vocabulary, (vocabulary.parse(vocabulary.predictor(name)),))
        yield from (str(form.value) for form in everywhere.covariates if form.name == entry)
        if entry in (family.data, family.integration and family.integration.samplers):
            own = family.row_expressions()
            texts += [text for its, text in own.items() if (name, its) != (likelihood, key)]
            texts += [
                vocabulary.predictor(name),
                family.weights,
                family.integration.weight if family.integration else None,
            ]
    yield from Reach(vocabulary, tuple(vocabulary.parse(text) for text in texts if text)).columns


def _with_column(table: Table, header: str, values: Floats) -> Table:
    styles = {name: style for name, style in table.styles.items() if name != header}
    return replace(table, columns={**table.columns, header: values}, styles=styles)


def _solved(form: Form, target: Floats, places: Places, taken: set[str]) -> Table | None:
    """The table in which `form` comes to `target`, by a change to one column that is not `taken`."""
    table, slack = places.table, 1e-9 if np.any(np.nan_to_num(target) % 1) else 0.0  # a count must be exact
    for name in Reach(places.vocabulary, (form,)).columns:
        if plain_name(name) in taken or (header := table.find(name)) is None:
            continue
        try:
            with np.errstate(all="ignore"):
                changed = _with_column(table, header, _unwound(form, target, name, places))
                back = Places(changed, places.vocabulary).numbers(form)
        except InputError:
            continue
        if np.allclose(back, target, slack, slack * np.median(np.abs(np.nan_to_num(target))), equal_nan=True):
            return changed
    return None


def _unwound(form: Form, target: Floats, name: str, places: Places) -> Floats:
    """Undo the operations from the outside in, as far as they are known. The caller checks the result."""
    if form.kind == "call" and form.name in _INVERSES:
        return _unwound(form.operands[0], _INVERSES[form.name](target), name, places)
    if form.kind != "chain" or (operator := form.labels[-1]) not in _LEFT_OPERAND:
        return target
    *first, last = form.operands
    left = replace(form, operands=tuple(first), labels=form.labels[:-1]) if len(first) > 1 else first[0]
    if name not in Reach(places.vocabulary, (last,)).columns:
        return _unwound(left, _LEFT_OPERAND[operator](target, places.numbers(last)), name, places)
    known = places.numbers(left)
    right = {"+": target - known, "-": known - target, "*": target / known, "/": known / target}[operator]
    return _unwound(last, right, name, places)
