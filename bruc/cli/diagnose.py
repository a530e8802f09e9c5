"""`bruc diagnose`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from bruc.cli import parameters as p
from bruc.cli.startup import quick_imports
from bruc.cli.terminal import NOT_CONVERGED, enforce_strict, reporting, say, say_json
from bruc.errors import InputError


def diagnose(
    source: Annotated[
        Path, typer.Argument(metavar="RESULTS|MODEL", help="A results folder, or a model file to fit.")
    ] = p.DEFAULT_RESULTS,
    model: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The results' model file, if it has moved.")
    ] = None,
    threads: p.Threads = None,
    overrides: p.Overrides = None,
    plugins: p.Plugins = None,
    strict: p.Strict = False,
    as_json: p.Json = False,
    quiet: p.Quiet = False,
    verbose: p.Verbose = False,
) -> None:
    """Run the costly checks on how far a fit can be trusted.

    Nothing is written, and the fit's tables stay as they are.
    """
    with reporting(as_json=as_json, quiet=quiet, verbose=verbose):
        with quick_imports():
            from bruc.output.folder import ResultsFolder
            from bruc.workflows.diagnosis import diagnose_model, diagnose_results
            from bruc.workflows.models import MODEL_SUFFIXES

        if source.is_file() or (source.suffix in MODEL_SUFFIXES and not source.is_dir()):
            if model:
                raise InputError("--model goes with a results folder", "Give the model file only once.")
            changes = p.parsed_overrides(overrides, threads=threads)
            found = diagnose_model(source, overrides=changes, plugins=plugins or ())
        elif overrides:
            raise InputError("--set cannot change a fit that is saved", "Diagnose the model file instead.")
        else:
            found = diagnose_results(
                ResultsFolder(source), model=model, threads=threads, plugins=plugins or ()
            )
    if as_json:
        say_json(asdict(found))
    else:
        say(f"\n{found.text(warnings=False)}")
    if not found.converged:
        raise typer.Exit(NOT_CONVERGED)
    enforce_strict(strict, found.warnings)
