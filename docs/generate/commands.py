"""The command reference, from the typer app."""

from collections.abc import Iterator
from typing import Any

import typer.main

from bruc.cli import terminal
from bruc.cli.app import build_app
from docs.generate.markdown import prose, table

INTRODUCTION = """\
# Commands

`bruc COMMAND --help` prints the same options, and `bruc --version` the version."""

EXIT_CODES = {
    0: "done",
    terminal.FAULT: "a fault in bruc or a plugin",
    terminal.WRONG_INPUT: "the model file, the data or the command line is wrong, the memory does not "
    "suffice, or the output cannot be written",
    terminal.NOT_CONVERGED: "the fit did not converge, and its results are written and say so; or it found "
    "no posterior, and wrote nothing",
    terminal.CHECK_FAILED: "a check failed: `diff`, `verify`, `calibrate`, or a warning under `--strict`",
    terminal.INTERRUPTED: "interrupted",
}

ENVIRONMENT = {
    "BRUC_MEMORY": "the [memory](performance.md#memory) that a fit may use, such as `8GB`",
    "BRUC_TRACEBACK": "if set, an error also prints its traceback",
}

SHARED = ("--set", "--plugin", "--threads", "--scheduler", "--strict", "--json", "--quiet", "--verbose")
"""Listed once. A command that describes one of them in its own words lists it again."""


def commands_page() -> str:
    commands = typer.main.get_command(build_app()).commands
    shared = {option.opts[0]: _row(option) for option in commands["fit"].params if option.opts[0] in SHARED}
    index = [(f"[`{name}`](#bruc-{name})", one.help.split("\n\n")[0]) for name, one in commands.items()]
    parts = [
        INTRODUCTION,
        table(("command", "does"), index),
        "## Exit codes",
        table(("code", "meaning"), [(str(code), meaning) for code, meaning in EXIT_CODES.items()]),
        "## Environment",
        table(("variable", "meaning"), [(f"`{name}`", meaning) for name, meaning in ENVIRONMENT.items()]),
        "## Shared options",
        table(("option", "meaning"), [shared[flag] for flag in SHARED]),
    ]
    for name, command in commands.items():
        parts += _section(name, command, shared)
    return "\n\n".join(parts) + "\n"


def _section(name: str, command: Any, shared: dict[str, tuple[str, str]]) -> Iterator[str]:
    arguments = [_argument(one) for one in command.params if one.param_type_name == "argument"]
    yield f"## bruc {name}"
    yield f"`{' '.join(['bruc', name, *arguments])}`"
    yield from map(prose, command.help.split("\n\n"))
    if own := [row for row in map(_row, command.params) if row not in shared.values()]:
        yield table(("argument or option", "meaning"), own)
    if flags := [f"`{one.opts[0]}`" for one in command.params if _row(one) in shared.values()]:
        yield f"[Shared options](#shared-options): {', '.join(flags)}."


def _argument(argument: Any) -> str:
    name = argument.metavar or argument.name.upper()
    return name if argument.required or name.startswith("[") else f"[{name}]"


def _row(parameter: Any) -> tuple[str, str]:
    if parameter.param_type_name == "argument":
        spelling = f"`{parameter.metavar or parameter.name.upper()}`"
    else:
        value = "" if parameter.is_flag else f" {parameter.metavar or parameter.name.upper()}"
        first, *others = parameter.opts + parameter.secondary_opts
        spelling = ", ".join(f"`{flag}`" for flag in (first + value, *others))
    meaning = parameter.help or ""
    if parameter.multiple and "repeat" not in meaning.lower():
        meaning += " May be repeated."
    if parameter.default is not None and parameter.default is not False:
        meaning += f" Default: `{parameter.default}`."
    return spelling, meaning
