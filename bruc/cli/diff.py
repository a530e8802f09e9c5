"""`bruc diff`."""

from pathlib import Path
from typing import Annotated

import typer

from bruc.cli import parameters as p
from bruc.cli.terminal import CHECK_FAILED, reporting, say, say_json
from bruc.output.text import Grid


def diff(
    first: Annotated[Path, typer.Argument(metavar="A", help="A results folder.")],
    second: Annotated[Path, typer.Argument(metavar="B", help="Another results folder.")],
    tolerance: Annotated[
        float,
        typer.Option(min=0, metavar="SDS", help="The largest difference that passes, in posterior sds."),
    ] = 0.1,
    as_json: p.Json = False,
) -> None:
    """Compare the estimates of two fits, in posterior sds.

    Ends with exit code 4 if any differ by more than the tolerance.
    """
    with reporting(as_json=as_json, quiet=True):
        from bruc.output.folder import ResultsFolder
        from bruc.workflows.saved.differences import differences

        found = differences(ResultsFolder(first), ResultsFolder(second))
    agree = all(difference.sds <= tolerance for difference in found)
    if as_json:
        say_json({"agree": agree, "tolerance": tolerance, "differences": list(map(vars, found))})
    else:
        table = Grid("Quantity", ("sds", "largest difference"), [(d.quantity, d.sds, d.where) for d in found])
        outcome = "agree within" if agree else "differ by more than"
        say(f"{table.text()}\n\nThe results {outcome} {tolerance:g} sd.")
    if not agree:
        raise typer.Exit(CHECK_FAILED)
