"""What a command shows while it works: a live line on a terminal, and otherwise a few plain ones."""

import logging
import os
import re
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from bruc.workflows.journal import is_aside

QUIET_SECONDS = 5.0
"""Between two plain lines that differ only in their numbers, as those of iterations and folds do."""

_NUMBER = re.compile(r"(?<!\S)\d[\d.,e+-]*(?![\w/])")

log = logging.getLogger("bruc")


def log_level(quiet: bool, verbose: bool) -> int:
    return logging.DEBUG if verbose else logging.WARNING if quiet else logging.INFO


def _plain_lines(tell: Callable[[str], None], pause: float) -> Callable[[str, bool], None]:
    due: dict[str, float] = {}

    def show(message: str, is_warning: bool) -> None:
        wording, now = _NUMBER.sub("", message), time.monotonic()
        if is_warning or now >= due.get(wording, now):
            due[wording] = now + pause
            tell(message)

    return show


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
def showing_progress(level: int, tell: Callable[[str], None]) -> Iterator[list[str]]:
    """Yields the warnings, as they come. `tell` prints a line."""
    with ExitStack() as stack:
        show = _plain_lines(tell, QUIET_SECONDS if level == logging.INFO else 0.0)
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
