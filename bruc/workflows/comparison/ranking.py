"""`bruc compare`: each score as a difference from the best, with the standard error of that difference."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from bruc.errors import InputError, listing
from bruc.output.folder import ResultsFolder
from bruc.output.text import Grid
from bruc.workflows.comparison.fits import Fit, Pointwise
from bruc.workflows.comparison.storage import saved_names
from bruc.workflows.comparison.uncertainty import standard_error
from bruc.workflows.journal import Journal

log = logging.getLogger(__name__)

Record = dict[str, Any]

TITLES = {"dic": "DIC", "waic": "WAIC", "loo": "Leave-one-out"}
LARGE_PENALTY = 0.4
MOST_LARGE_SHARE = 0.1
"""WAIC is doubted where more than this share of the units has a p_waic above LARGE_PENALTY."""


@dataclass(frozen=True, repr=False)
class Comparison:
    """Plain data that prints as tables. In each list, the best fit comes first."""

    scores: dict[str, list[Record]]
    """Under dic, waic, loo and cv/NAME: fit, score, difference, se and, for cv, mc_error."""
    log_marginal_likelihood: list[Record]
    warnings: list[str]

    def __repr__(self) -> str:
        parts = [_table(TITLES.get(name, name), records) for name, records in self.scores.items()]
        parts.append("Scores are −2 × a log density, so lower is better. `se` belongs to the difference.")
        if self.log_marginal_likelihood:
            parts.append(_table("Log marginal likelihood", self.log_marginal_likelihood))
            parts.append("Here higher is better, and a vague prior counts against its model.")
        return "\n\n".join(parts)


def _table(title: str, records: list[Record]) -> str:
    header = [key for key in records[0] if key != "fit"]
    rows = [[record["fit"], *(Decimal(f"{record[key]:z.2f}") for key in header)] for record in records]
    return Grid(title, header, rows).text()


def compare_fits(folders: Sequence[tuple[str, ResultsFolder]], likelihood: str | None = None) -> Comparison:
    """Each folder comes with the name to show it by."""
    if len(folders) < 2:
        raise InputError("a comparison needs at least two fits", "Give the results folder of each.")
    journal = Journal()
    with journal.recording():
        fits = [Fit(name, folder, likelihood) for name, folder in folders]
        for fit in fits[1:]:
            fit.align_with(fits[0])
        for fit in fits:
            _warn_of_doubts(fit)
        criteria = [fit.criteria() for fit in fits]
        scores = {name: _ranked(name, fits, [own[name] for own in criteria]) for name in criteria[0]}
        scores |= _cross_validations(fits)
    evidence = _evidence(fits) if all(fit.is_whole for fit in fits) else []
    warnings = [entry.message for entry in journal.entries if entry.level >= logging.WARNING]
    return Comparison({name: records for name, records in scores.items() if records}, evidence, warnings)


def _warn_of_doubts(fit: Fit) -> None:
    if not fit.results.summary["converged"]:
        log.warning(f"{fit.name} did not converge, so its scores cannot be relied on")
    large = fit.penalties() > LARGE_PENALTY
    if large.sum() > MOST_LARGE_SHARE * len(large):
        log.warning(
            f"In {fit.name}, {large.sum():,} of {len(large):,} rows or blocks have a p_waic above "
            f"{LARGE_PENALTY}, so WAIC and DIC flatter it. Rely on cross-validation: `bruc cv`"
        )


def _ranked(name: str, fits: Sequence[Fit], each: Sequence[Pointwise]) -> list[Record]:
    totals = np.array([-2 * one.scores.sum() for one in each])
    if unusable := [fit.name for fit, total in zip(fits, totals, strict=True) if not np.isfinite(total)]:
        log.warning(f"{TITLES.get(name, name)} is not finite for {listing(unusable)}")
    order = [index for index in np.argsort(totals, kind="stable") if np.isfinite(totals[index])]
    records = []
    for index in order:
        one, best = each[index], each[order[0]]
        record = {
            "fit": fits[index].name,
            "score": float(totals[index]),
            "difference": float(totals[index] - totals[order[0]]),
            "se": 2 * standard_error(one.scores - best.scores, one.units),
        }
        records.append(record if one.mc_error is None else record | {"mc_error": 2 * one.mc_error})
    return records


def _cross_validations(fits: Sequence[Fit]) -> Iterator[tuple[str, list[Record]]]:
    for name in sorted({name for fit in fits for name in saved_names(fit.results)}):
        having = [fit for fit in fits if name in saved_names(fit.results)]
        each, summaries = zip(*(fit.cross_validation(name) for fit in having), strict=True)
        if not any(len(one.scores) for one in each):  # It held out another likelihood.
            continue
        if lacking := [fit.name for fit in fits if fit not in having]:
            log.warning(f"cv/{name} has not been run for {listing(lacking)}")
        for fit, summary in zip(having, summaries, strict=True):
            for warning in summary["warnings"]:
                log.warning(f"cv/{name} of {fit.name}: {warning}")
        if not all(np.array_equal(one.folds, each[0].folds) for one in each):
            log.warning(f"cv/{name} is left out, as the fits have different folds under that name")
        elif len(having) > 1:
            yield f"cv/{name}", _ranked(f"cv/{name}", having, each)


def _evidence(fits: Sequence[Fit]) -> list[Record]:
    values = [(fit.results.summary["log_marginal_likelihood"], fit.name) for fit in fits]
    known = sorted((pair for pair in values if pair[0] is not None), key=lambda pair: -pair[0])
    return [{"fit": name, "value": value, "difference": value - known[0][0]} for value, name in known]
