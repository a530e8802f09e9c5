"""`bruc calibrate`."""

from pathlib import Path
from typing import Annotated

import typer

from bruc.cli import parameters as p
from bruc.cli.startup import quick_imports
from bruc.cli.terminal import CHECK_FAILED, reporting, say, say_json

Folder = Annotated[Path, typer.Option("--out", "-o", metavar="FOLDER", help="Where the study is kept.")]
Expressions = Annotated[
    list[str] | None,
    typer.Option(
        "--expr",
        metavar="EXPRESSION",
        help="A quantity to rank; repeat for more. By default the hyperparameters and some nodes of each "
        "component. The log-likelihood is always ranked.",
    ),
]
At = Annotated[str | None, typer.Option(metavar="DATA", help="Evaluate --expr at this data entry's rows.")]
Level = Annotated[float, typer.Option(metavar="P", help="The chance that an exact posterior fails.")]


def calibrate(
    model: p.Model,
    out: Folder = Path("calibration"),
    replicates: Annotated[int, typer.Option(metavar="N", help="The data sets to simulate and fit.")] = 200,
    samples: Annotated[int, typer.Option(metavar="N", help="The draws from each posterior.")] = 1000,
    expressions: Expressions = None,
    at: At = None,
    accuracy: Annotated[str | None, typer.Option(metavar="standard|high", help="The method to test.")] = None,
    level: Level = 0.01,
    seed: p.ModelSeed = None,
    restart: Annotated[bool, typer.Option("--restart", help="Discard the replicates in the folder.")] = False,
    threads: p.Threads = None,
    scheduler: p.Scheduler = None,
    overrides: p.Overrides = None,
    plugins: p.Plugins = None,
    as_json: p.Json = False,
    quiet: p.Quiet = False,
    verbose: p.Verbose = False,
) -> None:
    """Test the fit of a model on data simulated from its prior.

    Ends with exit code 4 if the true values do not fall uniformly in their posteriors. The same command takes
    up an interrupted study where it stopped.
    """
    with reporting(as_json=as_json, quiet=quiet, verbose=verbose) as warnings:
        with quick_imports():
            from bruc.workflows.calibration.command import Request, calibrate_model

        request = Request(replicates, samples, expressions or (), at, level, restart, scheduler)
        changes = p.parsed_overrides(overrides, accuracy=accuracy, seed=seed, threads=threads)
        found = calibrate_model(model, out, request, overrides=changes, plugins=plugins or ())
    if as_json:
        say_json(found.summary | {"folder": str(out), "warnings": warnings})
    else:
        say(f"\n{found!r}\nThe ranks and their plots are in {out}")
    if not found.passed:
        raise typer.Exit(CHECK_FAILED)
