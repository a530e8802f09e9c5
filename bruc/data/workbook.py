"""Excel workbooks."""

import io
import re
import warnings
from datetime import date
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from bruc.data.arrow import from_texts
from bruc.data.layout import SNIFFED_ROWS, filled, find_header, grid_table, is_numeric, names_columns
from bruc.data.table import Table
from bruc.data.text import read_bytes
from bruc.errors import InputError, listing, suggest
from bruc.spec.data import DataSpec

MOST_CELLS = 50_000_000

Grid = list[list[str]]


def read_workbook(path: Path, spec: DataSpec) -> Table:
    file, skipped = str(path), spec.skip or 0
    rows = _read_sheet(read_bytes(path), spec.sheet, file)[skipped:]
    start = next((index for index, row in enumerate(rows) if filled(row)), None)
    if start is None:
        raise InputError("the sheet holds no table", "It needs a row of column names, then data.", file=file)
    if spec.skip is None and spec.header is not False:
        start += find_header(rows[start : start + SNIFFED_ROWS])
    columns = [column for column in zip_longest(*rows[start:], fillvalue="") if any(column)]
    named = names_columns(rows[start], spec, file, f"row {skipped + start + 1}")
    header = [column[0] for column in columns] if named else None
    body = [from_texts(column[named:]) for column in columns]
    numbers = np.arange(start + named, len(rows)) + skipped + 1
    if spec.decimal == ",":
        body = [from_texts(map(_with_comma, column[named:])) for column in columns]
    return grid_table(file, header, body, numbers, "row", spec, ".")


class _Number(str):
    """The text of a cell that the workbook stores as a number, whatever its owner's decimal mark."""


def _with_comma(cell: str) -> str:
    return cell.replace(".", ",") if isinstance(cell, _Number) else cell


def _read_sheet(content: bytes, wanted: str | int | None, file: str) -> Grid:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            formulas = openpyxl.load_workbook(io.BytesIO(content), read_only=True)
            sheet = _choose_sheet(formulas.worksheets, wanted, file)
            rows, computed = _cells(sheet, file)
            if not computed:
                return rows
            values = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            rows, _ = _cells(values[sheet.title], file)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        remedy = "Save it again as an .xlsx workbook with no password, or as CSV."
        raise InputError(f"the workbook cannot be read: {error}", remedy, file=file) from None
    if not any(rows[row][column] for row, column in computed):
        for row, column in computed:
            rows[row][column] = "a formula that was never calculated"
    return rows


def _choose_sheet(sheets: list[Any], wanted: str | int | None, file: str) -> Any:
    titles = [sheet.title for sheet in sheets]
    if wanted is None:
        shown = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
        ranks = [_table_rank(sheet, file) for sheet in shown] if len(shown) > 1 else [0]
        tables = [sheet for sheet, rank in zip(shown, ranks, strict=True) if rank == max(ranks)]
        if len(tables) == 1:
            return tables[0]
        problem = f"the workbook has several sheets: {listing(repr(sheet.title) for sheet in tables)}"
        raise InputError(problem, "Choose one with the data entry's `sheet`.", file=file)
    for sheet in sheets:
        if sheet.title.strip().casefold() == str(wanted).strip().casefold():
            return sheet
    if isinstance(wanted, int) and 1 <= wanted <= len(sheets):
        return sheets[wanted - 1]
    raise InputError(f"there is no sheet '{wanted}'", suggest(str(wanted), titles), file=file, key=("sheet",))


def _table_rank(sheet: Any, file: str) -> int:
    """0 for an empty sheet, 1 for notes, and 2 for what could be data."""
    rows = [row for row in _cells(sheet, file, SNIFFED_ROWS)[0] if filled(row)]
    could_be_data = sum(filled(row) > 1 or any(map(is_numeric, row)) for row in rows) > 1
    return 2 if could_be_data else min(len(rows), 1)


def _cells(sheet: Any, file: str, most_rows: int | None = None) -> tuple[Grid, list[tuple[int, int]]]:
    """The text of each cell, and where formulas stand."""
    sheet.reset_dimensions()  # some programs record a wrong size
    rows: Grid = []
    computed: list[tuple[int, int]] = []
    width = 0
    for number, cells in enumerate(sheet.iter_rows(max_row=most_rows)):
        width = max(width, len(cells))
        if width * number > MOST_CELLS:
            raise InputError(f"the sheet has more than {MOST_CELLS:,} cells", "Save it as CSV.", file=file)
        rows.append([_text(cell) for cell in cells])
        computed += [(number, at) for at, cell in enumerate(cells) if cell.data_type == "f"]
    return rows, computed


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, date):
        return value.isoformat().removesuffix("T00:00:00")
    if not isinstance(value, int | float):
        return str(value)
    text = repr(value).removesuffix(".0")
    padded = text.isdigit() and re.fullmatch("00+", cell.number_format or "")
    return _Number(text.zfill(len(padded[0])) if padded else text)
