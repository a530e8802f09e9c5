"""YAML 1.2 to plain data, built from the parser's events so that no tag can construct an object."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from ruamel.yaml import YAML, YAMLError, events

from bruc.errors import InputError, Key
from bruc.spec.document import MAX_DEPTH, MAX_VALUES, Document, error_at_line, too_deep, too_large

_WORDS = {
    spelling: value
    for word, value in {"true": True, "false": False, "null": None, "~": None, "": None}.items()
    for spelling in (word, word.title(), word.upper())
}
_INTEGER = re.compile(r"[-+]?[0-9]{1,18}(_[0-9]{3}){0,5}|0x[0-9a-fA-F]+|0o[0-7]+")
_DECIMAL = re.compile(r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN)")
_TEXT_TAGS = ("!", "tag:yaml.org,2002:str")
_HARMLESS_TAGS = (None, *(f"tag:yaml.org,2002:{name}" for name in ("int", "float", "bool", "map", "seq")))
_TAB_WIDTHS = (2, 4, 8)
_SYNTAX_REMEDY = (
    "Check the indentation and the brackets, and put quotes around a value that holds `: `, `,`, `[` or `#`."
)


def read_yaml(text: str) -> Document:
    indented = re.search(r"(?m)^ *\t\s*[^\s#]", text)
    if not indented:
        return _parse(_without_tabs(text, 1))
    readings = []
    for width in _TAB_WIDTHS:
        with suppress(InputError):
            readings.append(_parse(_without_tabs(text, width)))
    if not readings:
        return _parse(_without_tabs(text, _TAB_WIDTHS[0]))
    if any(reading.lines() != readings[0].lines() for reading in readings):
        raise error_at_line(
            text.count("\n", 0, indented.start()) + 1,
            "tabs and spaces are mixed, so the nesting depends on the width of a tab",
            "Indent with spaces only.",
        )
    return readings[0]


def _without_tabs(text: str, width: int) -> str:
    """YAML forbids tabs as indentation, yet editors insert them. Those inside quotes stay."""
    if "\t" not in text:
        return text
    text = re.sub(r"(?m)^[ \t]+", lambda indent: indent[0].expandtabs(width), text)
    return re.sub(r"""("[^"\n]*"|'[^'\n]*')|\t""", lambda match: match[1] or " ", text)


def _parse(text: str) -> Document:
    try:
        return _Builder(YAML(typ="safe", pure=True).parse(text)).document()
    except YAMLError as error:
        mark, opened = getattr(error, "problem_mark", None), getattr(error, "context_mark", None)
        line = mark.line if mark else text.count("\n", 0, getattr(error, "position", 0))
        problem = getattr(error, "problem", None) or getattr(error, "reason", "it cannot be read")
        since = f" (in what begins on line {opened.line + 1})" if opened and opened.line != line else ""
        raise error_at_line(line + 1, f"this is not valid YAML: {problem}{since}", _SYNTAX_REMEDY) from None
    except (AssertionError, OverflowError, ValueError) as error:
        # The parser's answers to an unknown %YAML version and to an escape beyond Unicode.
        raise InputError(f"this is not valid YAML: {error}", _SYNTAX_REMEDY) from None


def _scalar(event: Any) -> object:
    text = event.value
    if event.style or event.tag in _TEXT_TAGS:
        return text
    if text in _WORDS:
        return _WORDS[text]
    if _INTEGER.fullmatch(text):
        return int(text, 0 if text.startswith(("0x", "0o")) else 10)
    if _NOT_FINITE.fullmatch(text):
        return float(text.replace(".", ""))
    return float(text) if _DECIMAL.fullmatch(text) else text


class _Builder:
    def __init__(self, stream: Iterator[Any]) -> None:
        self.stream = stream
        self.anchors: dict[str, object] = {}
        self.lines: dict[Key, int] = {}
        self.problems: list[InputError] = []
        self.merged = 0

    def document(self) -> Document:
        data = None
        for event in self.stream:
            if isinstance(event, events.NodeEvent):
                value = self._value(event, ())
                if data is not None and value is not None:
                    line = event.start_mark.line + 1
                    raise error_at_line(line, "a second YAML document begins here", "Remove the `---`.")
                data = value if data is None else data
        return Document(data, self.lines.copy, tuple(self.problems))

    def _value(self, event: Any, key: Key) -> object:
        line = event.start_mark.line + 1
        if key:
            self.lines.setdefault(key, line)
        if len(key) > MAX_DEPTH:
            raise too_deep()
        if len(self.lines) + self.merged > MAX_VALUES:
            raise too_large()
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self.anchors:
                raise error_at_line(line, f"no `&{event.anchor}` is complete before this alias", key=key)
            return self.anchors[event.anchor]
        if event.tag not in _TEXT_TAGS + _HARMLESS_TAGS:
            remedy = "Remove it, or put quotes around a value that begins with `!`."
            raise error_at_line(line, f"a model file takes no YAML tag such as {event.tag}", remedy, key)
        value: object
        if isinstance(event, events.MappingStartEvent):
            value = self._mapping(key)
        elif isinstance(event, events.SequenceStartEvent):
            value = [self._value(item, (*key, index)) for index, item in enumerate(self._members())]
        else:
            value = _scalar(event)
        if event.anchor:
            self.anchors[event.anchor] = value
        return value

    def _members(self) -> Iterator[Any]:
        while not isinstance(event := next(self.stream), events.CollectionEndEvent):
            yield event

    def _mapping(self, key: Key) -> dict[str, object]:
        own: dict[str, object] = {}
        for event in self._members():
            line = event.start_mark.line + 1
            if not isinstance(event, events.ScalarEvent):
                raise error_at_line(line, "a key must be plain text", _SYNTAX_REMEDY, key)
            inner = (*key, event.value)
            if event.anchor:
                self.anchors[event.anchor] = event.value
            first = self.lines.setdefault(inner, line)
            if event.value in own:
                problem = f"this key is given twice, first on line {first}"
                self.problems.append(error_at_line(line, problem, "Keep one, or rename one.", inner))
            own.setdefault(event.value, self._value(next(self.stream), inner))
        return self._inherited(own.pop("<<"), (*key, "<<")) | own if "<<" in own else own

    def _inherited(self, sources: object, key: Key) -> dict[str, object]:
        inherited: dict[str, object] = {}
        for source in sources if isinstance(sources, list) else [sources]:
            if not isinstance(source, dict):
                raise error_at_line(self.lines[key], "`<<` takes the alias of a group of keys", key=key)
            self.merged += len(source) + len(inherited)
            if self.merged > MAX_VALUES:
                raise too_large()
            inherited = source | inherited
        return inherited
