"""Measured results, as rows of a Markdown table."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any


class Skipped(Exception):
    """A section lacks something optional, which the message names."""


@dataclass(frozen=True)
class Row:
    cells: dict[str, str]
    figures: dict[str, Any] = field(default_factory=dict)
    """The numbers behind the text, for the JSON file."""

    @classmethod
    def judged(cls, work: str, target: str, measured: str, met: bool, **figures: Any) -> "Row":
        return cls(_cells(work, target, measured, "met" if met else "missed"), figures)

    @classmethod
    def reported(cls, work: str, measured: str, **figures: Any) -> "Row":
        """A figure that has no target."""
        return cls(_cells(work, "", measured, ""), figures)

    @classmethod
    def unmeasured(cls, work: str, reason: str, result: str) -> "Row":
        return cls(_cells(work, "", reason, result))


def _cells(*texts: str) -> dict[str, str]:
    return dict(zip(("work", "target", "measured", "result"), texts, strict=True))


def markdown(rows: Sequence[Row]) -> str:
    """One table for each set of columns."""
    tables: dict[tuple[str, ...], list[str]] = {}
    for row in rows:
        header = tuple(row.cells)
        lines = tables.setdefault(header, [_line(header), "|" + "---|" * len(header)])
        lines.append(_line(list(row.cells.values())))
    return "\n\n".join("\n".join(lines) for lines in tables.values())


def _line(cells: Sequence[str]) -> str:
    return "| " + " | ".join(" ".join(cell.split()).replace("|", "\\|") for cell in cells) + " |"
