"""Text for terminals, logs and pages."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "'": "&#39;"})


def visible(text: str) -> str:
    """`text` with its control codes spelled out, so that a terminal shows them and does not obey them."""
    return _CONTROLS.sub(lambda control: ascii(control[0])[1:-1], text)


def escaped(text: object) -> str:
    return visible(str(text)).translate(_ENTITIES)


def cell_text(value: object) -> str:
    if value is None or value != value:
        return ""
    if isinstance(value, float):
        return f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"
    if isinstance(value, int):
        return f"{value:,}"
    return " ".join(visible(str(value)).split())


@dataclass(frozen=True)
class Grid:
    """A small table to be read by a person."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]

    def text(self) -> str:
        cells = [[self.title, *self.header], *([cell_text(value) for value in row] for row in self.rows)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        is_text = [any(isinstance(value, str) for value in column) for column in zip(*self.rows, strict=True)]
        lines = [
            "  ".join(
                cell.ljust(width) if left else cell.rjust(width)
                for cell, width, left in zip(row, widths, is_text, strict=True)
            ).rstrip()
            for row in cells
        ]
        return "\n".join([lines[0], "-" * min(max(map(len, lines)), 100), *lines[1:]])

    def html(self, heading: Callable[[str], str] = escaped) -> str:
        head = "".join(f"<th>{heading(name)}</th>" for name in (self.title, *self.header))
        rows = ("".join(f"<td>{escaped(cell_text(value))}</td>" for value in row) for row in self.rows)
        body = "".join(f"<tr>{row}</tr>" for row in rows)
        return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
