"""TOML to plain data. `tomllib` keeps no positions, so lines come from parsing each statement alone."""

import re
import tomllib
from collections import Counter
from collections.abc import Iterator
from functools import cache
from typing import Any

from bruc.errors import InputError, Key
from bruc.spec.document import MAX_DEPTH, Document, error_at_line, too_deep

# tomllib needs time and memory quadratic in the number of parts of a dotted key.
_LONG_KEY = re.compile(rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{MAX_DEPTH}}}""")
_MAY_END_VALUE = re.compile(r"""(\]|\}|\"\"\"|''')\s*(#.*)?$""")


def read_toml(text: str) -> Document:
    if _LONG_KEY.search(text):
        raise too_deep()
    try:
        return Document(tomllib.loads(text), cache(lambda: _key_lines(text)))
    except RecursionError:
        raise too_deep() from None
    except ValueError as error:
        raise _syntax_error(str(error), text) from None


def _syntax_error(message: str, text: str) -> InputError:
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)$", message)
    line = int(place[1]) if place and place[1] else text.rstrip().count("\n") + 1
    problem = message[: place.start()] if place else message
    if re.search("overwrite|twice|Duplicate|redefine|immutable", problem):
        statement = text.split("\n")[line - 1].strip()[:60]
        return error_at_line(
            line, f"a key is given twice, again in `{statement}`", "Keep one, or rename one."
        )
    return error_at_line(
        line,
        f"this is not valid TOML: {problem[0].lower()}{problem[1:]}",
        "Text needs quotes, `key = value` needs its `=`, and what is in braces stays on one line.",
    )


def _statements(text: str) -> Iterator[tuple[int, str, dict[str, Any]]]:
    """Each header or assignment of a valid file: its first line's number and text, and its data."""
    pending: list[str] = []
    for number, line in enumerate(text.split("\n"), start=1):
        pending.append(line)
        if len(pending) > 1 and not _MAY_END_VALUE.search(line):
            continue
        try:
            data = tomllib.loads("\n".join(pending))
        except tomllib.TOMLDecodeError:
            continue
        yield number - len(pending) + 1, pending[0].lstrip(), data
        pending.clear()


def _keys(data: object, key: Key = ()) -> Iterator[Key]:
    if isinstance(data, dict | list):
        for name, value in data.items() if isinstance(data, dict) else enumerate(data):
            yield (*key, name)
            yield from _keys(value, (*key, name))


def _key_lines(text: str) -> dict[Key, int]:
    lines: dict[Key, int] = {}
    table: Key = ()
    repeats: Counter[Key] = Counter()
    for line, statement, data in _statements(text):
        keys = list(_keys(data))
        if statement.startswith("[["):
            repeats[keys[-2]] += 1
            keys[-1] = (*keys[-2], repeats[keys[-2]] - 1)
        if statement.startswith("["):
            table = keys[-1]
        else:
            keys = [table + key for key in keys]
        for key in keys:
            lines.setdefault(key, line)
    return lines
