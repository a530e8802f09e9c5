"""The costly checks on a fit, which write nothing."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from textwrap import wrap
from typing import Any

import numpy as np

from bruc.arrays import Floats
from bruc.compiler.compile import compile_model
from bruc.engine.fit import fit_plan
from bruc.output.folder import ResultsFolder
from bruc.output.report.diagnostics import diagnostics_grid
from bruc.output.strict_json import json_data
from bruc.output.text import visible
from bruc.plan import Plan
from bruc.posterior.record import Posterior
from bruc.spec.loading import ModelFile
from bruc.threads import use_threads
from bruc.workflows.fitting import engine_settings, rechecked
from bruc.workflows.journal import Journal
from bruc.workflows.models import ModelSource, read_model
from bruc.workflows.restarts.warm_start import started_at_modes
from bruc.workflows.saved.provenance import unchanged_model

log = logging.getLogger(__name__)

LARGE_SHIFT = 0.25
"""Of a saved median from the one that the thorough fit gives, in posterior sds."""
MEANING_WIDTH = 60


@dataclass(frozen=True)
class Diagnosis:
    converged: bool
    diagnostics: dict[str, Any]
    """As in summary.json."""
    warnings: list[str]

    def text(self, *, warnings: bool = True) -> str:
        found = self.diagnostics
        grid = diagnostics_grid(found)
        rows: list[Sequence[object]] = []
        for name, value, meaning in grid.rows:
            first, *rest = wrap(str(meaning), MEANING_WIDTH) or [""]
            rows += [[name, value, first], *(["", "", line] for line in rest)]
        lines = [replace(grid, rows=rows).text(), ""]
        lines += [f"warning: {warning}" for warning in self.warnings if warnings]
        return visible("\n".join([*lines, found["verdict"], *(f"- {advice}" for advice in found["advice"])]))

    def __repr__(self) -> str:
        return self.text()


def diagnose_model(
    source: ModelSource,
    *,
    data: Mapping[str, Any] | None = None,
    overrides: Mapping[str, Any] | None = None,
    plugins: Sequence[Path] = (),
) -> Diagnosis:
    model = read_model(source, overrides, plugins)
    return _diagnose(model, data, None, model.spec.options.threads)


def diagnose_results(
    results: ResultsFolder,
    *,
    model: Path | None = None,
    threads: int | None = None,
    plugins: Sequence[Path] = (),
) -> Diagnosis:
    remedy = "Fit again, or diagnose the model itself."
    path = unchanged_model(results, "these results cannot be diagnosed:", remedy, model)
    return _diagnose(
        read_model(path, results.manifest["model"]["overrides"], plugins), None, results, threads
    )


def _diagnose(
    model: ModelFile, frames: Mapping[str, Any] | None, results: ResultsFolder | None, threads: int | None
) -> Diagnosis:
    journal = Journal()
    with journal.recording(), model.locate_errors(), use_threads(threads):
        log.info("Reading the data and compiling the model")
        compiled = compile_model(model.spec, model.folder, frames)
        plan = _from_saved_mode(compiled.plan, results) if results else compiled.plan
        settings = replace(engine_settings(model.spec.options), thorough=True)
        posterior = rechecked(compiled, fit_plan(plan, settings))
        diagnostics = _compared(posterior, results) if results else posterior.diagnostics
    return Diagnosis(posterior.converged, json_data(diagnostics), journal.warnings(model.folder))


def _from_saved_mode(plan: Plan, results: ResultsFolder) -> Plan:
    """Unless the way there is itself a finding: the iteration met a saddle, or never arrived."""
    summary = results.summary
    if not summary["converged"] or "sign symmetry" in summary["diagnostics"]["findings"]:
        return plan
    return started_at_modes(plan, results)


def _compared(posterior: Posterior, results: ResultsFolder) -> dict[str, Any]:
    """The verdict is on the saved tables, so it must tell if the wider search led somewhere else."""
    shift = max(
        _largest_shift(table["q0.5"], table["sd"], results.rows(name))
        for name, table in (("latent", posterior.latent), ("hyperparameters", posterior.hyperparameters))
    )
    found: dict[str, Any] = posterior.diagnostics | {"shift_from_saved": shift}
    if shift <= LARGE_SHIFT or not posterior.converged:
        return found
    log.warning(f"The thorough search moves an estimate by {shift:.2g} posterior sds from the saved one.")
    return found | {
        "status": "doubtful",
        "verdict": "The saved posterior differs from the one that a thorough search finds.",
        "findings": [*found["findings"], "unstable"],
        "advice": ["Fit again with `--accuracy high`, or with tighter priors.", *found["advice"]],
    }


def _largest_shift(median: Floats, sd: Floats, rows: list[dict[str, str]]) -> float:
    saved, saved_sd = (np.array([float(row[name] or "nan") for row in rows]) for name in ("q0.5", "sd"))
    scale = np.fmin(sd, saved_sd)
    return float(np.nan_to_num(np.abs(median - saved) / np.where(scale > 0, scale, np.inf)).max(initial=0))
