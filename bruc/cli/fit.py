"""`bruc fit`."""

from pathlib import Path
from typing import Annotated

import typer

from bruc.cli import parameters as p
from bruc.cli.startup import quick_imports
from bruc.cli.terminal import NOT_CONVERGED, enforce_strict, reporting, say, say_json


def fit(
    model: p.Model,
    out: Annotated[
        Path, typer.Option("--out", "-o", metavar="FOLDER", help="The results folder.")
    ] = p.DEFAULT_RESULTS,
    accuracy: Annotated[
        str | None, typer.Option(metavar="standard|high", help="`high` targets the exact posterior.")
    ] = None,
    threads: p.Threads = None,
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
            from bruc.output.overview import overview_text
            from bruc.workflows.fitting import fit_model

        changes = p.parsed_overrides(overrides, accuracy=accuracy, threads=threads)
        summary = fit_model(model, out, overrides=changes, plugins=plugins or ()).summary
    if as_json:
        say_json(summary | {"results": str(out)})
    else:
        say(f"\n{overview_text(summary, warnings=False)}\nResults are in {out}")
    if not summary["converged"]:
        raise typer.Exit(NOT_CONVERGED)
    enforce_strict(strict, summary["warnings"])
