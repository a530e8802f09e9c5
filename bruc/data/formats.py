"""Which reader a file needs, and which keys of a data entry that reader heeds."""

from pathlib import Path
from typing import Literal

from bruc.data.paths import file_head
from bruc.data.table import Table
from bruc.data.text import only_member
from bruc.errors import InputError, InputErrors
from bruc.spec.data import DataSpec

Format = Literal["text file", "workbook", "Parquet file", "vector file", "raster", "data frame"]

_ROW_KEYS = {"coords", "filter", "missing", "date_format", "missing_values", "text_columns"}
_GRID_KEYS = _ROW_KEYS | {"decimal", "skip", "header", "empty_lines"}
_KEYS: dict[Format, set[str]] = {
    "text file": _GRID_KEYS | {"encoding", "delimiter"},
    "workbook": _GRID_KEYS | {"sheet"},
    "Parquet file": _ROW_KEYS,
    "vector file": _ROW_KEYS | {"layer", "encoding"},
    "raster": {"band", "sample", "fill", "categorical"},
    "data frame": _ROW_KEYS,
}
_TEXT = {".csv", ".tsv", ".txt", ".dat", ".psv", ".prn", ".data", ".gz", ""}
_RASTER = {".tif", ".tiff", ".gtiff", ".asc", ".img", ".nc", ".nc4", ".grd", ".jp2", ".bil", ".bsq", ".bip"}
_RASTER |= {
    ".flt",
    ".sdat",
    ".rst",
    ".hgt",
    ".dem",
    ".adf",
    ".grib",
    ".grib2",
    ".grb",
    ".h5",
    ".png",
    ".envi",
}
_FOREIGN = {".xls", ".xlsb", ".rds", ".rda", ".rdata", ".sav", ".dta", ".sas7bdat", ".pkl", ".pickle"}


def format_of(path: Path, spec: DataSpec) -> Format:
    suffix, head = path.suffix.lower(), file_head(path)
    if head.startswith(b"PAR1") or suffix in (".parquet", ".geoparquet"):
        return "Parquet file"
    if suffix in (".xlsx", ".xlsm") or (head.startswith(b"PK") and suffix in (".csv", ".xls")):
        return "workbook"
    if suffix in _FOREIGN:
        raise InputError(
            f"bruc does not read {suffix} files", "Save the data as CSV, xlsx or Parquet.", file=path
        )
    if (member := only_member(path)) and Path(member).suffix.lower() in _TEXT:
        return "text file"
    if suffix in (".dat", "") and path.is_file() and path.with_suffix(".hdr").is_file():
        return "raster"
    if (suffix in _TEXT and not path.is_dir()) or (suffix == ".tab" and b"!table" not in head[:20].lower()):
        return "text file"
    keys = set(spec.chosen_keys())
    if suffix in _RASTER or b"<VRTDataset" in head or (path / "hdr.adf").exists():
        return "raster"
    if (
        suffix not in (".shp", ".geojson", ".json", ".zip")
        and keys & _KEYS["raster"]
        and not keys & _KEYS["vector file"]
    ):
        return "raster"
    return "text file" if "delimiter" in keys else "vector file"


def check_keys(spec: DataSpec, form: Format) -> None:
    """Refuse the keys that would have no effect."""
    unused = [key for key in spec.chosen_keys() if key not in _KEYS[form] | {"path", "crs"}]
    if unused:
        raise InputErrors(
            [InputError(f"`{key}` has no effect on a {form}", "Remove it.", key=(key,)) for key in unused]
        )


def read_rows(path: Path, form: Format, spec: DataSpec) -> Table:
    """Each reader is imported here, since each brings a library that the others do not need."""
    if form == "text file":
        from bruc.data.delimited import read_delimited

        return read_delimited(path, spec)
    if form == "workbook":
        from bruc.data.workbook import read_workbook

        return read_workbook(path, spec)
    if form == "Parquet file":
        from bruc.data.parquet import read_parquet

        return read_parquet(path, spec)
    from bruc.data.geopackage import read_geopackage
    from bruc.data.vectors import read_vector

    direct = read_geopackage(path, spec) if path.suffix.lower() == ".gpkg" and not spec.encoding else None
    return direct or read_vector(path, spec)
