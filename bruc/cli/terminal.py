"""What every command shares: results on standard output; progress, warnings and errors on standard error."""

import logging
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import typer

from bruc.cli.startup import resume_collector
from bruc.errors import BrucError, InputError, InputErrors, problems_in
from bruc.memory import ran_out
from bruc.output.text import visible
from bruc.workflows.journal import is_aside

FAULT, WRONG_INPUT, NOT_CONVERGED, CHECK_FAILED, INTERRUPTED = 1, 2, 3, 4, 130

log = logging.getLogger("bruc")


def say(text: str) -> None:
    print(visible(text), flush=True)


def say_json(data: object) -> None:
    from bruc.output.manifest import json_text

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
        with _progress(logging.DEBUG if verbose else logging.WARNING if quiet else logging.INFO) as warned:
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


class _Display(logging.Handler):
    def __init__(self, level: int, show: Callable[[str, bool], None]) -> None:
        super().__init__(level)
        self.show = show
        self.warned: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if record.levelno < logging.WARNING:
            self.show(message, False)
        elif message not in self.warned:
            self.warned.append(message)
            self.show(f"warning: {message}", True)


@contextmanager
def _progress(level: int) -> Iterator[list[str]]:
    with ExitStack() as stack:
        show: Callable[[str, bool], None] = lambda message, _: tell(message)  # noqa: E731
        if level == logging.INFO and sys.stderr.isatty():
            from bruc.cli.spinner import spinner

            show = stack.enter_context(spinner())
        display = _Display(level, show)
        display.addFilter(lambda _: not is_aside())
        stack.callback(log.setLevel, log.level)
        stack.callback(setattr, log, "propagate", log.propagate)
        stack.callback(log.removeHandler, display)
        log.setLevel(min(level, logging.INFO))
        log.propagate = False
        log.addHandler(display)
        # What libraries warn of is meant for programmers, so it goes to the detailed log.
        stack.enter_context(warnings.catch_warnings())
        warnings.showwarning = _log_python_warning
        yield display.warned


def _log_python_warning(
    message: Warning | str,
    category: type[Warning],
    filename: str,
    lineno: int,
    file: Any = None,
    line: Any = None,
) -> None:
    log.debug("%s in %s, line %d: %s", category.__name__, os.path.basename(filename), lineno, message)
