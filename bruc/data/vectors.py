"""Vector formats, through pyogrio."""

import logging
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

from bruc.data.paths import OFFLINE_GDAL
from bruc.data.repair import with_wkb
from bruc.data.table import Table
from bruc.data.typed import from_arrow, typed_table
from bruc.errors import InputError, listing, suggest
from bruc.spec.data import DataSpec

log = logging.getLogger(__name__)


def read_vector(path: Path, spec: DataSpec) -> Table:
    import pyarrow as pa
    from pyogrio.errors import DataLayerError, DataSourceError

    file = str(path)
    try:
        with offline_pyogrio(file):
            source, layer = _locate_layer(path, spec)
            about, features = _read_features(source, layer, spec)
            features.validate(full=True)
    except (UnicodeError, pa.ArrowInvalid, LookupError):
        remedy = "Name its code page with the data entry's `encoding`, such as cp1252."
        raise InputError("the text in the file cannot be decoded", remedy, file=file) from None
    except (DataSourceError, DataLayerError, OSError, ValueError, zipfile.BadZipFile) as error:
        reason = str(error).split("; It might help")[0]
        remedy = "Check that it is whole and that a GIS opens it. A shapefile needs its .shx and .dbf."
        raise InputError(f"the file cannot be read: {reason}", remedy, file=file) from None
    shape_column = (about["geometry_name"] or "wkb_geometry") if about["geometry_type"] else None
    kept = [at for at, name in enumerate(features.column_names) if name != shape_column]
    headers = [features.column_names[at] for at in kept]
    table = typed_table(
        file, headers, [from_arrow(features[at]) for at in kept], len(features), "feature", spec
    )
    if shape_column not in features.column_names:
        return table
    try:
        return with_wkb(table, features[shape_column].to_pylist(), defined_crs(about["crs"]))
    except NotImplementedError:  # curves, which only pyogrio's older interface turns into straight pieces
        return with_wkb(table, _straightened(source, layer), defined_crs(about["crs"]))


def choose_layer(names: list[str], wanted: str | None, file: str) -> str:
    if wanted is None and len(names) == 1:
        return names[0]
    if wanted is None:
        problem = (
            f"the file has several layers: {listing(map(repr, names))}" if names else "the file has no layer"
        )
        raise InputError(problem, "Choose one with the data entry's `layer`." if names else "", file=file)
    for name in sorted(names, key=lambda name: name != wanted):
        if name.casefold() == wanted.casefold():
            return name
    raise InputError(f"there is no layer '{wanted}'", suggest(wanted, names), file=file, key=("layer",))


def is_own_key(name: str) -> bool:
    """A primary key is a column like any other, unless it has a name that GDAL or bruc makes up."""
    return not re.fullmatch(r"|(ogc_)?fid(_\d+)?", name, re.IGNORECASE)


@contextmanager
def offline_pyogrio(file: str, **more: str) -> Iterator[None]:
    """Log GDAL's warnings about `file`. The options belong to the process, so earlier ones are put back."""
    import pyogrio

    options = OFFLINE_GDAL | more
    before = {name: pyogrio.get_gdal_config_option(name) for name in options}
    pyogrio.set_gdal_config_options(options)
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            yield
    finally:
        pyogrio.set_gdal_config_options(before)
    for message in dict.fromkeys(str(one.message) for one in caught if one.category is RuntimeWarning):
        log.warning(f"{file}: {message}")


def _read_features(source: str, layer: str, spec: DataSpec) -> tuple[dict[str, Any], Any]:
    import pyogrio

    key = pyogrio.read_info(source, layer=layer, encoding=spec.encoding)
    own_key = is_own_key(key["fid_column"]) and key["fid_column"] not in key["fields"]
    return pyogrio.raw.read_arrow(source, layer=layer, encoding=spec.encoding, return_fids=own_key)


def _straightened(source: str, layer: str) -> Any:
    import pyogrio

    with offline_pyogrio(source):
        return pyogrio.raw.read(source, layer=layer, columns=[])[2]


def _locate_layer(path: Path, spec: DataSpec) -> tuple[str, str]:
    import pyogrio

    source = str(path.absolute())
    if path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as archive:
            members = [PurePosixPath(name) for name in archive.namelist() if "__MACOSX" not in name]
        # GDAL looks only at the top of an archive, but people zip whole folders.
        if shapefiles := {member.stem: member for member in members if member.suffix.lower() == ".shp"}:
            layer = choose_layer(list(shapefiles), spec.layer, str(path))
            return f"/vsizip/{source}/{shapefiles[layer]}", layer
    layers = dict(pyogrio.list_layers(source).tolist())
    spatial = [name for name, kind in layers.items() if kind]
    return source, choose_layer(
        spatial if spatial and not spec.layer else list(layers), spec.layer, str(path)
    )


def defined_crs(crs: str | None) -> str | None:
    """GeoPackage has placeholders for "no CRS"."""
    return None if crs is None or '["undefined ' in crs[:30].lower() else crs
