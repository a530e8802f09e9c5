"""A likelihood whose rows each have a response."""

import logging
from dataclasses import replace
from functools import partial

import numpy as np
import shapely

from bruc.arrays import Booleans, Floats
from bruc.compiler.domain import Domain, choose_domain
from bruc.compiler.draft import Draft, IntegrationReport, LikelihoodReport, refuse_lacking
from bruc.compiler.entries import Entries
from bruc.compiler.integrals import OwnPoints, RowIntegrator, checked_weights
from bruc.compiler.places import Places
from bruc.compiler.problems import Problems
from bruc.compiler.recheck import row_rules
from bruc.compiler.scope import Evaluation, integrands_of
from bruc.compiler.vocabulary import Reach
from bruc.data.table import Table
from bruc.errors import InputError, Key, at_key
from bruc.families.family import Family
from bruc.spec.integration import IntegrationSpec

log = logging.getLogger(__name__)

MEASURES = {"polygon": "area", "line": "length", "point": "count", "plain": "size"}


def draft_observations(name: str, family: Family, entries: Entries) -> Draft:
    key = ("likelihoods", name)
    table = entries.table(family.data, *key, "data")
    if not table.size:
        raise InputError("the data has no rows", file=table.file, key=(*key, "data"))
    positions = entries.positions.get(family.data, np.arange(table.size))
    problems, given = Problems(), table.size
    domain, integrator = _integrator(name, family, table, entries)
    while True:
        places = Places(table, entries.vocabulary)
        columns = _columns(places, family, key, problems)
        with problems.noting():
            text = entries.vocabulary.predictor(name)
            evaluation = Evaluation(text, places, (*key, "predictor"), integrator, name)
        problems.raise_any()
        observed = ~np.isnan(columns["response"])
        lacking = evaluation.lacking.copy()
        for column in columns.keys() - {"response", *family.sparse_keys}:
            lacking |= observed & np.isnan(columns[column])
        dropped = droppable(places, lacking if entries.drops(family.data) else lacking & ~observed, name)
        if not dropped.any():
            break
        table, positions = table.take(~dropped), positions[~dropped]
        if isinstance(integrator, OwnPoints):
            integrator = replace(integrator, every_point_counts=False)
    with problems.noting():
        refuse_lacking(places, lacking, (*key, "predictor"), "an input of the predictor")
    weights = np.where(observed, columns.pop("weights", 1.0), 0.0)
    with problems.noting(), places.reading(*key):
        complete = {column: values.copy() for column, values in columns.items()}
        complete["response"][lacking] = np.nan
        law = family.law(complete)
    problems.raise_any()
    if not weights.any():
        log.warning(f"The likelihood '{name}' has no row with a response and a weight above 0")
    report = LikelihoodReport(table.size, int((weights > 0).sum()), given - table.size)
    rules = None
    if domain and evaluation.inside:
        sizes = evaluation.inside.weights
        measure = MEASURES[table.kind if domain.is_spatial and not domain.axes else "plain"]
        report = replace(report, integration=IntegrationReport(domain, sizes.shape[1], sizes.sum(), measure))
        rules = partial(row_rules, evaluation, integrator) if isinstance(integrator, RowIntegrator) else None
    return Draft(name, evaluation, law, weights, positions, report, _locations(table), rules=rules)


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


def _columns(places: Places, family: Family, key: Key, problems: Problems) -> dict[str, Floats]:
    """The response and its companions, and the likelihood's `weights`."""
    columns = {}
    for column, text in family.row_expressions().items():
        # Where a column may be empty, its gaps must not be blamed for the faults of others.
        own = (
            Places(places.table, places.vocabulary) if column in ("response", *family.sparse_keys) else places
        )
        with problems.noting():
            with own.reading(*key, column):
                columns[column] = own.numbers(text)
            # Only an empty cell makes an empty response; the log of a negative one must not.
            unexplained = np.isnan(columns[column])
            for gap in own.gaps:
                unexplained &= ~gap.rows
            refuse_lacking(own, unexplained, (*key, column), f"`{column}`")
    if family.weights is not None:
        with problems.noting():
            columns["weights"] = checked_weights(places, family.weights, key, "weights")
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
    spec = family.integration or IntegrationSpec.model_validate({})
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
    return np.asarray(shapely.bounds(shapely.centroid(table.shapes))[:, :2])
