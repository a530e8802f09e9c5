"""The errors that a user can cause, and the means to say where they happened."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from os import PathLike
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bruc.arrays import Booleans

Key = tuple[str | int, ...]
"""A path into the model file, such as ("components", "field", "mesh")."""


class BrucError(Exception):
    """Anything that bruc reports with a message rather than a traceback."""

    exit_code = 2


class InputError(BrucError):
    """The model file, the data or the command line is wrong.

    `file` and `place` point into a data file. `key` points into the model file, and `origin` is that key's
    file and line. Code that knows neither leaves them to `at_key` and to the model file's loader.
    """

    def __init__(
        self,
        problem: str,
        remedy: str = "",
        *,
        file: str | PathLike[str] | None = None,
        place: str = "",
        key: Key = (),
    ) -> None:
        super().__init__(problem)
        self.problem = problem
        self.remedy = remedy
        self.file = file
        self.place = place
        self.key = key
        self.origin = ""

    def __str__(self) -> str:
        in_data = ", ".join(str(part) for part in (self.file, self.place) if part)
        parts = (self.origin, ".".join(map(str, self.key)), in_data, self.problem)
        return ": ".join(part for part in parts if part) + (f"\n  {self.remedy}" if self.remedy else "")


class RowError(InputError):
    """Some rows hold a value that is wrong. Whoever knows their table fills in `file` and `place`."""

    def __init__(self, problem: str, remedy: str, key: Key, rows: "Booleans") -> None:
        super().__init__(problem, remedy, key=key)
        self.rows = rows


class InputErrors(BrucError):
    """Several problems that were found in one pass."""

    def __init__(self, errors: Sequence[InputError]) -> None:
        super().__init__(errors)
        self.errors = tuple(errors)

    def __str__(self) -> str:
        return "\n".join(map(str, self.errors))


class FitError(BrucError):
    """The engine found no posterior to report."""

    exit_code = 3


def problems_in(error: InputError | InputErrors) -> tuple[InputError, ...]:
    return error.errors if isinstance(error, InputErrors) else (error,)


@contextmanager
def at_key(*key: str | int) -> Iterator[None]:
    """Put `key` in front of the key of every input error raised inside."""
    try:
        yield
    except (InputError, InputErrors) as error:
        for problem in problems_in(error):
            problem.key = key + problem.key
        raise


def suggest(name: str, valid: Iterable[str]) -> str:
    """A remedy for an unknown name: the nearest valid one, or else the choices."""
    by_folded = {choice.casefold(): choice for choice in valid}
    if nearest := get_close_matches(name.casefold(), by_folded, n=1):
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    return f"Choose from {listing(by_folded.values(), most=20)}." if by_folded else "None is defined."


def listing(items: Iterable[object], most: int = 5) -> str:
    """The first few items, and how many more there are."""
    everything = list(items)
    shown = ", ".join(map(str, everything[:most]))
    return shown if len(everything) <= most else f"{shown} and {len(everything) - most:,} more"
