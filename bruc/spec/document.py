"""A model file as plain data, with the line of each key."""

import datetime
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from bruc.errors import InputError, Key

MAX_CHARACTERS = 1_000_000
MAX_DEPTH = 32
MAX_VALUES = 100_000
"""Counted after YAML aliases are expanded, like MAX_CHARACTERS."""
MAX_INTEGER = 2**63


@dataclass(frozen=True)
class Document:
    data: Any
    lines: Callable[[], Mapping[Key, int]] = dict
    """Called only when there is an error to place."""
    problems: tuple[InputError, ...] = ()
    """Faults that did not stop the reading, such as duplicate keys."""


def error_at_line(line: int, problem: str, remedy: str = "", key: Key = ()) -> InputError:
    error = InputError(problem, remedy, key=key)
    error.origin = f"line {line}"
    return error


def too_deep() -> InputError:
    return InputError(f"the model is nested more than {MAX_DEPTH} levels deep", "Check the brackets.")


def too_large() -> InputError:
    return InputError(
        f"the model holds more than {MAX_VALUES:,} values or {MAX_CHARACTERS:,} characters",
        "Keep long lists in data files. An alias counts each time that it is used.",
    )


def plain_data(data: object) -> Any:
    """A copy of `data` within the limits, made of dicts, lists, text, numbers, booleans and None alone."""
    values = characters = 0

    def copy(value: Any, key: Key) -> Any:
        nonlocal values, characters
        values += 1
        characters += len(value) if isinstance(value, str) else 0
        if len(key) > MAX_DEPTH:
            raise too_deep()
        if values > MAX_VALUES or characters > MAX_CHARACTERS:
            raise too_large()
        if hasattr(value, "tolist"):
            value = value.tolist()
        if isinstance(value, Mapping):
            return {copy(str(name), key): copy(item, (*key, str(name))) for name, item in value.items()}
        if isinstance(value, list | tuple | range):
            return [copy(item, (*key, index)) for index, item in enumerate(value)]
        return _scalar(value, key)

    return copy(data, ())


def _scalar(value: object, key: Key) -> object:
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, str) and ("\0" in value or value.encode(errors="replace").decode() != value):
        raise InputError("the text holds a code that is no character", "Remove it.", key=key)
    if isinstance(value, int) and abs(value) >= MAX_INTEGER:
        raise InputError("the whole number is too large", "Write it with an exponent, as 1e20.", key=key)
    if value is None or isinstance(value, str | int | float):
        return value
    raise InputError(
        f"a model cannot hold a value of type {type(value).__name__}",
        "Use text, numbers, lists and dicts. Pass a data frame as `data={name: frame}`.",
        key=key,
    )
