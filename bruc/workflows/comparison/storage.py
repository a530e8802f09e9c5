"""Cross-validation scores in a results folder. The manifest lists them, so they go with their fit."""

import hashlib
from collections.abc import Mapping
from pathlib import PurePosixPath
from typing import Any

from bruc.arrays import Values
from bruc.data.csv_text import csv_chunks
from bruc.errors import InputError
from bruc.output.folder import POSTERIOR, ResultsFolder
from bruc.output.locking import locked
from bruc.output.manifest import MANIFEST, read_manifest
from bruc.output.replacement import beside, replace_file
from bruc.output.strict_json import json_text

FOLDER = "cv"


def saved_names(results: ResultsFolder) -> list[str]:
    paths = map(PurePosixPath, results.manifest["files"])
    return [path.stem for path in paths if path.parent.name == FOLDER and path.suffix == ".json"]


def check_names(results: ResultsFolder, name: str) -> None:
    for file in (f"{FOLDER}/{name}.csv", f"{FOLDER}/{name}.json"):
        if (results.location / file).exists() and file not in results.manifest["files"]:
            problem = "the scores would replace this file, which is not part of the results"
            raise InputError(problem, "Move it away.", file=results.path / file)


def save_scores(
    results: ResultsFolder, name: str, table: Mapping[str, Values], summary: Mapping[str, Any]
) -> None:
    """The manifest never lists a file while that changes, so the results are whole at every moment."""
    contents = {
        f"{FOLDER}/{name}.csv": b"".join(csv_chunks(table, ",")),
        f"{FOLDER}/{name}.json": json_text(summary).encode(),
    }
    with locked(beside(results.location, "lock")):
        manifest = read_manifest(results.location)
        if manifest["files"].get(POSTERIOR) != results.manifest["files"][POSTERIOR]:
            problem = "another fit has replaced these results meanwhile"
            raise InputError(problem, "Run the cross-validation again.", file=results.path)
        others = {file: digest for file, digest in manifest["files"].items() if file not in contents}
        hashes = {file: hashlib.sha256(content).hexdigest() for file, content in contents.items()}
        results.manifest = manifest | {"files": dict(sorted((others | hashes).items()))}
        for file, content in (
            (MANIFEST, json_text(manifest | {"files": others}).encode()),
            *contents.items(),
            (MANIFEST, json_text(results.manifest).encode()),
        ):
            replace_file(results.location / file, content)
