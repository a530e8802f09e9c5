"""manifest.json: what marks a folder as bruc's, and what it was made from."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path, PurePosixPath
from typing import Any

from bruc.errors import InputError
from bruc.output.strict_json import json_text

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
REFIT = "Fit the model again, or restore the folder from a copy."

_SHAPE: dict[str, Any] = {
    "files": dict,
    "inputs": dict,
    "frames": list,
    "model.path": str | None,
    "model.sha256": str,
    "model.overrides": dict,
    "versions.bruc": str,
}


def file_hash(path: Path) -> str:
    """SHA-256 of a file, or of the names and hashes in a folder that is one data set."""
    if path.is_dir():
        parts = [f"{part.name}:{file_hash(part)}" for part in sorted(path.iterdir())]
        return hashlib.sha256("\n".join(parts).encode(errors="replace")).hexdigest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def write_manifest(folder: Path, provenance: Mapping[str, Any]) -> None:
    """Write the manifest last: it lists the files that are in `folder` by then."""
    paths = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*") if path.is_file()}
    files = {name: file_hash(paths[name]) for name in sorted(paths) if name != MANIFEST}
    manifest = {"generator": "bruc", "format_version": FORMAT_VERSION, **provenance, "files": files}
    (folder / MANIFEST).write_bytes(json_text(manifest).encode())


def read_manifest(folder: Path) -> dict[str, Any]:
    if not folder.is_dir():
        problem = (
            "this is a file, not a results folder" if folder.exists() else "there is no such results folder"
        )
        raise InputError(problem, "Give the folder that `bruc fit` wrote.", file=folder)
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
    except FileNotFoundError:
        problem = f"this folder has no {MANIFEST}, so bruc did not write it or it is damaged"
        raise InputError(problem, "Give the folder that `bruc fit` wrote.", file=folder) from None
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"the file is damaged ({error})", REFIT, file=folder / MANIFEST) from None
    if not isinstance(manifest, dict) or manifest.get("generator") != "bruc":
        raise InputError(
            "bruc did not write this folder", "Give the folder that `bruc fit` wrote.", file=folder
        )
    version = manifest.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        problem = (
            f"a newer bruc wrote these results in format {version}; this one reads format {FORMAT_VERSION}"
        )
        raise InputError(problem, "Upgrade bruc, or fit the model again into another folder.", file=folder)
    if version != FORMAT_VERSION or not _is_whole(manifest):
        raise InputError("the file is damaged", REFIT, file=folder / MANIFEST)
    return manifest


def _is_whole(manifest: dict[str, Any]) -> bool:
    for keys, kind in _SHAPE.items():
        value: Any = manifest
        for key in keys.split("."):
            value = value.get(key, ...) if isinstance(value, dict) else ...
        if not isinstance(value, kind):
            return False
    names = map(PurePosixPath, manifest["files"])
    return not any(
        name.is_absolute() or ".." in name.parts or {"\\", ":", "\0"} & set(str(name)) for name in names
    )
