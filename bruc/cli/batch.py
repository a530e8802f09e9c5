"""`bruc fit` with several model files."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from bruc.cli.progress import log
from bruc.cli.terminal import (
    CHECK_FAILED,
    FAULT,
    NOT_CONVERGED,
    WRONG_INPUT,
    report_error,
    say,
    say_json,
)
from bruc.output.text import Grid

if TYPE_CHECKING:
    from bruc.workflows.batch import Outcome

WORST_FIRST = {
    FAULT: "a fault in bruc",
    WRONG_INPUT: "failed",
    NOT_CONVERGED: "not converged",
    CHECK_FAILED: "warned under --strict",
    0: "converged",
}


def fit_several(
    models: list[Path], out: Path, how: dict[str, Any], threads: int | None, strict: bool, as_json: bool
) -> int:
    """Returns the worst exit code."""
    from bruc.threads import use_threads
    from bruc.workflows.batch import fit_models

    records: dict[Path, dict[str, Any]] = {}
    log.info(f"Fitting {len(models)} models")
    with use_threads(threads):
        for outcome in fit_models(models, out, **how):
            records[outcome.model] = {"model": str(outcome.model), **_record(outcome, strict)}
            log.info(f"Finished {outcome.model}, {len(records)} of {len(models)}")
    fits = [records[model] for model in models]
    status = min((fit["exit_code"] for fit in fits), key=list(WORST_FIRST).index)
    if as_json:
        say_json({"exit_code": status, "fits": fits})
    else:
        rows = [(fit["model"], WORST_FIRST[fit["exit_code"]], fit.get("results")) for fit in fits]
        say("\n" + Grid("Model", ("outcome", "results"), rows).text())
    return status


def _record(outcome: "Outcome", strict: bool) -> dict[str, Any]:
    if isinstance(outcome.result, Exception):
        return report_error(outcome.result, str(outcome.model))
    summary = outcome.result.summary
    for warning in summary["warnings"]:
        log.warning(f"{outcome.model}: {warning}")
    passed = CHECK_FAILED if strict and summary["warnings"] else 0
    status = passed if summary["converged"] else NOT_CONVERGED
    return {"exit_code": status, **summary, "results": str(outcome.out)}
