"""`bruc simulate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bruc.cli import parameters as p
from bruc.cli.startup import quick_imports
from bruc.cli.terminal import enforce_strict, reporting, say, say_json
from bruc.errors import InputError


def simulate(
    model: p.Model,
    out: Annotated[Path, typer.Option("--out", "-o", metavar="FOLDER", help="Where to write.")] = Path(
        "simulated"
    ),
    values: Annotated[
        list[str] | None,
        typer.Option(
            "--value", metavar="NAME=VALUE", help="A true value, as field.sd=0.5, slope=2 or 'f=[1, 0, -1]'."
        ),
    ] = None,
    results: Annotated[
        Path | None,
        typer.Option(
            "--from", metavar="RESULTS", help="Take the true values from one draw of this posterior."
        ),
    ] = None,
    seed: p.ModelSeed = None,
    overrides: p.Overrides = None,
    plugins: p.Plugins = None,
    strict: p.Strict = False,
    as_json: p.Json = False,
    quiet: p.Quiet = False,
    verbose: p.Verbose = False,
) -> None:
    """Draw data from a model's prior, or from given values."""
    with reporting(as_json=as_json, quiet=quiet, verbose=verbose) as warnings:
        with quick_imports():
            from bruc.output.folder import ResultsFolder
            from bruc.workflows.simulation.command import simulate_model

        record = simulate_model(
            model,
            out,
            values=_parsed_values(values or []),
            posterior=ResultsFolder(results) if results else None,
            overrides=p.parsed_overrides(overrides, seed=seed),
            plugins=plugins or (),
        ).record
    if as_json:
        say_json(record | {"folder": str(out), "warnings": warnings})
    else:
        for entry in record["data"].values():
            say(f"Wrote {entry['rows']:,} rows to {out / entry['file']}")
        say(f"The true values are in {out / 'truth.csv'}. To fit the data: bruc fit {out / 'model.yaml'}")
    enforce_strict(strict, warnings)


def _parsed_values(texts: list[str]) -> dict[str, Any]:
    from bruc.spec.overrides import parse_override

    values = {}
    for text in texts:
        try:
            name, value = parse_override(text)
            if name in values:
                raise InputError("this name is given twice")
        except InputError as error:
            error.origin, error.remedy = f"--value {text}", "Give each value once, as NAME=2.5."
            raise
        values[name] = value
    return values
