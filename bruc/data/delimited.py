"""CSV and its relatives."""

import csv
import io
import logging
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from bruc.arrays import Integers
from bruc.data.arrow import TEXT, Array, from_texts
from bruc.data.layout import SNIFFED_ROWS, Row, filled, find_header, grid_table, is_numeric, names_columns
from bruc.data.table import Table, describe
from bruc.data.text import read_text
from bruc.errors import InputError
from bruc.spec.data import DataSpec

log = logging.getLogger(__name__)

SNIFFED_CHARACTERS = 2**22

# On a tie the rarer character wins: commas also stand in numbers and in prose.
_DELIMITERS = "\t;|,"
_NO_DELIMITER = "\x1f"
_NAMED_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " "}


def read_delimited(path: Path, spec: DataSpec) -> Table:
    file, text = str(path), read_text(path, spec.encoding)
    csv.field_size_limit(2**31 - 1)  # a polygon in WKT is one field
    if text.startswith("```"):  # pasted from Markdown
        text = re.sub(r"(?m)^```.*", "", text)
    hint = re.match(r'"?sep=(.)"?[,;\t]*\n', text)
    skipped = spec.skip if spec.skip is not None else int(hint is not None)
    text = _after_lines(text, skipped)
    delimiter = _stated_delimiter(spec) or (hint[1] if hint else _sniff_delimiter(text, path))
    if delimiter == " ":
        text = re.sub(r"(?m)^[ \t]+|[ \t]+$", "", text if '"' in text else text.replace("\t", " "))
    sample = _sample(text, delimiter)
    rows = [row for row, _ in sample]
    used = [index for index, row in enumerate(rows) if filled(row)]
    if not used:
        raise InputError("the file holds no table", "It needs a line of column names, then rows.", file=file)
    first = used[0] if spec.skip is not None or spec.header is False else find_header(rows)
    above = sample[first - 1][1] if first else 0
    header = None
    if names_columns(rows[first], spec, file, f"line {skipped + above + 1}"):
        header, above = [rows[first][0].removeprefix("# "), *rows[first][1:]], sample[first][1]
    text = _after_lines(text, above)
    if header and _has_row_names(header, rows[first + 1 :], text):
        header = ["", *header]
    width = len(header or rows[first])
    body, lines = _split_quickly(text, delimiter, width) or _split(
        text, delimiter, width, file, skipped + above
    )
    usual_decimal = None if delimiter == ";" else "."
    return grid_table(file, header, body, lines + skipped + above, "line", spec, usual_decimal)


def _after_lines(text: str, count: int) -> str:
    start = 0
    for _ in range(count):
        start = text.find("\n", start) + 1
        if start == 0:
            return ""
    return text[start:]


def _stated_delimiter(spec: DataSpec) -> str | None:
    if spec.delimiter is None:
        return None
    delimiter = _NAMED_DELIMITERS.get(spec.delimiter, spec.delimiter)
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\0':
        remedy = 'Give one character, such as ";", or `tab` or `space`.'
        raise InputError(f"{spec.delimiter!r} cannot separate fields", remedy, key=("delimiter",))
    return delimiter


def _records(text: str, delimiter: str, strict: bool = False) -> Iterator[tuple[list[str], int]]:
    """Each record, with the number of its last line."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)
    return ((row, reader.line_num) for row in reader)


def _sample(text: str, delimiter: str) -> list[tuple[list[str], int]]:
    end = re.match(rf"(?:.*\n?){{0,{5 * SNIFFED_ROWS}}}", text[:SNIFFED_CHARACTERS])
    return list(islice(_records(end[0] if end else "", delimiter), SNIFFED_ROWS))


def _sniff_delimiter(text: str, path: Path) -> str:
    """The character that cuts most lines into the same number of fields.

    csv.Sniffer is no use here: title lines and decimal commas both mislead it.
    """
    head = text[:SNIFFED_CHARACTERS]
    scores = {mark: _agreeing_lines(head, mark) for mark in _DELIMITERS if mark in head}
    best = max(scores, key=scores.__getitem__, default=_NO_DELIMITER)
    spaced = _agreeing_lines(head, " ") if " " in head else 0
    if spaced > scores.get(best, 0) and _is_spaced(head, path, alone=not scores.get(best)):
        return " "
    return best if scores.get(best) else _NO_DELIMITER


def _agreeing_lines(text: str, delimiter: str) -> int:
    rows = [row for row, _ in _sample(text, delimiter) if filled(row)]
    if delimiter == " ":
        rows = [[cell for cell in row if cell] for row in rows]
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return 0
    if len(rows[0]) == 1 and delimiter == "," and all(is_numeric(",".join(row)) for row in rows[1:]):
        return 0  # a single column with decimal commas
    count = max(widths.values())
    return count if len(rows[0]) > 1 or 2 * widths.total() > len(rows) else 0


def _is_spaced(text: str, path: Path, alone: bool) -> bool:
    """Spaces also stand inside labels, so they separate fields only if numbers stand between them."""
    rows = [row for row, _ in _sample(text, " ") if filled(row)]
    header, last = rows[0], [cell for cell in rows[-1] if cell]
    if filled(header) < 2 or any(mark in cell for cell in header for mark in _DELIMITERS):
        return False
    if ".csv" not in path.name.lower():
        return any(map(is_numeric, last))
    could_be_one_label = len(last) == 2 and not all(map(is_numeric, last))
    return (
        alone
        and len(last) - filled(header) in (0, 1)
        and any(map(is_numeric, last))
        and not could_be_one_label
    )


def _has_row_names(header: Row, rows: list[list[str]], body: str) -> bool:
    """R's write.table starts each row with its name, and leaves that column out of the header."""
    rows = [row for row in rows if filled(row)]
    if not rows or any(len(row) != len(header) + 1 for row in rows) or not any(row[-1] for row in rows):
        return False
    names = [row[0] for row in rows]
    counted = names == [str(number + 1) for number in range(len(rows))]
    return counted or (body.startswith('"') and len(set(names)) == len(names))


def _split_quickly(text: str, delimiter: str, width: int) -> tuple[list[Array], Integers] | None:
    """Columns and line numbers, if each line is one record of `width` fields."""
    if delimiter == " " or ('"' in text and (f'{delimiter} "' in text or text.count('"') % 2)):
        return None
    names = [str(number) for number in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text.encode()),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=2**24),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, TEXT), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    if table.num_rows != text.count("\n") + (not text.endswith("\n")):
        return None
    return [column.combine_chunks() for column in table.columns], np.arange(table.num_rows) + 1


def _split(text: str, delimiter: str, width: int, file: str, above: int) -> tuple[list[Array], Integers]:
    """Columns and line numbers where records are ragged or span lines."""
    try:
        records, well_quoted = list(_records(text, delimiter, strict=True)), True
    except csv.Error:
        records, well_quoted = list(_records(text + "\n\n", delimiter)), False
    ends = np.array([0, *(end for _, end in records)])
    lines, rows = ends[:-1] + 1, [row for row, _ in records]
    if not well_quoted and (spanning := ends[1:] > lines).any():
        place = f"line {lines[spanning][0] + above}"
        remedy = 'Close it, or write a quotation mark inside a quoted field twice ("").'
        raise InputError("a quotation mark is not closed", remedy, file=file, place=place)
    long = np.array([len(row) > width and filled(row[width:]) > 0 for row in rows], dtype=bool)
    if long.any():
        raise InputError(
            f"there are {len(rows[long.argmax()])} fields, but the header has {width}",
            "Put quotes around text and numbers that hold the separator. "
            "If the header or the separator was mistaken, give the data entry `skip` or `delimiter`.",
            file=file,
            place=describe("line", lines[long] + above),
        )
    short = np.array(
        [len(row) < width and (filled(row) > 1 or is_numeric("".join(row))) for row in rows], bool
    )
    if short.any():
        place = describe("line", lines[short] + above)
        log.warning(f"{file}, {place}: fewer fields than the header has, so the last ones count as missing")
    return [from_texts(row[at] if at < len(row) else "" for row in rows) for at in range(width)], lines
