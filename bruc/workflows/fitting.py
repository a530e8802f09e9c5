"""From a model file to a results folder."""

import logging
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bruc.arrays import Values
from bruc.compiler.compile import Compiled
from bruc.compiler.recheck import REFINE, TOLERATED_CHANGE
from bruc.engine.diagnostics.finding import Finding, verdict
from bruc.engine.fit import fit_plan
from bruc.engine.settings import Settings
from bruc.errors import InputError, InputErrors, problems_in
from bruc.expression.marginals import marginal_function
from bruc.output.folder import LOG, SUMMARY, ResultsFolder
from bruc.output.log_file import log_text
from bruc.output.manifest import write_manifest
from bruc.output.replacement import PREDICTIONS, check_target, replacing
from bruc.output.strict_json import json_text
from bruc.output.summary import summary_data
from bruc.output.transformed import transformed_table
from bruc.output.writing import write_arrays, write_resolved_model, write_tables
from bruc.plan import Plan
from bruc.posterior.record import Posterior
from bruc.spec.loading import ModelFile
from bruc.spec.model import ModelSpec
from bruc.spec.options import Options
from bruc.threads import available_threads, use_threads
from bruc.workflows.checking import compile_with_predictions
from bruc.workflows.journal import Journal
from bruc.workflows.models import ModelSource, read_model
from bruc.workflows.pictures.reporting import write_report
from bruc.workflows.prediction.command import Fitted, run_predictions
from bruc.workflows.restarts.checkpoints import Checkpoint, frames_record
from bruc.workflows.restarts.warm_start import started_from
from bruc.workflows.saved.fit import lasting_data, save_fit
from bruc.workflows.saved.provenance import input_files, sources_record, versions
from bruc.workflows.workers import open_workers, spread

log = logging.getLogger(__name__)


def engine_settings(options: Options) -> Settings:
    return Settings(
        seed=options.seed,
        max_iterations=options.max_iterations,
        tolerance=options.tolerance,
        hyper_integration=options.hyper_integration,
        solver=options.solver,
        accuracy=options.accuracy,
    )


@dataclass(frozen=True)
class Restart:
    resume: bool = False
    """Whether to go on from the checkpoint, if there is one."""
    start_from: Path | None = None
    """Otherwise, the results whose modes are the start."""


@dataclass(frozen=True)
class Prepared:
    """A fit that lacks only its posterior, which `fit_plan(plan, settings)` gives on any machine."""

    out: Path
    model: ModelFile
    compiled: Compiled
    sources: dict[str, Any]
    journal: Journal
    plan: Plan
    checkpoint: Checkpoint

    @property
    def settings(self) -> Settings:
        return replace(engine_settings(self.model.spec.options), checkpoint=self.checkpoint)


def fit_model(
    source: ModelSource,
    out: Path,
    *,
    data: Mapping[str, Any] | None = None,
    overrides: Mapping[str, Any] | None = None,
    plugins: Sequence[Path] = (),
    restart: Restart | None = None,
    scheduler: str | None = None,
) -> ResultsFolder:
    """Fit, and replace `out` with the results, converged or not. `data` holds frames for data entries."""
    with open_workers(scheduler):
        prepared = prepare_fit(source, out, data, overrides, plugins, restart)
        with _working(prepared.journal, prepared.model), prepared.journal.stage("fit"):
            posterior = fit_plan(prepared.plan, replace(prepared.settings, spread=spread))
        return finish_fit(prepared, posterior)


def prepare_fit(
    source: ModelSource,
    out: Path,
    data: Mapping[str, Any] | None,
    overrides: Mapping[str, Any] | None,
    plugins: Sequence[Path],
    restart: Restart | None,
) -> Prepared:
    journal, restart = Journal(), restart or Restart()
    with journal.recording(), journal.stage("read"):
        model = read_model(source, overrides, plugins)
        check_target(out)
        earlier = restart.start_from and ResultsFolder(restart.start_from)
    with _working(journal, model), journal.stage("compile"):
        log.info("Reading the data and compiling the model")
        compiled = compile_with_predictions(model, data)
        files = [*input_files(model, compiled), *plugins]
        check_target(out, [*files, *filter(None, [model.path])])
        sources = sources_record(model, files, data or (), out) | frames_record(compiled.plan, data)
        checkpoint = Checkpoint(out, sources)
        plan = checkpoint.resumed(compiled.plan) if restart.resume else None
        plan = plan or (started_from(compiled, earlier) if earlier else compiled.plan)
    return Prepared(out, model, compiled, sources, journal, plan, checkpoint)


def finish_fit(prepared: Prepared, posterior: Posterior) -> ResultsFolder:
    model, compiled, journal = prepared.model, prepared.compiled, prepared.journal
    with _working(journal, model):
        with journal.stage("recheck"):
            posterior = rechecked(compiled, posterior)
        results = _write_results(prepared.out, model, compiled, posterior, journal, prepared.sources)
    prepared.checkpoint.remove()
    return results


@contextmanager
def _working(journal: Journal, model: ModelFile) -> Iterator[None]:
    with journal.recording(), model.locate_errors(), use_threads(model.spec.options.threads):
        yield


def rechecked(compiled: Compiled, posterior: Posterior) -> Posterior:
    """An integral that moves on a finer rule is one more doubt in the verdict."""
    changes = compiled.recheck_integrals(posterior.latent_mode, posterior.theta_mode)
    earlier = posterior.diagnostics
    found: dict[str, Any] = {"integral_change": changes} if changes else {}
    if max(changes.values(), default=0.0) > TOLERATED_CHANGE:
        found |= verdict([Finding("coarse integration", "", REFINE)], posterior.converged)
        found |= {key: [*earlier[key], *found[key]] for key in ("findings", "advice")}
        if earlier["status"] == "doubtful":
            found["verdict"] = f"{earlier['verdict']} Its integration rule is also too coarse."
    return replace(posterior, diagnostics=earlier | found)


def _write_results(
    out: Path,
    model: ModelFile,
    compiled: Compiled,
    posterior: Posterior,
    journal: Journal,
    sources: dict[str, Any],
) -> ResultsFolder:
    with replacing(out) as folder:
        with journal.stage("predict"):
            failed = _write_predictions(folder / PREDICTIONS, model, compiled, posterior)
        with journal.stage("write"):
            log.info("Writing the results")
            transformed = _transformed(model.spec, posterior)
            write_tables(folder, posterior, transformed)
            write_arrays(folder, save_fit(compiled.model, posterior))
            write_resolved_model(folder, lasting_data(compiled.model.resolved_spec(), defaults=True))
        summary = summary_data(posterior, transformed, journal.warnings(model.folder))
        with journal.stage("report"):
            write_report(folder, compiled.model, posterior, transformed, summary, sources)
        summary["warnings"] = journal.warnings(model.folder)  # The report may have added one.
        (folder / SUMMARY).write_bytes(json_text(summary).encode())
        (folder / LOG).write_bytes(log_text(journal.entries).encode())
        run = {
            "versions": versions(),
            "created": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()),
            "threads": available_threads(),
            "timings": journal.timings | {"total": round(journal.seconds, 4)},
            "effort": posterior.effort,
        }
        write_manifest(folder, sources | run)
    if failed:
        kept = InputError("the fit is saved here, without its predictions", "Use `bruc predict`.", file=out)
        raise InputErrors([*failed, kept])
    return ResultsFolder(out)


def _write_predictions(
    folder: Path, model: ModelFile, compiled: Compiled, posterior: Posterior
) -> tuple[InputError, ...]:
    """Returns what went wrong, since a mistake in a prediction must not cost the fit."""
    folder.mkdir()
    if not model.spec.predictions:
        return ()
    fitted = Fitted(compiled.model, posterior.joint, posterior.marginals, posterior.free, compiled.sources)
    try:
        predictions = run_predictions(fitted, model.folder)
    except (InputError, InputErrors) as error:
        log.warning("No predictions were made, as one of them failed")
        return problems_in(error)
    for name, prediction in predictions.items():
        prediction.write(folder / f"{name}{prediction.suffix}")
    return ()


def _transformed(spec: ModelSpec, posterior: Posterior) -> dict[str, Values]:
    marginals = {name: component.marginal for name, component in spec.components.items()}
    transforms = {name: marginal_function(marginal).value for name, marginal in marginals.items() if marginal}
    return transformed_table(posterior.latent, transforms) if transforms else {}
