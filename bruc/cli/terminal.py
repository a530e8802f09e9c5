"""What every command shares: results on standard output; progress, warnings and errors on standard error."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import typer

from bruc.cli.progress import log_level, showing_progress
from bruc.cli.startup import resume_collector
from bruc.errors import BrucError, InputError, InputErrors, problems_in
from bruc.memory import ran_out
from bruc.output.text import visible

FAULT, WRONG_INPUT, NOT_CONVERGED, CHECK_FAILED, INTERRUPTED = 1, 2, 3, 4, 130


def say(text: str) -> None:
    print(visible(text), flush=True)


def say_json(data: object) -> None:
    from bruc.output.strict_json import json_text

    print(json_text(data), end="", flush=True)


def tell(text: str) -> None:
    print(visible(text), file=sys.stderr, flush=True)


def enforce_strict(strict: bool, found: list[str]) -> None:
    """End with exit code 4 if --strict was given and there were warnings."""
    if strict and found:
        tell(f"error: --strict allows no warnings, and the run gave {len(found)}")
        raise typer.Exit(CHECK_FAILED)


@contextmanager
def reporting(*, as_json: bool = False, quiet: bool = False, verbose: bool = False) -> Iterator[list[str]]:
    """Show progress and collect the warnings. Whatever stops the body becomes a message and an exit code."""
    resume_collector()
    try:
        with showing_progress(log_level(quiet, verbose), tell) as warned:
            yield warned
    except (typer.Exit, BrokenPipeError):
        raise
    except (Exception, KeyboardInterrupt) as error:
        failure = report_error(error)
        if as_json:
            say_json(failure)
        raise typer.Exit(failure["exit_code"]) from None


def report_error(error: BaseException, model: str = "") -> dict[str, Any]:
    """Tell the user, and return the same as JSON data."""
    if os.environ.get("BRUC_TRACEBACK"):
        import traceback

        tell("".join(traceback.format_exception(error)))
    status, problems = _explained(error)
    for problem in problems:
        tell(f"error: {problem}" if str(problem).startswith(model) else f"error: {model}: {problem}")
    return failure_data(status, problems)


def failure_data(status: int, problems: Iterable[InputError]) -> dict[str, Any]:
    return {"exit_code": status, "errors": [_error_data(problem) for problem in problems]}


def _explained(error: BaseException) -> tuple[int, tuple[InputError, ...]]:
    if isinstance(error, InputError | InputErrors):
        return error.exit_code, problems_in(error)
    if isinstance(error, BrucError):
        return error.exit_code, (InputError(str(error)),)
    if isinstance(error, KeyboardInterrupt):
        return INTERRUPTED, (InputError("interrupted"),)
    if isinstance(error, MemoryError):
        return WRONG_INPUT, (ran_out(error),)
    problem = f"a fault in bruc itself, or in a plugin ({type(error).__name__}: {str(error)[:300]})"
    return FAULT, (InputError(problem, "Run again with BRUC_TRACEBACK=1 set, and report what it prints."),)


def _error_data(error: InputError) -> dict[str, Any]:
    return {
        "problem": error.problem,
        "remedy": error.remedy,
        "origin": error.origin,
        "key": error.key,
        "file": str(error.file or ""),
        "place": error.place,
    }
