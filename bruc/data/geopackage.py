"""Ordinary GeoPackage layers, read with sqlite3 because importing pyogrio takes longer than a small fit."""

import sqlite3
from contextlib import closing
from pathlib import Path

from bruc.data.repair import with_wkb
from bruc.data.table import Table
from bruc.data.typed import from_objects, typed_table
from bruc.data.vectors import choose_layer, defined_crs, is_own_key
from bruc.spec.data import DataSpec

_ENVELOPE_BYTES = (0, 32, 48, 48, 64)
_FEATURE_TABLES = """
    SELECT g.table_name, g.column_name, s.organization, s.organization_coordsys_id, s.definition, s.srs_id
    FROM gpkg_geometry_columns g JOIN gpkg_spatial_ref_sys s USING (srs_id)
"""


def read_geopackage(path: Path, spec: DataSpec) -> Table | None:
    """None for what is left to GDAL: views, curves, tables without shapes, and damaged or open files."""
    if any(Path(f"{path}{ending}").exists() for ending in ("-wal", "-journal")):
        return None
    try:
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?immutable=1", uri=True)) as database:
            return _read_features(database, str(path), spec)
    except (sqlite3.Error, NotImplementedError):
        return None


def _read_features(database: sqlite3.Connection, file: str, spec: DataSpec) -> Table | None:
    tables = {name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")}
    if not {"gpkg_geometry_columns", "gpkg_spatial_ref_sys"} <= tables:
        return None
    layers = {name: about for name, *about in database.execute(_FEATURE_TABLES)}
    if not layers or not layers.keys() <= tables or spec.layer not in (None, *layers):
        return None
    layer = choose_layer(list(layers), spec.layer, file)
    shape_column, authority, code, definition, srs_id = layers[layer]
    if definition == "undefined" and srs_id > 0:
        return None
    fields = database.execute("SELECT name, type, pk FROM pragma_table_info(?)", (layer,)).fetchall()
    kinds = {name: kind for name, kind, _ in fields if name.lower() != shape_column.lower()}
    for name, _, is_key in fields:
        if is_key and not is_own_key(name):
            del kinds[name]
    selected = ", ".join(map(_quoted, [shape_column, *kinds]))
    rows = database.execute(f"SELECT {selected} FROM {_quoted(layer)} ORDER BY _rowid_").fetchall()
    blobs, *cells = zip(*rows, strict=True) if rows else [()] * (len(kinds) + 1)
    columns = [
        column._replace(style="boolean") if kind.upper() == "BOOLEAN" and column.style else column
        for kind, column in zip(kinds.values(), map(from_objects, cells), strict=True)
    ]
    crs = f"EPSG:{code}" if str(authority).upper() == "EPSG" else defined_crs(definition)
    table = typed_table(file, list(kinds), columns, len(rows), "feature", spec)
    return with_wkb(table, [_wkb(blob) for blob in blobs], crs if srs_id > 0 else None)


def _wkb(blob: object) -> bytes | None:
    """A GeoPackage geometry is "GP", a version, flags, an SRS id and an optional envelope, then WKB."""
    if blob is None:
        return None
    if not isinstance(blob, bytes) or len(blob) < 8 or blob[:2] != b"GP" or blob[3] >> 1 & 0b10111 > 4:
        raise NotImplementedError
    return blob[8 + _ENVELOPE_BYTES[blob[3] >> 1 & 7] :]


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
