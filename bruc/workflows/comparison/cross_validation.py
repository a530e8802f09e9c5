"""Cross-validate a saved fit, by refits that start from it."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from bruc import __version__
from bruc.arrays import Values
from bruc.compiler.compile import Compiled, compile_model
from bruc.data.sources import load_sources
from bruc.errors import InputError, listing
from bruc.output.folder import ResultsFolder
from bruc.output.manifest import MANIFEST
from bruc.output.replacement import recover
from bruc.plan import Plan
from bruc.spec.loading import ModelFile
from bruc.spec.prediction import MAX_SAMPLES
from bruc.threads import use_threads
from bruc.workflows.comparison.folds import Folds, Scheme, make_folds
from bruc.workflows.comparison.refits import FoldResult, Refit
from bruc.workflows.comparison.storage import check_names, save_scores
from bruc.workflows.comparison.stranding import stranding_warnings
from bruc.workflows.comparison.uncertainty import standard_error
from bruc.workflows.fitting import engine_settings, fit_model
from bruc.workflows.journal import Journal
from bruc.workflows.models import ModelSource, read_model
from bruc.workflows.restarts.checkpoints import frames_record
from bruc.workflows.restarts.warm_start import started_at_modes
from bruc.workflows.saved.provenance import lasting_overrides, sources_record
from bruc.workflows.workers import open_workers

log = logging.getLogger(__name__)

DEFAULT_SAMPLES = 4000
FEWEST_SAMPLES = 100
UNRELIABLE_ERROR = 0.3
"""A score with a larger Monte Carlo error rests on ten draws or so, and is too low on average."""
PROCESS_SECONDS = 3.0
"""Refits that take less than this in all are not worth starting processes for."""


@dataclass(frozen=True)
class Run:
    """How the work is done."""

    samples: int = DEFAULT_SAMPLES
    threads: int | None = None
    scheduler: str | None = None
    plugins: Sequence[Path] = ()

    def __post_init__(self) -> None:
        if not (isinstance(self.samples, int) and FEWEST_SAMPLES <= self.samples <= MAX_SAMPLES):
            raise InputError(f"--samples must be a whole number from {FEWEST_SAMPLES} to {MAX_SAMPLES:,}")


def cross_validate_file(
    path: Path, out: Path, scheme: Scheme, run: Run, overrides: Mapping[str, Any]
) -> dict[str, Any]:
    """Fit first if `out` holds no results. Those that are there are never replaced."""
    recover(out)
    if not (out / MANIFEST).exists():
        fit_model(path, out, overrides=overrides, plugins=run.plugins, scheduler=run.scheduler)
    return cross_validate(ResultsFolder(out), path, scheme, run, overrides=overrides)


def cross_validate(
    results: ResultsFolder,
    source: ModelSource,
    scheme: Scheme,
    run: Run,
    *,
    data: Mapping[str, Any] | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """Save the scores with `results`, which must be the fit of `source`, and return their summary."""
    model = read_model(source, lasting_overrides(results.manifest) | dict(overrides or {}), run.plugins)
    with model.locate_errors(), use_threads(run.threads or model.spec.options.threads):
        with Journal().aside():  # The fit has given these warnings.
            compiled = compile_model(model.spec, model.folder, data)
        _require_fit_of(results, model, compiled, data, run.plugins)
        # The compiler keeps only the rows that pass a filter, and terms count those of the file.
        whole = cache(lambda: load_sources(model.spec.data, model.spec.crs, model.folder, data))
        folds = make_folds(compiled.plan, compiled.model, lambda name: whole().table(name), scheme)
        check_names(results, folds.name)
        plan = started_at_modes(compiled.plan, results)
        doubts = list(stranding_warnings(plan, folds))
        for doubt in doubts:
            log.warning(doubt)
        refit = Refit(plan, engine_settings(model.spec.options), folds, run.samples)
        outcomes = _run_folds(refit, run.scheduler, results.manifest["timings"].get("fit", 0.0))
    table = _table(plan, folds, outcomes)
    summary = _summary(folds, table, outcomes)
    summary["warnings"] += doubts
    save_scores(results, folds.name, table, summary)
    return summary


def _require_fit_of(
    results: ResultsFolder,
    model: ModelFile,
    compiled: Compiled,
    data: Mapping[str, Any] | None,
    plugins: Sequence[Path],
) -> None:
    then = results.manifest
    now = sources_record(model, [*compiled.files, *plugins], data or (), results.path)
    same = {
        "another model": now["model"]["sha256"] == then["model"]["sha256"],
        "other data": set(now["inputs"].values()) <= set(then["inputs"].values())
        and now["frames"] == then["frames"]
        and frames_record(compiled.plan, data).items() <= then.items(),
        "another version of bruc": then["versions"]["bruc"] == __version__,
    }
    for what, is_same in same.items():
        if not is_same:
            remedy = "Fit the model again, or choose another folder with --out."
            raise InputError(f"these results come from {what}", remedy, file=results.path)


def _run_folds(refit: Refit, scheduler: str | None, fit_seconds: float) -> list[FoldResult]:
    count, done = refit.folds.count, {}
    log.info(f"Cross-validating {refit.folds.description}")
    with open_workers(scheduler, processes=count * fit_seconds > PROCESS_SECONDS) as workers:
        for fold, outcome in workers.as_completed(refit, range(count)):
            done[fold] = outcome
            log.info(f"Scored {len(done):,} of {count:,} folds")
    return [done[fold] for fold in range(count)]


def _table(plan: Plan, folds: Folds, outcomes: list[FoldResult]) -> dict[str, Values]:
    """A line for each row, or for each block of a point process."""
    parts = []
    for term in plan.terms:
        if not (scored := [one.scored[term.name] for one in outcomes if term.name in one.scored]):
            continue
        held = folds.held[term.name]
        rows = np.concatenate([one.rows for one in scored])
        unit = held.unit[np.searchsorted(held.rows, rows)]
        is_rows = term.score_blocks is None
        columns = {
            "likelihood": np.full(len(rows), term.name, dtype=object),
            "row": term.source_rows[rows] + 1.0 if is_rows else np.full(len(rows), np.nan),
            "unit": folds.labels[unit],
            "fold": folds.fold[unit] + 1,
            "log_predictive": np.concatenate([one.scores for one in scored]),
            "mc_error": np.concatenate([one.errors for one in scored]),
        }
        order = np.argsort(rows if is_rows else unit)
        parts.append({name: values[order] for name, values in columns.items()})
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _summary(folds: Folds, table: Mapping[str, Values], outcomes: list[FoldResult]) -> dict[str, Any]:
    scores, errors = table["log_predictive"], table["mc_error"]
    failed = [fold + 1 for fold, outcome in enumerate(outcomes) if not outcome.converged]
    warnings = []
    if failed:
        warnings.append(f"The refit did not converge for {len(failed)} fold(s): {listing(failed)}")
    if count := int(np.sum(~np.isfinite(scores))):
        warnings.append(f"{count:,} held-out score(s) are not finite: the model gives those data no chance")
    if count := int(np.sum(errors > UNRELIABLE_ERROR)):
        warnings.append(
            f"{count:,} of {len(scores):,} scores have a Monte Carlo error above {UNRELIABLE_ERROR}, and are "
            "likely too low. Raise --samples."
        )
    for warning in warnings:
        log.warning(warning)
    return {
        "name": folds.name,
        "scheme": folds.description,
        "folds": folds.count,
        "converged": not failed,
        "score": -2 * float(scores.sum()),
        "se": 2 * standard_error(scores, table["unit"]),
        "mc_error": 2 * float(np.linalg.norm(errors)),
        "warnings": warnings,
    }
