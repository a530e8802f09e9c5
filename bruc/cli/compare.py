"""`bruc compare`."""

from pathlib import Path
from typing import Annotated

import typer

from bruc.cli import parameters as p
from bruc.cli.terminal import enforce_strict, reporting, say, say_json


def compare(
    folders: Annotated[list[Path], typer.Argument(metavar="RESULTS...", help="Two or more results folders.")],
    likelihood: Annotated[
        str | None, typer.Option(metavar="NAME", help="Score only this likelihood of each fit.")
    ] = None,
    strict: p.Strict = False,
    as_json: p.Json = False,
) -> None:
    """Rank fits of the same responses by how well they predict."""
    with reporting(as_json=as_json, quiet=True):
        from bruc.output.folder import ResultsFolder
        from bruc.workflows.comparison.ranking import compare_fits

        comparison = compare_fits([(str(folder), ResultsFolder(folder)) for folder in folders], likelihood)
    if as_json:
        say_json(vars(comparison))
    else:
        say(repr(comparison))
    enforce_strict(strict, comparison.warnings)
