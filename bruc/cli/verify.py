"""`bruc verify`."""

from pathlib import Path
from typing import Annotated

import typer

from bruc.cli import parameters as p
from bruc.cli.startup import quick_imports
from bruc.cli.terminal import CHECK_FAILED, reporting, say, say_json


def verify(
    results: p.Results = p.DEFAULT_RESULTS,
    model: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The model file; by default the one that was fitted.")
    ] = None,
    as_json: p.Json = False,
) -> None:
    """Say whether results are whole, and current for their inputs.

    Ends with exit code 4 if the model, an input file, a result file or bruc's version has changed.
    """
    with reporting(as_json=as_json, quiet=True):
        with quick_imports():
            from bruc.output.folder import ResultsFolder
            from bruc.workflows.saved.provenance import reasons_to_refit

        folder = ResultsFolder(results)
        reasons = reasons_to_refit(folder, model)
    overrides = folder.manifest["model"]["overrides"]
    if as_json:
        say_json({"current": not reasons, "reasons": reasons, "overrides": overrides})
    elif reasons:
        say("\n- ".join([f"The results in {results} are not current:", *reasons]))
    else:
        changes = ", ".join(f"{key}={value}" for key, value in overrides.items())
        say(f"The results in {results} are current{f', given {changes}' if changes else ''}.")
    if reasons:
        raise typer.Exit(CHECK_FAILED)
