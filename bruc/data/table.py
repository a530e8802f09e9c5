"""Rows with named columns and, for spatial data, a location or shape each."""

import json
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import PurePath
from typing import Any, Literal, NamedTuple

import numpy as np

from bruc.arrays import Booleans, Floats, Integers, Saved, Values, nest, unnest
from bruc.data.shapes import Geometry, Kind
from bruc.data.values import as_text, dates_as_text, restore_column, save_column
from bruc.errors import InputError, listing, suggest

Style = Literal["integer", "boolean", "date"]
"""What a float64 column was in its file."""


class Fault(NamedTuple):
    """Why a column cannot be used. It is raised only when the column is asked for."""

    problem: str
    remedy: str
    place: str = ""


@dataclass(frozen=True, eq=False)
class Table:
    """`geometry` is in the working CRS; `original` is the same as it came, if that differs.

    `source_rows` numbers the rows as a user finds them in `file`, where one is called a `row_word`.
    Dates are days since 1970-01-01, and booleans are 0 and 1.
    """

    file: str
    columns: Mapping[str, Values]
    source_rows: Integers
    row_word: str = "row"
    geometry: Geometry | None = None
    original: Geometry | None = None
    coords: tuple[str, str] | None = None
    styles: Mapping[str, Style] = field(default_factory=dict)
    faults: Mapping[str, Fault] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        columns: Mapping[str, Values] | None = None,
        *,
        xy: Floats | None = None,
        shapes: Values | None = None,
        crs: str | None = None,
        file: str = "",
    ) -> "Table":
        """A table made in memory. With neither columns nor geometry it has one row."""
        geometry = None
        if xy is not None:
            geometry = Geometry("point", crs, xy=xy)
        elif shapes is not None:
            geometry = Geometry.of(shapes, crs)
        sizes = [len(values) for values in (xy, shapes, *(columns or {}).values()) if values is not None]
        return cls(file, dict(columns or {}), np.arange(sizes[0] if sizes else 1) + 1, geometry=geometry)

    @property
    def size(self) -> int:
        return len(self.source_rows)

    @property
    def kind(self) -> Literal["plain"] | Kind:
        return self.geometry.kind if self.geometry else "plain"

    @property
    def crs(self) -> str | None:
        return self.geometry.crs if self.geometry else None

    @property
    def source_crs(self) -> str | None:
        """The CRS that the rows came in."""
        return self.original.crs if self.original else self.crs

    @property
    def xy(self) -> Floats | None:
        """(n, 2) for points, with NaN where a row has no location."""
        return self.geometry.xy if self.geometry else None

    @property
    def shapes(self) -> Values | None:
        """Shapely geometries, with None where a row has none."""
        return self.geometry.shapes if self.geometry else None

    @property
    def dates(self) -> frozenset[str]:
        """The headers of the columns that hold dates."""
        return frozenset(name for name, style in self.styles.items() if style == "date")

    def find(self, name: str) -> str | None:
        """The header that is `name`, or else the only one that differs from it just in case and spaces."""
        if name in self.columns:
            return name
        matches = self._headers_by_plain_name.get(plain_name(name), [])
        return matches[0] if len(matches) == 1 else None

    def column(self, name: str) -> Values:
        return self.columns[self._usable_header(name)]

    def numbers(self, name: str) -> Floats:
        """The column as float64, with NaN for missing. Text must spell numbers (as `007` does) or yes/no."""
        header = self._usable_header(name)
        values = self.columns[header]
        if values.dtype != object:
            return np.asarray(values, dtype=np.float64)
        from bruc.data.cells import spelled_numbers

        numbers, wrong = spelled_numbers(values)
        if wrong.any():
            shown = listing((repr(text[:40]) for text in dict.fromkeys(values[wrong])), most=3)
            raise InputError(
                f"the column '{header}' must hold numbers, but has {shown}",
                "Correct those cells, or give the data entry `missing_values` (what stands for no value) "
                "or `date_format`.",
                file=self.file,
                place=self.describe_rows(wrong),
            )
        return numbers

    def labels(self, name: str) -> Values:
        """The column as a user would write it (3, not 3.0; dates in ISO form), with None for missing."""
        header = self._usable_header(name)
        return (dates_as_text if header in self.dates else as_text)(self.columns[header])

    def take(self, rows: Integers | Booleans | slice) -> "Table":
        return replace(
            self,
            columns={name: values[rows] for name, values in self.columns.items()},
            source_rows=self.source_rows[rows],
            geometry=self.geometry and self.geometry.take(rows),
            original=self.original and self.original.take(rows),
        )

    def describe_rows(self, rows: Integers | Booleans | list[int]) -> str:
        """Where the rows stand in the file, as "lines 3, 8 and 12 more"."""
        return describe(self.row_word, self.source_rows[rows])

    def to_frame(self) -> Any:
        """A pandas DataFrame or, for spatial rows, a GeoDataFrame in the CRS that they came in."""
        from bruc.data.frames import to_frame

        return to_frame(self)

    def saved(self) -> Saved:
        """The rows in the working CRS."""
        about = {
            "file": PurePath(self.file).name,  # The folder would tie the bytes to where bruc was run.
            "row_word": self.row_word,
            "names": list(self.columns),
            "coords": self.coords,
            "styles": dict(self.styles),
            "faults": dict(self.faults),
        }
        saved: Saved = {"about": np.array(json.dumps(about)), "source_rows": self.source_rows}
        for number, values in enumerate(self.columns.values()):
            saved |= nest(f"column{number}", save_column(values))
        return saved | (nest("geometry", self.geometry.saved()) if self.geometry else {})

    @classmethod
    def restore(cls, saved: Saved) -> "Table":
        about = json.loads(saved["about"].item())
        geometry = unnest("geometry", saved)
        return cls(
            about["file"],
            {name: restore_column(unnest(f"column{i}", saved)) for i, name in enumerate(about["names"])},
            saved["source_rows"],
            about["row_word"],
            Geometry.restore(geometry) if geometry else None,
            coords=about["coords"] and tuple(about["coords"]),
            styles=about["styles"],
            faults={name: Fault(*fault) for name, fault in about["faults"].items()},
        )

    @cached_property
    def _headers_by_plain_name(self) -> dict[str, list[str]]:
        headers: dict[str, list[str]] = {}
        for header in self.columns:
            headers.setdefault(plain_name(header), []).append(header)
        return headers

    def _usable_header(self, name: str) -> str:
        header = self.find(name)
        if header is None:
            if alike := self._headers_by_plain_name.get(plain_name(name)):
                problem = f"'{name}' could be any of the columns {listing(map(repr, alike))}"
                raise InputError(problem, "Spell it as the header does.", file=self.file)
            raise InputError(f"there is no column '{name}'", suggest(name, self.columns), file=self.file)
        if fault := self.faults.get(header):
            raise InputError(fault.problem, fault.remedy, file=self.file, place=fault.place)
        return header


def describe(row_word: str, numbers: Integers) -> str:
    distinct = np.unique(numbers)
    if distinct.size == 0:
        return ""
    return f"{row_word}{'s' if distinct.size > 1 else ''} {listing(distinct.tolist())}"


def plain_name(name: str) -> str:
    """A header without the differences that its user would not count."""
    return "_".join(unicodedata.normalize("NFC", name).casefold().split())
