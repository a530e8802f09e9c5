"""Rows that lack a value, and the words for why."""

from dataclasses import dataclass

from bruc.arrays import Booleans, Floats
from bruc.data.extents import describe_bounds
from bruc.data.shapes import bounds_of
from bruc.errors import Key

FILL_OR_DROP = "Fill it in, or leave such rows out with `missing: drop` on the data entry."


@dataclass(frozen=True)
class Gap:
    """Rows that lack a value, and why. A fit refuses those that need it; a prediction leaves them empty."""

    rows: Booleans
    problem: str
    remedy: str
    key: Key
    is_missing: bool = True
    """Whether `missing: drop` applies."""


def extents_text(xy: Floats, vertices: Floats) -> str:
    ours, theirs = bounds_of(xy), bounds_of(vertices)
    if ours is None or theirs is None:
        return ""
    return f": the data spans {describe_bounds(ours)}, and the mesh {describe_bounds(theirs)}"
