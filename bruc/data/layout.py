"""Where the table lies in a grid of text: below titles, above notes, around empty rows."""

import logging
import re
from collections.abc import Sequence

import numpy as np
import pyarrow.compute as pc

from bruc.arrays import Booleans, Integers
from bruc.data.arrow import Array, from_numpy, to_numpy, to_objects
from bruc.data.cells import NO_NUMBER, read_cells, spelled_numbers
from bruc.data.columns import assemble, text_flags
from bruc.data.table import Table, describe
from bruc.errors import InputError
from bruc.spec.data import DataSpec

log = logging.getLogger(__name__)

SNIFFED_ROWS = 200
MOST_NOTE_ROWS = 20

Row = Sequence[str]

_NUMERIC = re.compile(r"[-+−]?[.,]?\d[\d.,]*(?:[eE][-+]?\d+)?")
_DATE = re.compile(r"\d+[-/]\d+[-/]\d+")
_UNIT = re.compile(r"-|[(\[](?![\d.,]+[)\]])[^,]*[)\]]")
_TOTAL = re.compile(r"(?:grand )?(?:totals?|sum|summe|gesamt):?", re.IGNORECASE)


def is_numeric(cell: str) -> bool:
    return _NUMERIC.fullmatch(cell.strip()) is not None


def filled(row: Row) -> int:
    return sum(bool(cell.strip()) for cell in row)


def find_header(rows: Sequence[Row]) -> int:
    """The index of the first row that is neither empty nor a title. Some row must be filled."""
    used = [index for index, row in enumerate(rows) if filled(row)]
    counts = sorted(filled(rows[index]) for index in used)
    width = counts[len(counts) // 2]
    start = next(place for place, index in enumerate(used) if _spans(rows[index], width))
    for place in range(start, len(used) - 2):
        row, below = rows[used[place]], rows[used[place + 1]]
        set_apart = used[place + 1] > used[place] + 1 and filled(below) >= filled(row)
        narrower = filled(below) > filled(row) + (not row[0].strip())
        later = [rows[index] for index in used[place + 2 :]]
        lone = width == 1 and " " in row[0].strip() and below[0].isidentifier()
        is_title = (set_apart or narrower or lone) and _heads_numbers(below, later)
        if not (is_title or (row[0].startswith("#") and not any(map(_is_value, below)))):
            return used[place]
    return used[max(start, len(used) - 2)]


def names_columns(row: Row, spec: DataSpec, file: str, place: str) -> bool:
    """Whether the table's first row is a header and not data."""
    if spec.header is not None:
        return spec.header
    cells = [cell.strip() for cell in row if cell.strip()]
    if len(cells) > 1 and cells == [str(number) for number in range(len(cells))]:
        raise InputError(
            f"{', '.join(cells[:5])} could be the names of the columns or the first row of data",
            "Put a line of names at the top, or give the data entry `header: true` or `header: false`.",
            file=file,
            place=place,
        )
    return not (any(map(is_numeric, cells)) and all(map(_is_value, cells)))


def grid_table(
    file: str,
    header: Row | None,
    body: Sequence[Array],
    numbers: Integers,
    row_word: str,
    spec: DataSpec,
    usual_decimal: str | None,
) -> Table:
    """The table in the columns of text below a header, whose rows have the given numbers in the file."""
    texts = [pc.utf8_trim_whitespace(column) for column in body]
    counts = np.zeros(len(numbers), dtype=np.int32)
    for column in texts:
        counts += to_numpy(pc.binary_length(column), np.int32, 0) > 0
    end = _end_of_data(texts, counts)
    if (notes := numbers[end:][counts[end:] > 0]).size:
        log.warning(f"{file}, {describe(row_word, notes)}: left out, as a total or notes below the table")
    keep = _rows_to_keep(counts, end, spec)
    if len(texts) == 1 and spec.empty_lines is None and (gaps := _gaps(keep)).any():
        log.warning(
            f"{file}, {describe(row_word, numbers[gaps])}: passed over as empty, though in a single column "
            "this may be a missing value. Say which with `empty_lines: skip` or `empty_lines: missing`."
        )
    if header and end > 1 and _is_units([column[0].as_py() for column in texts]):
        log.warning(f"{file}, {row_word} {numbers[0]}: left out, as a row of units")
        keep[0] = False
    if not keep.all():
        texts = [column.filter(from_numpy(keep)) for column in texts]
    headers = [*(header or ()), *[""] * len(texts)][: len(texts)]
    columns = read_cells(texts, text_flags(headers, spec), spec, usual_decimal)
    return assemble(file, headers, columns, numbers[keep], row_word)


def _spans(row: Row, width: int) -> bool:
    """R leaves the column of row names without a header."""
    unnamed_first = width == len(row) == 2 and not row[0].strip()
    return 2 * filled(row) > width or unnamed_first


def _is_value(cell: str) -> bool:
    return is_numeric(cell) or _DATE.match(cell) is not None or cell.strip().lower() in NO_NUMBER


def _heads_numbers(row: Row, later: Sequence[Row]) -> bool:
    """Whether a row of words stands above a column of numbers."""
    if any(map(_is_value, row)):
        return False
    return any(
        word.strip() and 2 * sum(is_numeric(other[at]) for other in later if at < len(other)) > len(later)
        for at, word in enumerate(row)
    )


def _end_of_data(texts: Sequence[Array], counts: Integers) -> int:
    """The index after the last row of data. Notes are lone texts below a gap, or under numbers."""
    used = np.flatnonzero(counts)
    if used.size == 0 or len(texts) == 1:
        return int(used.max(initial=-1)) + 1
    last = used.size - 1
    while last > 0 and counts[used[last]] == 1 and used.size - last <= MOST_NOTE_ROWS:
        last -= 1
    end = used.size
    for place in range(used.size - 1, last, -1):
        at, text = _first_cell(texts, used[place])
        if _is_value(text) or at > _first_cell(texts, used[last])[0]:
            break
        below_gap = used[place] > used[place - 1] + 1 and " " in text
        if below_gap or text.startswith("#") or is_numeric(texts[at][int(used[last])].as_py() or ""):
            end = place
    if end > 2 and _is_total(texts, used[:end]):
        end -= 1
    return int(used[end - 1]) + 1


def _is_units(row: Row) -> bool:
    return any(row) and all(_UNIT.fullmatch(cell) for cell in row if cell)


def _first_cell(texts: Sequence[Array], row: int) -> tuple[int, str]:
    return next((at, text) for at, column in enumerate(texts) if (text := column[int(row)].as_py()))


def _is_total(texts: Sequence[Array], rows: Integers) -> bool:
    """Whether the last row is called a total and some column adds up to it."""
    if not _TOTAL.fullmatch(_first_cell(texts, rows[-1])[1]):
        return False
    sums = (spelled_numbers(to_objects(pc.replace_substring(column, ",", ".")))[0][rows] for column in texts)
    return any(values[-1] != 0 and np.isclose(np.nansum(values[:-1]), values[-1], 1e-3) for values in sums)


def _rows_to_keep(counts: Integers, end: int, spec: DataSpec) -> Booleans:
    return (np.arange(len(counts)) < end) & ((counts > 0) | (spec.empty_lines == "missing"))


def _gaps(keep: Booleans) -> Booleans:
    """The rows that are left out although a later one is kept."""
    return ~keep & np.logical_or.accumulate(keep[::-1])[::-1]
