"""Arguments and options that several commands take."""

from pathlib import Path
from typing import Annotated, Any

import typer

DEFAULT_RESULTS = Path("results")

Model = Annotated[Path, typer.Argument(metavar="MODEL", help="The model file, in YAML or TOML.")]
Results = Annotated[Path, typer.Argument(metavar="RESULTS", help="The folder that `bruc fit` wrote.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON on standard output, errors included.")]
Strict = Annotated[bool, typer.Option("--strict", help="End with exit code 4 if there is any warning.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress.")]
Verbose = Annotated[bool, typer.Option("--verbose", "-v", help="Show every step.")]
Threads = Annotated[
    int | None,
    typer.Option(min=1, max=1024, metavar="N", help="Threads to use. Results do not depend on it."),
]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Share the work out on this Dask scheduler, as tcp://HOST:8786."),
]
Format = Annotated[
    str | None, typer.Option(metavar="png|svg|pdf", help="The pictures' format; by default png.")
]
ModelSeed = Annotated[int | None, typer.Option(min=0, metavar="N", help="The seed; by default the model's.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a key of the model file, as options.seed=2. VALUE is YAML; null removes the key.",
    ),
]
Plugins = Annotated[
    list[Path] | None,
    typer.Option(
        "--plugin", metavar="FILE", help="Run this Python file, to add models, families or functions."
    ),
]


def parsed_overrides(texts: list[str] | None, **options: Any) -> dict[str, Any]:
    """Those of --set, then the flags that stand for a key under `options`."""
    from bruc.spec.overrides import parse_override, with_options

    return with_options(dict(map(parse_override, texts or ())), **options)
