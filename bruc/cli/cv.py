"""`bruc cv`."""

from pathlib import Path
from typing import Annotated

import typer

from bruc.cli import parameters as p
from bruc.cli.startup import quick_imports
from bruc.cli.terminal import NOT_CONVERGED, enforce_strict, reporting, say, say_json

Out = Annotated[
    Path,
    typer.Option(
        "--out", "-o", metavar="FOLDER", help="The model's results. If there are none, it is fitted."
    ),
]
Group = Annotated[
    str | None, typer.Option(metavar="EXPRESSION", help="Hold out the rows that share its value together.")
]
Blocks = Annotated[
    bool, typer.Option("--blocks", help="Hold out spatial blocks, as a point process does anyway.")
]
Folds = Annotated[int | None, typer.Option(metavar="K", help="By default 10, or one for each group.")]
Likelihood = Annotated[str | None, typer.Option(metavar="NAME", help="Hold out only this likelihood's rows.")]
Seed = Annotated[int, typer.Option(metavar="N", help="The seed that shares the units out to the folds.")]
Samples = Annotated[
    int | None,
    typer.Option(metavar="N", help="Draws for each fold, where a score needs any. By default 4,000."),
]


def cv(
    model: p.Model,
    out: Out = p.DEFAULT_RESULTS,
    group: Group = None,
    blocks: Blocks = False,
    folds: Folds = None,
    likelihood: Likelihood = None,
    seed: Seed = 1,
    samples: Samples = None,
    threads: p.Threads = None,
    scheduler: p.Scheduler = None,
    overrides: p.Overrides = None,
    plugins: p.Plugins = None,
    strict: p.Strict = False,
    as_json: p.Json = False,
    quiet: p.Quiet = False,
) -> None:
    """Cross-validate a model, and save the scores with its fit."""
    with reporting(as_json=as_json, quiet=quiet) as warnings:
        with quick_imports():
            from bruc.workflows.comparison.cross_validation import DEFAULT_SAMPLES, Run, cross_validate_file
            from bruc.workflows.comparison.folds import Scheme

        scheme = Scheme(group, blocks, folds, seed, likelihood)
        run = Run(DEFAULT_SAMPLES if samples is None else samples, threads, scheduler, plugins or ())
        summary = cross_validate_file(model, out, scheme, run, p.parsed_overrides(overrides, threads=threads))
    table = out / "cv" / f"{summary['name']}.csv"
    if as_json:
        say_json(summary | {"table": str(table)})
    else:
        noise = ", Monte Carlo error {mc_error:.2f}" if summary["mc_error"] else ""
        line = "Cross-validation of {scheme}: {score:.2f} (se {se:.2f}" + noise + ")."
        say(f"\n{line.format(**summary)}\nThat is −2 × the log predictive density, so lower is better.")
        say(f"The scores are in {table}; `bruc compare` sets them beside those of other fits.")
    if not summary["converged"]:
        raise typer.Exit(NOT_CONVERGED)
    enforce_strict(strict, warnings)
