"""The paths that a model file may name: local files, which name only local files in turn."""

import os
import re
import zipfile
import zlib
from pathlib import Path
from xml.etree import ElementTree

from bruc.errors import InputError, suggest

MOST_LINKED_FILES = 100_000

OFFLINE_GDAL = {
    # A second line of defence: curl gives up on a proxy of an unknown scheme before it connects anywhere.
    "GDAL_HTTP_PROXY": "offline://offline",
    "GDAL_HTTPS_PROXY": "offline://offline",
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    "GDAL_VRT_ENABLE_PYTHON": "NO",
    "GML_DOWNLOAD_SCHEMA": "NO",
    "GML_DOWNLOAD_WFS_SCHEMA": "NO",
    "GML_SKIP_RESOLVE_ELEMS": "ALL",
}

_REMEDY = "bruc reads local files only. Download the data, and give its path."
_REMOTE = re.compile(r"[a-z][\w+.-]+://|^/+vsi\w+[/?]|^//|^<", re.IGNORECASE)
_CONNECTION = re.compile(r"[a-z]\w+:", re.IGNORECASE)
_SUBDATASET = re.compile(r'(?:netcdf|hdf5|gpkg):"?(.+?)"?:[^:]*', re.IGNORECASE)
_SERVICE = re.compile(
    rb"<(?:\w+:)?(?:GDAL_WMS|GDAL_WMTS|WCS_GDAL|OGRWFSDataSource|WFS_Capabilities|WMS_Capabilities|Capabilities"
    rb"|WMT_MS_Capabilities|WMS_Tile_Service|TileMap|GDALTileIndexDataset|MRF_META)\b"
    rb'|gdal_streamed_alg|"stac_version"|"crs"\s*:\s*\{[^}]*"(?:href|url)"',
    re.IGNORECASE,
)
_VRT = re.compile(rb"<(?:VRTDataset|OGRVRTDataSource)", re.IGNORECASE)
_LINKS = ("sourcefilename", "sourcedataset", "srcdatasource")
_HEAD_BYTES = 2**16
_SIDECARS = {
    ".shp": (".shx", ".dbf", ".prj", ".cpg"),
    ".tab": (".dat", ".map", ".id"),
    ".mif": (".mid",),
    ".gml": (".xsd", ".gfs"),
    ".gpkg": (".gpkg-wal",),
}


def resolve_path(text: str | os.PathLike[str], folder: str | os.PathLike[str] = ".") -> Path:
    """The existing file or folder that a model file in `folder` means. Backslashes separate folders."""
    written = os.fspath(text)
    name = written.replace("\\", "/")
    refuse_remote(written)
    path = Path(folder, os.path.expanduser(name))
    if not name.strip() or not os.path.exists(path):
        if _CONNECTION.match(name):
            raise InputError(f"'{written}' is a URL or a connection string, not a file", _REMEDY)
        raise InputError("there is no such file", _nearest_file(path), file=path)
    if _REMOTE.search(os.path.abspath(path)) and os.name != "nt":
        raise InputError(f"'{written}' leads to a GDAL virtual path", _REMEDY)
    if not (path.is_file() or path.is_dir()):
        raise InputError("this is a device or a pipe, not a file", "Save the data in a file.", file=path)
    return path


def refuse_remote(path: str | os.PathLike[str]) -> None:
    if _REMOTE.search(os.fspath(path).replace("\\", "/")):
        raise InputError(f"'{path}' is a URL, a network path or a GDAL virtual path", _REMEDY)


def linked_files(path: Path) -> list[Path]:
    """The files that GDAL would read for `path`. Any that leads off this machine is refused."""
    found: dict[str, Path] = {}
    waiting = [path]
    while waiting:
        file = waiting.pop()
        if (identity := os.path.realpath(file)) in found:
            continue
        found[identity] = file
        if len(found) > MOST_LINKED_FILES:
            raise InputError(f"this leads to more than {MOST_LINKED_FILES:,} files", file=path)
        try:
            waiting += sorted(file.iterdir() if file.is_dir() else _links(file), reverse=True)
        except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
            reason = getattr(error, "strerror", None) or error
            raise InputError(f"the file cannot be read: {reason}", file=file) from None
    return [file for file in found.values() if file.is_file()]


def file_head(path: Path) -> bytes:
    """Enough of a file's start to tell its format."""
    if not path.is_file():
        return b""
    try:
        with open(path, "rb") as file:
            return file.read(_HEAD_BYTES)
    except OSError as error:
        raise InputError(f"the file cannot be read: {error.strerror}", file=path) from None


def _nearest_file(path: Path) -> str:
    try:
        advice = suggest(path.name, sorted(os.listdir(path.parent)))
    except (OSError, ValueError):
        advice = ""
    return advice if advice.startswith("Did") else "Paths in a model file are relative to its folder."


def _links(path: Path) -> list[Path]:
    head = file_head(path)
    if head.startswith(b"PK\x03\x04"):
        _check_archive(path)
        return []
    if _describes_service(head):
        raise InputError("the file points to a web service or to other data sets", _REMEDY, file=path)
    if _VRT.search(head.partition(b"\0")[0]):
        return _vrt_sources(path)
    endings = _SIDECARS.get(path.suffix.lower(), ())
    beside = [path.with_suffix(case) for ending in endings for case in (ending, ending.upper())]
    beside += [Path(f"{path}{ending}") for ending in (".aux.xml", ".ovr", ".msk", ".vat.dbf")]
    return [file for file in beside if file.is_file()]


def _describes_service(head: bytes) -> bool:
    return _SERVICE.search(head.partition(b"\0")[0]) is not None


def _check_archive(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            with archive.open(name) as member:
                head = member.read(_HEAD_BYTES)
            if _describes_service(head) or _VRT.search(head):
                raise InputError(
                    f"'{name}' in the archive points to other data sets", "Unpack it.", file=path
                )


def _vrt_sources(path: Path) -> list[Path]:
    try:
        elements = list(ElementTree.parse(path).iter())
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(f"the VRT file is not valid XML: {error}", file=path) from None
    sources = []
    for element in elements:
        # GDAL ignores case and namespaces, and takes an attribute for an element.
        attributes = {name.lower(): value for name, value in element.attrib.items()}
        entries = attributes | {element.tag.rpartition("}")[2].lower(): (element.text or "").strip()}
        for name, value in entries.items():
            is_link = name in _LINKS or (name == "argument" and "filename" in attributes.get("name", ""))
            if is_link:
                relative = attributes.get("relativetovrt", "0").lower() not in ("0", "false", "no", "off")
                sources.append(_vrt_source(value, path.parent if relative else Path(), path))
            elif name != "mdi" and re.match(r"\w+://|/vsi", value) and "schemalocation" not in name:
                raise InputError(f"the file names '{value}', which is not a local file", _REMEDY, file=path)
    return sources


def _vrt_source(name: str, folder: Path, vrt: Path) -> Path:
    inner = subdataset[1] if (subdataset := _SUBDATASET.fullmatch(name)) else name
    if _REMOTE.search(inner.replace("\\", "/")) or _CONNECTION.match(inner):
        raise InputError(f"the file names '{name}', which is not a local file", _REMEDY, file=vrt)
    return resolve_path(inner, folder)
