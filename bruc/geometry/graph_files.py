"""Graphs from INLA, GAL and edge-list files.

INLA and GAL files differ only in their header and line breaks. After the number of nodes, both give each
node, its number of neighbours, and those neighbours.
"""

import csv
import logging
import re
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bruc.arrays import Integers, Values
from bruc.data.text import read_text
from bruc.errors import InputError, listing
from bruc.geometry.graph import Graph
from bruc.spec.graph import GraphFormat

log = logging.getLogger(__name__)

_QUOTED = r'"[^"]*"'
# A spreadsheet's error value is no comment.
_COMMENT = re.compile(r"(^|\s)#(?!N/A|[A-Z/0]+[!?]).*")
_PLAIN = str.maketrans("\xa0０１２３４５６７８９", " 0123456789")
_TITLE_LINES = 10
_WORD = re.compile(rf"{_QUOTED}|[^\s,;]+")
# With a leading zero it is a code, not a number. R writes 100000 as 1e+05.
_NUMBER = re.compile(r"(0|[1-9][0-9]{0,14})(\.[0-9]+)?([eE]\+?[0-9]{1,2})?")
_END_NAME = re.compile(
    r"(from|to|source|target|origin|destination|focal|neighbou?r|node|id|region|area|[ij])"
    r"[ _.]?(id|[12ab])?|v[12]",
    re.IGNORECASE,
)
_WEIGHT_NAME = re.compile(r"w|x|value|.*weights?", re.IGNORECASE)
_EDGE_LAYOUT = "Give two nodes a line, or one for an island."
_LIST_LAYOUT = "After the number of nodes, give each node, its number of neighbours, and those neighbours."


class _Line(NamedTuple):
    number: int
    text: str


class _Record(NamedTuple):
    line: int
    node: str
    neighbours: list[str]


def read_graph(path: str | PathLike[str], file_format: GraphFormat | None = None) -> Graph:
    numbered = enumerate(read_text(path).translate(_PLAIN).split("\n"), start=1)
    lines = [_Line(number, _COMMENT.sub("", text).strip()) for number, text in numbered]
    lines = [line for line in lines if line.text.strip(',;" \t')]
    if lines and re.fullmatch(r"sep=.?", lines[0].text):
        del lines[0]
    try:
        if not lines or not _words(lines[0]):
            raise InputError("the file holds no graph", _LIST_LAYOUT)
        file_format = file_format or _format_of(lines, Path(path).name.lower().removesuffix(".gz"))
        if file_format == "edges":
            return _from_edge_list(lines, path)
        return _from_records(_records(lines, file_format), path)
    except csv.Error as error:
        raise InputError(f"the file is not an edge list: {error}", _EDGE_LAYOUT, file=path) from None
    except InputError as error:
        error.file = path
        raise


def _words(line: _Line) -> list[str]:
    words = _WORD.findall(line.text)
    return [word.strip('"').strip() for word in words] if '"' in line.text else words


def _whole_number(word: str) -> int | None:
    if not _NUMBER.fullmatch(word):
        return None
    value = float(word)
    return int(value) if value.is_integer() and value < 2**53 else None


def _error(line: int, problem: str, remedy: str) -> InputError:
    return InputError(problem, remedy, place=f"line {line}")


def _format_of(lines: list[_Line], name: str) -> GraphFormat:
    head = _words(lines[0])
    if name.endswith(".gal") or (head[0] == "0" and len(head) >= 4):
        return "gal"
    if name.endswith((".graph", ".adj")):
        return "edges" if all(len(_words(line)) == 2 for line in lines) else "inla"
    return "inla" if _whole_number(head[0]) is not None and len(head) not in (2, 3) else "edges"


def _records(lines: list[_Line], file_format: GraphFormat) -> list[_Record]:
    rows = [_words(line) for line in lines]
    if file_format == "gal" and len(rows[0]) > 1 and rows[0][0] == "0":
        rows[0] = rows[0][1:2]  # GeoDa's header: 0, the number of nodes, the layer, the key column
    size = _whole_number(rows[0][0])
    if not size:
        raise _error(lines[0].number, f"expected the number of nodes, not {rows[0][0][:40]!r}", _LIST_LAYOUT)
    # Where each node has a line of its own, a wrong count can be caught on that line.
    line_each = file_format == "inla" and len(rows[0]) == 1 and len(rows) == size + 1
    words = [word for row in rows for word in row]
    line_of = [line.number for line, row in zip(lines, rows, strict=True) for _ in row]
    records: list[_Record] = []
    at = 1
    while len(records) < size:
        if at + 1 >= len(words):
            raise _error(
                lines[-1].number, f"the file ends after {len(records):,} of {size:,} nodes", _LIST_LAYOUT
            )
        node, count = words[at], _whole_number(words[at + 1])
        if count is None:
            problem = f"expected the number of neighbours of node {node[:40]}, not {words[at + 1][:40]!r}"
            raise _error(line_of[at + 1], problem, _LIST_LAYOUT)
        listed = len(rows[len(records) + 1]) - 2 if line_each else min(count, len(words) - at - 2)
        if listed != count:
            problem = f"node {node[:40]} should have {count:,} neighbours, but lists {max(listed, 0):,}"
            raise _error(line_of[at], problem, _LIST_LAYOUT)
        records.append(_Record(line_of[at], node, words[at + 2 : at + 2 + count]))
        at += 2 + count
    if at < len(words):
        raise _error(line_of[at], f"the file goes on after its {size:,} nodes", _LIST_LAYOUT)
    return records


def _distinct(words: list[str]) -> tuple[Values, Integers]:
    """The sorted distinct keys, as numbers if all are whole numbers, and the key of each word."""
    numbers = {word: _whole_number(word) for word in set(words)}
    if None not in numbers.values():
        return np.unique(np.array([numbers[word] for word in words], dtype=np.float64), return_inverse=True)
    position = {word: index for index, word in enumerate(sorted(numbers))}
    return np.array(list(position), dtype=object), np.array([position[word] for word in words])


def _from_records(records: list[_Record], path: str | PathLike[str]) -> Graph:
    size = len(records)
    words = [record.node for record in records] + [word for record in records for word in record.neighbours]
    keys, codes = _distinct(words)
    record_of = np.full(len(keys), -1)
    record_of[codes[:size]] = np.arange(size)
    if len(twice := np.flatnonzero(record_of[codes[:size]] != np.arange(size))):
        early, late = records[twice[0]], records[record_of[codes[twice[0]]]]
        raise _error(late.line, f"node {late.node} was already given on line {early.line}", _LIST_LAYOUT)
    first = np.repeat(np.arange(size), [len(record.neighbours) for record in records])
    second = record_of[codes[size:]]
    if len(unknown := np.flatnonzero(second < 0)):
        problem = f"the neighbour {words[size + unknown[0]][:40]} is not one of the {size:,} nodes"
        raise _error(records[first[unknown[0]]].line, problem, "Number nodes and neighbours in the same way.")
    if len(one_way := np.flatnonzero(~np.isin(first * size + second, second * size + first))):
        one, other = records[first[one_way[0]]], records[second[one_way[0]]]
        problem = f"node {one.node} lists {other.node}, but {other.node} (line {other.line}) does not list it"
        raise _error(one.line, problem, "Neighbours must list each other; spdep's make.sym.nb mends this.")
    _warn_of_loops([records[index].line for index in first[first == second]], path)
    if keys.dtype != object and keys[0] in (0, 1) and keys[-1] == keys[0] + size - 1:
        return Graph.from_edges(codes[first], codes[second], keys)
    return Graph.from_edges(first, second, keys[codes[:size]])


def _warn_of_loops(lines: list[int], path: str | PathLike[str]) -> None:
    if lines:
        log.warning(
            f"{path}, line {listing(lines)}: a node is listed as its own neighbour, which is ignored."
        )


def _from_edge_list(lines: list[_Line], path: str | PathLike[str]) -> Graph:
    rows = _edge_rows(lines, path)
    if not any(len(row) > 1 for _, row in rows):
        raise InputError("the file holds no edges", _EDGE_LAYOUT)
    weights = {row[2] for _, row in rows if len(row) > 2}
    for line, row in rows:
        if len(row) > 3 or "" in row:
            raise _error(line, "expected the two ends of an edge", _EDGE_LAYOUT)
        if len(row) == 3 and _whole_number(row[2]) != 1:
            problem = f"the third column holds {listing(sorted(weights), 3)[:80]}, but edges have no weights"
            raise _error(line, problem, "Keep only the two columns with the ends of each edge.")
    _check_numbering(rows)
    keys, codes = _distinct([word for _, row in rows for word in (row[0], row[:2][-1])])
    first, second = codes[::2], codes[1::2]
    _warn_of_loops(
        [rows[index][0] for index in np.flatnonzero(first == second) if len(rows[index][1]) > 1], path
    )
    if keys.dtype == object or keys[-1] > 2 * len(keys):
        return Graph.from_edges(first, second, keys)
    # These are node numbers rather than codes, so one that is skipped is a node without an edge.
    numbers = np.arange(min(keys[0], 1), keys[-1] + 1)
    position = np.searchsorted(numbers, keys)
    return Graph.from_edges(position[first], position[second], numbers)


def _check_numbering(rows: list[tuple[int, list[str]]]) -> None:
    """A stray word among node numbers, such as a title or a total, would turn every key into text."""
    ends = [(line, word) for line, row in rows for word in row[:2]]
    words = [(line, word) for line, word in ends if not word.isdecimal() and _whole_number(word) is None]
    if words and 4 * len(words) < len(ends) and words[0][0] == words[-1][0]:
        line, word = words[0]
        raise _error(line, f"{word[:40]!r} is not a node number like the others", "Remove or mend that line.")


def _edge_rows(lines: list[_Line], path: str | PathLike[str]) -> list[tuple[int, list[str]]]:
    """The fields of each line below the title and header, without R's row names or named extra columns."""
    lines = lines[next((at for at, line in enumerate(lines[:_TITLE_LINES]) if _names_ends(line)), 0) :]
    separator = next((mark for mark in "\t;," if mark in re.sub(_QUOTED, "", lines[0].text)), None)
    rows = [(line.number, _fields(line, separator)) for line in lines]
    if len(rows[0][1]) > 2 and rows[0][1][0] == "":
        rows = [(number, row[1:] or [""]) for number, row in rows]
    head = rows[0][1]
    below = {word for _, row in rows[1:] for word in row[:2]}
    if not below.isdisjoint(head[:2]) or any(_whole_number(word) is not None for word in head[:2]):
        return rows
    if _names_ends(lines[0]):
        weights = [at for at, name in enumerate(head) if _WEIGHT_NAME.fullmatch(name)][:1]
        return [(number, row[:2] + [row[at] for at in weights if at < len(row)]) for number, row in rows[1:]]
    if all(_whole_number(word) is not None for word in below):
        return rows[1:] or rows
    log.warning(
        f"{path}, line {lines[0].number}: read {listing(head[:2])} as nodes, though no other line names "
        "them. If this is a header, change it to from, to."
    )
    return rows


def _names_ends(line: _Line) -> bool:
    names = [word for word in _words(line) if word][:2]
    return len(names) == 2 and all(_END_NAME.fullmatch(name) for name in names)


def _fields(line: _Line, separator: str | None) -> list[str]:
    """With a separator a key may hold spaces. A blank second field leaves an island."""
    if separator is None:
        return _words(line) or [""]
    fields = [
        field.strip() for field in next(csv.reader([line.text], delimiter=separator, skipinitialspace=True))
    ]
    while len(fields) > 1 and fields[-1] in ("", "NA"):
        fields.pop()
    return fields
