"""fit.log: one entry to a line, as seconds, level and message; further lines of a message are indented."""

import logging
import re
from collections.abc import Iterable
from typing import NamedTuple

from bruc.output.text import visible

_START = re.compile(r" *\d+\.\d+ s  ([A-Z]+) ")
_INDENT = " " * 21


class LogEntry(NamedTuple):
    seconds: float
    level: int
    message: str


def log_text(entries: Iterable[LogEntry]) -> str:
    return "".join(
        f"{seconds:8.2f} s  {logging.getLevelName(level):8} "
        + visible(message).replace("\n", f"\n{_INDENT}")
        + "\n"
        for seconds, level, message in entries
    )


def lines_from_level(text: str, least: int) -> list[str]:
    """The lines of the entries that matter at least as much as the level `least`."""
    lines, level = [], least
    for line in text.splitlines():
        if not line.startswith(_INDENT) and (start := _START.match(line)):
            level = logging.getLevelNamesMapping().get(start[1], least)
        if level >= least:
            lines.append(line)
    return lines
