"""A likelihood whose rows each have a response."""

import logging
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bruc.arrays import Booleans, Floats, Integers
from bruc.compiler.domain import Domain, choose_domain
from bruc.compiler.draft import Draft, IntegrationReport, LikelihoodReport, refuse_lacking
from bruc.compiler.entries import Entries
from bruc.compiler.integrals import OwnPoints, RowIntegrator, checked_weights
from bruc.compiler.places import Places
from bruc.compiler.problems import Problems
from bruc.compiler.recheck import row_rules
from bruc.compiler.scope import Evaluation, Integrator, integrands_of
from bruc.compiler.vocabulary import Reach
from bruc.data.shapes import centroids_of
from bruc.data.table import Table
from bruc.errors import InputError, Key, at_key
from bruc.families.family import Family

log = logging.getLogger(__name__)

MEASURES = {"polygon": "area", "line": "length", "point": "count", "plain": "size"}


class _Rows(NamedTuple):
    """The rows that are left after any are dropped. `columns` is None if one of them has a problem."""

    evaluation: Evaluation
    columns: dict[str, Floats] | None
    lacking: Booleans
    kept: Integers


def draft_observations(name: str, family: Family, entries: Entries, problems: Problems) -> Draft:
    """Raises if the predictor's data cannot be evaluated. Problems of the response are only noted."""
    key = ("likelihoods", name)
    given = entries.table(family.data, *key, "data")
    if not given.size:
        raise InputError("the data has no rows", file=given.file, key=(*key, "data"))
    domain, integrator = _integrator(name, family, given, entries)
    evaluation, columns, lacking, kept = _usable_rows(name, family, entries, integrator, problems)
    places, table = evaluation.places, evaluation.places.table
    with problems.noting():
        refuse_lacking(places, lacking, evaluation.key, "an input of the predictor")
    law, weights = None, np.ones(table.size)
    if columns is not None:
        columns["response"] = np.where(lacking, np.nan, columns["response"])
        weights = np.where(np.isnan(columns["response"]), 0.0, columns.pop("weights", 1.0))
        with problems.noting(), places.reading(*key):
            law = family.law(columns)
    if entries.needs_responses and not (weights.any() or lacking.any()):
        log.warning(f"The likelihood '{name}' has no row with a response and a weight above 0")
    report = LikelihoodReport(table.size, int((weights > 0).sum()), given.size - table.size)
    rules = None
    if domain and evaluation.inside:
        sizes = evaluation.inside.weights
        measure = MEASURES[table.kind if domain.is_spatial and not domain.axes else "plain"]
        filled = evaluation.inside.places.filled_shares(sizes.sum(axis=0))
        integration = IntegrationReport(domain, sizes.shape[1], sizes.sum(), measure, filled)
        report = replace(report, integration=integration)
        rules = partial(row_rules, evaluation, integrator) if isinstance(integrator, RowIntegrator) else None
    positions = entries.positions_of(family.data)[kept]
    return Draft(name, evaluation, law, weights, positions, report, _locations(table), rules=rules)


def check_responses(name: str, family: Family, entries: Entries) -> None:
    """What can be checked of a likelihood whose predictor has failed."""
    key = ("likelihoods", name)
    places = Places(entries.table(family.data, *key, "data"), entries.vocabulary)
    if places.size and not family.is_point_process:
        row_columns(places, family, key)


def _usable_rows(
    name: str, family: Family, entries: Entries, integrator: Integrator | None, problems: Problems
) -> _Rows:
    """A row that lacks an input goes if `missing: drop` says so, or if it has no response either."""
    key, table = ("likelihoods", name), entries.table(family.data)
    kept = np.arange(table.size)
    while True:
        places = Places(table, entries.vocabulary)
        columns = None
        with problems.noting():
            columns = row_columns(places, family, key)
        evaluation = Evaluation(
            entries.vocabulary.predictor(name), places, (*key, "predictor"), integrator, name
        )
        observed = ~np.isnan(columns["response"]) if columns else np.ones(table.size, dtype=bool)
        lacking = evaluation.lacking.copy()
        for column, values in (columns or {}).items():
            lacking |= observed & np.isnan(values) & (column not in family.sparse_keys)
        dropped = droppable(places, lacking if entries.drops(family.data) else lacking & ~observed, name)
        if not dropped.any():
            return _Rows(evaluation, columns, lacking, kept)
        table, kept = table.take(~dropped), kept[~dropped]
        if isinstance(integrator, OwnPoints):
            integrator = replace(integrator, every_point_counts=False)


def droppable(places: Places, rows: Booleans, likelihood: str) -> Booleans:
    """Those of `rows` that lack a value of their own. They are counted in a warning."""
    gaps = [gap for gap in places.causes(rows) if gap.is_missing]
    dropped = np.any([np.zeros(places.size, dtype=bool), *(gap.rows for gap in gaps)], axis=0)
    if gaps and dropped.all():
        raise places.refusal(replace(gaps[0], remedy="No row would be left. Check the data."))
    for gap in gaps:
        file, place = places.describe(gap.rows)
        log.warning(
            f"{file}, {place}: {gap.problem}, so {gap.rows.sum():,} of {places.size:,} rows are left out of "
            f"the likelihood '{likelihood}'"
        )
    return dropped


def row_columns(places: Places, family: Family, key: Key) -> dict[str, Floats]:
    """The response and its companions, and the likelihood's `weights`."""
    columns, problems = {}, Problems()
    for column, text in family.row_expressions().items():
        # Where a column may be empty, its gaps must not be blamed for the faults of others.
        own = (
            Places(places.table, places.vocabulary) if column in ("response", *family.sparse_keys) else places
        )
        with problems.noting():
            with own.reading(*key, column):
                columns[column] = own.numbers(text, f"{key[1]}.{column}")
            # Only an empty cell makes an empty response; the log of a negative one must not.
            unexplained = np.isnan(columns[column])
            for gap in own.gaps:
                unexplained &= ~gap.rows
            refuse_lacking(own, unexplained, (*key, column), f"`{column}`")
    if family.weights is not None:
        with problems.noting():
            columns["weights"] = checked_weights(places, family.weights, key, "weights")
    problems.raise_any()
    return columns


def _integrator(
    name: str, family: Family, table: Table, entries: Entries
) -> tuple[Domain | None, RowIntegrator | OwnPoints | None]:
    vocabulary, key = entries.vocabulary, ("likelihoods", name, "integration")
    with at_key("likelihoods", name, "predictor"):
        integrands = integrands_of(vocabulary.parse(vocabulary.predictor(name)))
    if not integrands:
        if family.integration is not None:
            problem = "`integration` has no effect, as the predictor has no integral() or average()"
            raise InputError(problem, "Remove it, or write the integral into the predictor.", key=key)
        return None, None
    spec = family.integration_or_default
    for unused in ("samplers", "overlap"):
        if getattr(spec, unused):
            problem = f"`{unused}` has no effect on integral(), which runs over each row's own shape"
            raise InputError(problem, "Remove it.", key=(*key, unused))
    with at_key(*key):
        domain = choose_domain(spec, Reach(vocabulary, integrands), table)
    if spec.points is None:
        return domain, RowIntegrator(domain, key, spec.weight)
    if spec.block is None:
        remedy = "Add `block`, naming the key column that the points share with the rows."
        raise InputError("nothing says which row each point belongs to", remedy, key=key)
    return domain, OwnPoints(entries.table(spec.points, *key, "points"), spec.block, key, spec.weight)


def _locations(table: Table) -> Floats | None:
    if table.geometry is None or table.xy is not None:
        return table.xy
    return centroids_of(table.shapes)
