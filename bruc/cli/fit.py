"""`bruc fit`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bruc.cli import parameters as p
from bruc.cli.batch import fit_several
from bruc.cli.startup import quick_imports
from bruc.cli.terminal import NOT_CONVERGED, enforce_strict, reporting, say, say_json
from bruc.errors import InputError


def fit(
    models: Annotated[
        list[Path], typer.Argument(metavar="MODEL...", help="The model file, in YAML or TOML, or several.")
    ],
    out: Annotated[
        Path,
        typer.Option(
            "--out",
            "-o",
            metavar="FOLDER",
            help="The results folder. Several models each get a folder in it.",
        ),
    ] = p.DEFAULT_RESULTS,
    accuracy: Annotated[
        str | None, typer.Option(metavar="standard|high", help="`high` targets the exact posterior.")
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from the checkpoint of a fit that was cut short.")
    ] = False,
    start_from: Annotated[
        Path | None, typer.Option(metavar="RESULTS", help="Start where the fit of a similar model ended.")
    ] = None,
    threads: p.Threads = None,
    scheduler: p.Scheduler = None,
    overrides: p.Overrides = None,
    plugins: p.Plugins = None,
    strict: p.Strict = False,
    as_json: p.Json = False,
    quiet: p.Quiet = False,
    verbose: p.Verbose = False,
) -> None:
    """Fit a model and write its results folder."""
    with reporting(as_json=as_json, quiet=quiet, verbose=verbose):
        with quick_imports():
            from bruc.output.folder import REPORT
            from bruc.output.overview import overview_text
            from bruc.workflows.fitting import Restart, fit_model

        changes = p.parsed_overrides(overrides, accuracy=accuracy, threads=threads)
        how: dict[str, Any] = {
            "overrides": changes,
            "plugins": plugins or (),
            "restart": Restart(resume, start_from),
            "scheduler": scheduler,
        }
        if len(models) > 1:
            if not (models[-1].suffix or models[-1].is_file()):
                remedy = f"To name the results folder, write --out {models[-1]}"
                raise InputError("this is no model file", remedy, file=models[-1])
            raise typer.Exit(fit_several(models, out, how, threads, strict, as_json))
        results = fit_model(models[0], out, **how)
        summary = results.summary
    if as_json:
        say_json(summary | {"results": str(out)})
    else:
        report = f"; open {out / REPORT} in a browser" if REPORT in results.manifest["files"] else ""
        say(f"\n{overview_text(summary, warnings=False)}\nResults are in {out}{report}")
    if not summary["converged"]:
        raise typer.Exit(NOT_CONVERGED)
    enforce_strict(strict, summary["warnings"])
