"""`bruc mesh`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from bruc.cli import parameters as p
from bruc.cli.startup import quick_imports
from bruc.cli.terminal import reporting, say, say_json


def mesh(
    model: p.Model,
    out: Annotated[
        Path, typer.Option("--out", "-o", metavar="FOLDER", help="Takes the meshes and their pictures.")
    ] = Path("meshes"),
    format: p.Format = None,
    overrides: p.Overrides = None,
    plugins: p.Plugins = None,
    as_json: p.Json = False,
    quiet: p.Quiet = False,
) -> None:
    """Build, draw and judge a model's meshes, without fitting."""
    with reporting(as_json=as_json, quiet=quiet) as warnings:
        with quick_imports():
            from bruc.workflows.meshes.command import write_meshes

        reviews = write_meshes(model, out, format, p.parsed_overrides(overrides), plugins or ())
    if as_json:
        say_json({"meshes": [asdict(review) for review in reviews], "warnings": warnings})
    else:
        say("\n\n".join(map(str, reviews)))
