"""Files of bare numbers: the tables of a mesh, and the matrix of a `generic` component."""

from pathlib import Path

import numpy as np
from scipy.sparse import coo_array, csr_array, triu

from bruc.arrays import Floats
from bruc.data.paths import file_head
from bruc.data.sources import load_sources
from bruc.data.table import Table
from bruc.errors import InputError, InputErrors
from bruc.spec.data import DataSpec

MOST_MATRIX_ROWS = 10_000_000
_FORMS = "Give a square table of numbers, a table with the columns i, j and value, or a Matrix Market file."


def read_matrix(path: Path) -> csr_array:
    """A Matrix Market file, a square table, or entries (row, column, value) numbered from 0 or from 1."""
    if file_head(path).startswith(b"%%MatrixMarket"):
        return _matrix_market(path)
    table = read_numbers(path)
    names = list(table.columns)
    if len(names) == table.size + 1 and table.columns[names[0]].dtype == object:
        del names[0]
    values = np.column_stack([table.numbers(name) for name in names])
    is_entries = len(names) == 3 and (table.size != 3 or names[0].casefold() in ("i", "row"))
    if is_entries:
        return _from_entries(values, table)
    if len(names) == table.size + 1 and (np.diff(values[:, 0]) == 1).all():
        values = values[:, 1:]
    if values.shape[1] != table.size:
        raise InputError(f"the table has {table.size:,} rows and {len(names):,} columns", _FORMS, file=path)
    return csr_array(values)


def read_numbers(path: Path) -> Table:
    """A table whose first line is a header unless it holds only numbers."""
    first = file_head(path).decode("utf-8-sig", "replace").partition("\n")[0]
    is_numbers = bool(first.strip()) and not first.strip("0123456789eE+-.,; \t\r")
    spec = DataSpec.model_validate({"path": str(path.absolute())} | ({"header": False} if is_numbers else {}))
    try:
        return load_sources({"matrix": spec}).table("matrix")
    except InputErrors as error:
        error.errors[0].key = ()
        raise error.errors[0] from None


def _matrix_market(path: Path) -> csr_array:
    from scipy.io import mminfo, mmread

    try:
        rows, columns, entries = mminfo(path)[:3]
        if max(rows, columns) > MOST_MATRIX_ROWS or entries > 2 * path.stat().st_size:
            raise ValueError(f"it claims {rows:,} × {columns:,} with {entries:,} entries")
        return csr_array(mmread(path))
    except (ValueError, OverflowError) as error:
        raise InputError(f"the Matrix Market file cannot be read: {error}", _FORMS, file=path) from None


def _from_entries(values: Floats, table: Table) -> csr_array:
    """One triangle stands for both."""
    indices = values[:, :2] - (0 if (values[:, :2] == 0).any() else 1)
    wrong = ~((indices == np.round(indices)) & (indices >= 0) & (indices < MOST_MATRIX_ROWS)).all(axis=1)
    if wrong.any() or not table.size:
        problem = f"a row or column number is not a whole number from 0 to {MOST_MATRIX_ROWS:,}"
        raise InputError(problem, _FORMS, file=table.file, place=table.describe_rows(wrong))
    rows, columns = indices.T.astype(np.int64)
    size = int(indices.max()) + 1
    matrix = coo_array((values[:, 2], (rows, columns)), shape=(size, size)).tocsr()
    if matrix.nnz < table.size:
        raise InputError("an entry is listed twice", "List each entry once.", file=table.file)
    if (rows <= columns).all() or (rows >= columns).all():
        upper = triu(matrix, 1) + triu(matrix.T, 1)
        return csr_array(matrix + (upper.T if (rows <= columns).all() else upper))
    return matrix
