"""`bruc predict` and `bruc generate`, which take the same arguments."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bruc.cli import parameters as p
from bruc.cli.startup import quick_imports
from bruc.cli.terminal import enforce_strict, reporting, say, say_json
from bruc.errors import InputError, listing
from bruc.output.text import Grid

if TYPE_CHECKING:
    from bruc.output.folder import ResultsFolder
    from bruc.workflows.prediction.result import Prediction

ROWS_SHOWN = 10
COLUMNS_SHOWN = 6

At = Annotated[
    str | None, typer.Option(metavar="FILE", help="The rows: a table, a vector file, or a name under `data`.")
]
Expr = Annotated[
    str | None, typer.Option(metavar="EXPRESSION", help="What to evaluate; by default the predictor.")
]
Cells = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Use a grid with N cells along its longer side.")
]
Cell = Annotated[float | None, typer.Option(metavar="SIZE", help="Use a grid with cells of this size.")]
Mask = Annotated[
    str | None, typer.Option(metavar="DATA", help="The data entry or file that the grid covers.")
]
Likelihood = Annotated[
    str | None, typer.Option(metavar="NAME", help="The likelihood that is meant, if there are several.")
]
Response = Annotated[bool, typer.Option("--response", help="New observations, with their noise.")]
Samples = Annotated[int | None, typer.Option(min=1, metavar="N", help="The number of posterior draws.")]
Seed = Annotated[int | None, typer.Option(min=0, metavar="N", help="The seed; by default the fit's.")]
Out = Annotated[
    Path | None,
    typer.Option(
        "--out", "-o", metavar="FILE", help="Its suffix picks the format. By default in RESULTS/predictions."
    ),
]


def _command(name: str, description: str, stem_ending: str) -> Callable[..., None]:
    def command(
        results: p.Results = p.DEFAULT_RESULTS,
        at: At = None,
        expr: Expr = None,
        grid: Cells = None,
        cell: Cell = None,
        mask: Mask = None,
        likelihood: Likelihood = None,
        response: Response = False,
        samples: Samples = None,
        seed: Seed = None,
        out: Out = None,
        threads: p.Threads = None,
        scheduler: p.Scheduler = None,
        plugins: p.Plugins = None,
        strict: p.Strict = False,
        as_json: p.Json = False,
        quiet: p.Quiet = False,
    ) -> None:
        with reporting(as_json=as_json, quiet=quiet) as warnings:
            with quick_imports():
                from bruc.output.folder import ResultsFolder
                from bruc.threads import use_threads
                from bruc.workflows.models import MODEL_SUFFIXES, load_plugins
                from bruc.workflows.prediction import command as prediction
                from bruc.workflows.prediction.result import check_output
                from bruc.workflows.saved.destination import check_destination, default_destination
                from bruc.workflows.saved.fit import restore_fit
                from bruc.workflows.workers import open_workers

            if results.is_file() and results.suffix not in MODEL_SUFFIXES:
                remedy = f"To give the rows, write --at {results}"
                raise InputError("this is a file, not a results folder", remedy, file=results)
            folder, cells = ResultsFolder(results), _grid(at, grid=grid, cell_size=cell, mask=mask)
            if out:
                check_output(out, is_grid=bool(cells))
                check_destination(out, folder, at or mask)
            load_plugins(plugins or ())
            how = {"seed": seed, "likelihood": likelihood, "response": response}
            with use_threads(threads), open_workers(scheduler):
                task, fitted = getattr(prediction, name), restore_fit(folder)
                with nullcontext() if cells or at or expr else _naming_saved_predictions(folder):
                    made = task(fitted, cells or at, expr, **how, **({"samples": samples} if samples else {}))
                stem = "grid" if cells else Path(at).stem if at else "prediction"
                out = out or default_destination(folder, at or mask, stem + stem_ending, made.suffix)
                made.write(out)
        _show(made, out, warnings, as_json)
        enforce_strict(strict, warnings)

    command.__name__, command.__doc__ = name, description
    return command


@contextmanager
def _naming_saved_predictions(results: "ResultsFolder") -> Iterator[None]:
    """Whoever gives no rows may be after the model file's `predictions`, which came with the fit."""
    try:
        yield
    except InputError as error:
        saved = [results.path / name for name in results.manifest["files"] if name.startswith("predictions/")]
        if saved and not error.key:
            error.remedy += f" The model file's own `predictions` came with the fit: {listing(saved)}"
        raise


def _grid(at: str | None, **keys: Any) -> dict[str, Any]:
    given = {key: value for key, value in keys.items() if value is not None}
    if given and at is not None:
        raise InputError(
            "--at gives the rows, so there is no grid", "Drop --at, or --grid, --cell and --mask."
        )
    if "grid" in given and "cell_size" in given:
        raise InputError("--grid and --cell both set the size of a cell", "Keep one.")
    if not 0 < given.get("cell_size", 1) < float("inf"):
        raise InputError("--cell must be a length above 0")
    return given


def _show(made: "Prediction", out: Path, warnings: list[str], as_json: bool) -> None:
    rows = made.rows.size
    if as_json:
        values = made.columns if rows <= ROWS_SHOWN else None
        say_json(
            {
                "expression": made.expression,
                "rows": rows,
                "out": str(out),
                "values": values,
                "warnings": warnings,
            }
        )
        return
    if 0 < rows <= ROWS_SHOWN:
        names = list(made.columns)[:COLUMNS_SHOWN]
        cells = [[row + 1, *(made.columns[name][row] for name in names)] for row in range(rows)]
        say(Grid("Row", names, cells).text() + "\n")
    say(f"Wrote `{made.expression}` at {rows:,} {'row' if rows == 1 else 'rows'} to {out}")


predict = _command("predict", "Summarise an expression's posterior at new rows or on a grid.", "")
generate = _command("generate", "Write joint posterior draws of an expression, one column each.", "-draws")
