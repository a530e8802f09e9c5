"""`bruc plot`."""

from pathlib import Path
from typing import Annotated

import typer

from bruc.cli import parameters as p
from bruc.cli.startup import quick_imports
from bruc.cli.terminal import reporting, say, say_json


def plot(
    words: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[RESULTS] [FIGURE]...",
            help="The results, then names from --list or files of `bruc predict`. By default all figures.",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            "--out", "-o", metavar="PATH", help="A file for one figure, or a folder. By default in RESULTS."
        ),
    ] = None,
    format: p.Format = None,
    column: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A prediction's column to draw; may be repeated.")
    ] = None,
    along: Annotated[
        str | None, typer.Option("--x", metavar="NAME", help="Draw a prediction along this column.")
    ] = None,
    label: Annotated[
        str | None, typer.Option(metavar="TEXT", help="What a prediction is, for its axis or colour bar.")
    ] = None,
    only_list: Annotated[
        bool, typer.Option("--list", help="Print the figures' names, and draw nothing.")
    ] = False,
    plugins: p.Plugins = None,
    as_json: p.Json = False,
    quiet: p.Quiet = False,
) -> None:
    """Write the figures of a fit, or a map or curve of a prediction."""
    with reporting(as_json=as_json, quiet=quiet):
        with quick_imports():
            from bruc.output.folder import ResultsFolder
            from bruc.workflows.models import load_plugins
            from bruc.workflows.pictures.gallery import Gallery
            from bruc.workflows.pictures.plotting import write_figures

        load_plugins(plugins or ())
        folder, names = _results_and_figures(words or [])
        gallery = Gallery(ResultsFolder(folder) if folder else None, column or (), along, label)
        lines = list(gallery.makers if only_list else map(str, write_figures(gallery, names, out, format)))
    if as_json:
        say_json({"figures" if only_list else "written": lines})
    else:
        say("\n".join(line if only_list else f"Wrote {line}" for line in lines))


def _results_and_figures(words: list[str]) -> tuple[Path | None, list[str]]:
    """The folder may be left out if it is the default one. A prediction's file needs none."""
    from bruc.output.manifest import MANIFEST

    if not words:
        return p.DEFAULT_RESULTS, []
    first = Path(words[0])
    if first.is_file():
        beside = first.absolute().parent.parent
        return (beside if (beside / MANIFEST).is_file() else None), words
    if first.is_dir() or not p.DEFAULT_RESULTS.is_dir():
        return first, words[1:]
    return p.DEFAULT_RESULTS, words
