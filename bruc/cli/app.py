"""The list of commands."""

from collections.abc import Sequence
from importlib import import_module
from typing import Annotated, Any

import typer

from bruc import __version__
from bruc.cli.terminal import WRONG_INPUT, failure_data, say_json
from bruc.errors import InputError

# Typer does not export this class, and its home differs between releases.
_UsageError: Any = typer.BadParameter.__base__

COMMANDS = (
    *("init", "check", "mesh", "fit", "predict", "generate", "plot", "summary", "log", "cv", "compare"),
    *("diff", "verify", "diagnose", "simulate", "calibrate", "schema"),
)
"""Each is a function of that name, in the file of that name or the one in _FILES."""
_FILES = {"generate": "predict"}


def build_app(commands: Sequence[str] = COMMANDS) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
        epilog="Exit codes: 0 done, 1 a fault in bruc, 2 wrong input, 3 not converged, 4 a check failed.",
    )
    app.callback()(_bruc)
    for name in commands:
        app.command()(getattr(import_module(f"bruc.cli.{_FILES.get(name, name)}"), name))
    return app


def _show_version(asked: bool) -> None:
    if asked:
        print(f"bruc {__version__}")
        raise typer.Exit


def _bruc(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Fit latent Gaussian models with non-linear predictors from a model file."""


def run(arguments: Sequence[str]) -> int:
    """The exit code of `bruc ARGUMENTS`."""
    # Declaring the options of all commands would take longer than many a fit.
    app = build_app([name for name in arguments[:1] if name in COMMANDS] or COMMANDS)
    try:
        return int(app(list(arguments), prog_name="bruc", standalone_mode=False) or 0)
    except _UsageError as error:
        error.show()
        if "--json" in arguments:
            say_json(failure_data(WRONG_INPUT, [InputError(error.format_message(), "See --help.")]))
        return WRONG_INPUT
    except SystemExit as stop:  # as when the reader of a pipe has left
        return int(stop.code or 0)
