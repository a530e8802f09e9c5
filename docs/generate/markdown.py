"""Markdown tables, and the code's descriptions as Markdown."""

import re
from collections.abc import Iterable, Sequence


def prose(text: str) -> str:
    """On one line, with what Markdown would take for emphasis or a tag escaped outside code."""
    parts = " ".join(text.split()).split("`")
    parts[::2] = [re.sub(r"\*|<(?=\w)", r"\\\g<0>", part) for part in parts[::2]]
    return "`".join(parts)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(prose(cell).replace("|", r"\|") for cell in cells) + " |"

    return "\n".join([line(header), "|---" * len(header) + "|", *map(line, rows)])
