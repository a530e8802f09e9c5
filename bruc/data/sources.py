"""The entries under `data:`, read and brought into one working CRS."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

from bruc.data.crs import parse_crs
from bruc.data.dates import check_date_format
from bruc.data.extents import Extent, check_assumed, check_degrees, check_together
from bruc.data.formats import check_keys, format_of, read_rows
from bruc.data.locating import in_crs, labelled, with_coords, with_wkt
from bruc.data.paths import linked_files, resolve_path
from bruc.data.raster import Raster
from bruc.data.shapes import Bounds
from bruc.data.table import Table
from bruc.errors import InputError, InputErrors, at_key, problems_in, suggest
from bruc.spec.data import DataSpec

Source = Table | Raster


@dataclass(frozen=True, eq=False)
class Sources:
    """`specs` has every entry, for its `filter` and `missing`. `files` lists all that was read."""

    entries: Mapping[str, Source]
    specs: Mapping[str, DataSpec]
    crs: str | None
    files: tuple[Path, ...]

    @property
    def failed(self) -> frozenset[str]:
        """The entries that are left out, for a problem that has been reported."""
        return frozenset(self.specs.keys() - self.entries.keys())

    def __contains__(self, name: object) -> bool:
        return name in self.entries

    def __iter__(self) -> Iterator[str]:
        return iter(self.entries)

    def __getitem__(self, name: str) -> Source:
        if name in self.failed:
            raise InputErrors([])
        if name not in self.entries:
            raise InputError(f"there is no data called '{name}'", suggest(name, self.entries))
        return self.entries[name]

    def table(self, name: str) -> Table:
        source = self[name]
        if isinstance(source, Raster):
            raise InputError(
                f"'{name}' is a raster, but rows are needed here", "Name a table or a vector layer."
            )
        return source


def load_sources(
    specs: Mapping[str, DataSpec],
    crs: str | None = None,
    folder: str | PathLike[str] = ".",
    given: Mapping[str, Any] | None = None,
    report: Callable[..., None] | None = None,
) -> Sources:
    """Read every entry. The keys of errors are whole: ("data", NAME, ...) or ("crs",).

    `given` holds data frames that stand in for entries' files, or add entries. With `report`, the errors
    are passed to it rather than raised, and the entries that they concern are left out.
    """
    given = given or {}
    specs = {**specs, **{name: DataSpec.model_validate({}) for name in given if name not in specs}}
    errors: list[InputError] = []
    if crs is not None:
        with _noting(errors, "crs"):
            parse_crs(crs)
    is_settled = usable_crs = not errors
    read: dict[str, Source] = {}
    files: list[Path] = []
    for name, spec in specs.items():
        with _noting(errors, "data", name):
            if name in given:
                read[name] = _given_entry(given[name], name, spec)
            else:
                read[name], used = _read_entry(spec, folder)
                files += used
    if crs is None and (first := next((name for name in read if read[name].crs), None)):
        crs, names = read[first].crs, list(specs)
        # An earlier entry that failed might have set another CRS.
        is_settled = read.keys() >= set(names[: names.index(first)])
    unread = len(errors)
    entries = _bring_together(read, crs, errors) if usable_crs else read
    if not is_settled or len(errors) > unread:
        crs = None
        entries = {name: one for name, one in entries.items() if isinstance(one, Table) and not one.geometry}
    if errors and report is None:
        raise InputErrors(errors)
    if errors and report:
        report(*errors)
    return Sources(entries, specs, crs, tuple(dict.fromkeys(files)))


def read_table(
    path: str | PathLike[str] | Any,
    *,
    coords: Sequence[str] | None = None,
    crs: str | None = None,
    working_crs: str | None = None,
    near: Bounds | None = None,
    folder: str | PathLike[str] = ".",
) -> Table:
    """Read a file (or a data frame) that has no entry of its own, such as the rows to predict at.

    Rows with no geometry become points if they have one of the columns `coords`, which are in `crs`.
    Rows that cannot belong with `near`, the model's extent in the working CRS, are refused.
    """
    spec = DataSpec.model_validate({})
    if isinstance(path, str | PathLike):
        table, _ = _read_entry(spec.model_copy(update={"path": str(path)}), folder)
    else:
        table = _given_entry(path, "the data frame", spec)
    if isinstance(table, Raster):
        raise InputError(
            "this is a raster, but rows are needed here", "Give a table or a vector file.", file=table.file
        )
    if coords and table.geometry is None and any(map(table.find, coords)):
        try:
            table = labelled(with_coords(table, coords), crs)
        except InputError as error:
            error.key = ()
            raise
    placed = in_crs(table, working_crs)
    if near and placed.geometry and (bounds := placed.geometry.bounds):
        check_together(
            Extent(table.file, bounds, bool(table.crs)), [Extent("the model", near, True)], working_crs
        )
    return placed


@contextmanager
def _noting(errors: list[InputError], *key: str) -> Iterator[None]:
    try:
        with at_key(*key):
            yield
    except (InputError, InputErrors) as error:
        errors += problems_in(error)


def _read_entry(spec: DataSpec, folder: str | PathLike[str]) -> tuple[Source, list[Path]]:
    if spec.path is None:
        raise InputError("the entry names no file", "Give it a `path`, or pass a data frame of this name.")
    path = resolve_path(spec.path, folder)
    form = format_of(path, spec)
    check_keys(spec, form)
    _check_values(spec)
    files = linked_files(path) if form in ("raster", "vector file") else [path]
    if form == "raster":
        from bruc.data.raster_files import open_raster

        raster, sidecars = open_raster(path, spec)
        known = {file.absolute() for file in files}
        return raster, files + [file for file in sidecars if file not in known]
    return _located(read_rows(path, form, spec), spec), files


def _given_entry(frame: Any, name: str, spec: DataSpec) -> Table:
    from bruc.data.frames import from_frame

    if spec.path is None:
        check_keys(spec, "data frame")
    _check_values(spec)
    table = from_frame(frame, name, spec)
    if table.geometry and spec.path:  # the keys describe the file, and this frame has a geometry of its own
        spec = spec.model_copy(update={"coords": None, "crs": table.crs or spec.crs})
    return _located(table, spec)


def _check_values(spec: DataSpec) -> None:
    if spec.date_format is not None:
        check_date_format(spec.date_format)
    if spec.crs is not None:
        with at_key("crs"):
            parse_crs(spec.crs)


def _located(table: Table, spec: DataSpec) -> Table:
    table = with_coords(table, spec.coords) if spec.coords else with_wkt(table)
    if spec.crs and table.geometry is None and table.size:
        raise InputError("`crs` has no effect on rows with no location", "Add `coords`.", key=("crs",))
    return labelled(table, spec.crs)


def _bring_together(
    read: Mapping[str, Source], crs: str | None, errors: list[InputError]
) -> dict[str, Source]:
    """Entries that state their CRS go first, and the others are judged by them."""
    placed: dict[str, Source] = {}
    extents: list[Extent] = []
    for name in sorted(read, key=lambda name: read[name].crs is None):
        source = read[name]
        with _noting(errors, "data", name):
            if isinstance(source, Raster):
                placed[name] = raster = replace(source, crs=crs, source_crs=source.source_crs or crs)
                check_degrees(source.file, source.bounds, raster.source_crs)
                bounds, coords = raster.bounds, None
            else:
                placed[name] = table = in_crs(source, crs)
                bounds, coords = table.geometry.bounds if table.geometry else None, table.coords
            if bounds:
                extent = Extent(source.file, bounds, source.crs is not None)
                if crs and not extent.stated and not any(other.stated for other in extents):
                    check_assumed(extent, coords, crs)
                check_together(extent, extents, crs)
                extents.append(extent)
    return {name: placed[name] for name in read if name in placed}
