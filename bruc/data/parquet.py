"""Parquet and GeoParquet."""

import json
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet

from bruc.data.table import Table
from bruc.data.typed import from_arrow, typed_table
from bruc.errors import InputError
from bruc.spec.data import DataSpec


def read_parquet(path: Path, spec: DataSpec) -> Table:
    file = str(path)
    try:
        with open(path, "rb") as content:
            stored = pyarrow.parquet.ParquetFile(content).read(use_threads=False)
        geo = json.loads((stored.schema.metadata or {}).get(b"geo", "{}"))
        shape_column = geo.get("primary_column")
        about = geo["columns"][shape_column] if shape_column in stored.column_names else None
    except (pa.ArrowException, OSError, ValueError, KeyError, AttributeError) as error:
        raise InputError(f"the file cannot be read as Parquet: {error}", file=file) from None
    hidden = (shape_column, "__index_level_0__")
    kept = [at for at, name in enumerate(stored.column_names) if name not in hidden]
    headers = [stored.column_names[at] for at in kept]
    table = typed_table(file, headers, [from_arrow(stored[at]) for at in kept], len(stored), "row", spec)
    if about is None:
        return table
    from bruc.data.repair import with_shapes, with_wkb

    if about.get("encoding") == "WKB":
        try:
            return with_wkb(table, stored[shape_column].to_pylist(), _crs(about))
        except (NotImplementedError, TypeError):
            raise InputError("the geometry is not the WKB that GeoParquet allows", file=file) from None
    import geopandas

    return with_shapes(table, geopandas.read_parquet(path.absolute()).geometry.to_numpy(), _crs(about))


def _crs(about: dict[str, Any]) -> str | None:
    """GeoParquet means longitude and latitude by no entry, and no CRS by null."""
    crs = about.get("crs", "OGC:CRS84")
    if not isinstance(crs, dict):
        return crs
    return "{authority}:{code}".format(**crs["id"]) if "id" in crs else json.dumps(crs)
