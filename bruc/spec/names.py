"""What the entries of a model file may be called."""

import keyword
import re
import unicodedata
from collections.abc import Iterator, Mapping
from typing import Any

from bruc.errors import InputError

MAX_NAME_BYTES = 100
_IN_EXPRESSIONS = ("constants", "components")
_IN_FILE_NAMES = ("likelihoods", "predictions")
_DEVICES = re.compile(r"(?i)con|prn|aux|nul|com\d|lpt\d")
_RESERVED = {*keyword.kwlist, "geometry"} - {"lambda"}


def naming_problems(sections: Mapping[str, Mapping[str, Any]]) -> Iterator[InputError]:
    for section, entries in sections.items():
        folded: dict[str, str] = {}
        for name in entries if section != "functions" else ():
            twin = folded.setdefault(name.casefold(), name)
            if fault := _fault(section, name, twin):
                yield InputError(*fault, key=(section, name))
    for name in sections.get("constants", {}):
        if name in sections.get("components", {}):
            yield InputError("a component has the same name", "Rename one.", key=("constants", name))


def _fault(section: str, name: str, twin: str) -> tuple[str, str] | None:
    if not (name.strip() and name.isprintable() and len(name.encode()) <= MAX_NAME_BYTES):
        return f"a name has 1 to {MAX_NAME_BYTES} visible characters", "Rename it."
    simple = re.sub(r"\W+", "_", unicodedata.normalize("NFKC", name)).strip("_")
    proposal = simple if simple.isidentifier() and simple != name else f"my_{simple}"
    remedy = f"Use letters, digits and underscores, such as '{proposal}'."
    if section in _IN_EXPRESSIONS:
        if name in _RESERVED:
            return f"'{name}' has a meaning of its own in expressions", remedy
        if not name.isidentifier() or unicodedata.normalize("NFKC", name) != name:
            return "this name cannot be written in an expression", remedy
    if section in _IN_FILE_NAMES:
        if not re.fullmatch(r"\w([\w -]*\w)?", name) or _DEVICES.fullmatch(name):
            return "this name cannot be the name of a result file", remedy
        if twin != name:
            return f"this name and '{twin}' would share a result file on Windows and macOS", "Rename one."
    return None
