"""Collect the independent problems of a model, so that one pass reports them all."""

from collections.abc import Iterator
from contextlib import contextmanager

from bruc.errors import InputError, InputErrors, at_key, problems_in


class Problems:
    def __init__(self) -> None:
        self._found: dict[str, InputError] = {}
        self.failed = False

    @contextmanager
    def noting(self, *key: str | int) -> Iterator[None]:
        """Note the input errors raised inside, under `key`, and go on after the block."""
        try:
            with at_key(*key):
                yield
        except (InputError, InputErrors) as error:
            self.add(*problems_in(error))

    def add(self, *problems: InputError) -> None:
        self.failed = True
        for problem in problems:
            self._found.setdefault(str(problem), problem)

    def error(self) -> InputErrors:
        return InputErrors(list(self._found.values()))

    def raise_any(self) -> None:
        if self.failed:
            raise self.error()


def reported_already() -> InputErrors:
    """Abandons a step that needs an entry whose own problem has been noted."""
    return InputErrors([])
