"""`bruc init`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from bruc.cli.terminal import reporting, say


def init(
    template: Annotated[
        str | None, typer.Argument(metavar="[TEMPLATE]", help="Leave it out to list the templates.")
    ] = None,
    folder: Annotated[Path, typer.Argument(metavar="[FOLDER]", help="Where to write the files.")] = Path(),
) -> None:
    """Start a project: a commented model file with small data."""
    with reporting():
        from bruc.workflows.templates import find_template, templates, write_project

        if template is None:
            say("Start a project with `bruc init TEMPLATE [FOLDER]`. The templates:\n")
            for name, known in templates().items():
                say(f"  {name:<21}{known.description}")
            return
        chosen = find_template(template)
        written = write_project(chosen, folder)
        move = [] if folder == Path() else [f"cd {shlex.quote(str(folder))}"]
        say("\n  ".join(["Wrote", *map(str, written)]))
        say("\n  ".join(["Next:", *move, *chosen.commands]))
