"""Reading a results folder. Each file is checked against the manifest, so no damage goes unnoticed."""

import csv
import hashlib
import io
import json
import zipfile
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bruc.errors import InputError, suggest
from bruc.output.manifest import REFIT, read_manifest
from bruc.output.replacement import recover

if TYPE_CHECKING:
    import pandas as pd

    from bruc.arrays import Saved

SUMMARY = "summary.json"
POSTERIOR = "posterior.npz"
RESOLVED_MODEL = "model.resolved.yaml"
LOG = "fit.log"
REPORT = "report.html"

_TEXT_COLUMNS = ("component", "label", "name", "quantity")


class ResultsFolder:
    def __init__(self, path: Path) -> None:
        recover(path)
        self.path = path
        self.manifest = read_manifest(path)
        self.location = path.resolve()
        """Stays true when the current folder changes."""

    def read(self, name: str) -> bytes:
        """The content of a file as the fit wrote it."""
        files, shown = self.manifest["files"], self.path / name
        if name not in files:
            raise InputError("the results have no such file", suggest(name, files), file=shown)
        try:
            content = (self.location / name).read_bytes()
        except OSError as error:
            raise InputError(f"the results are damaged: {error.strerror}", REFIT, file=shown) from None
        if hashlib.sha256(content).hexdigest() == files[name]:
            return content
        # Git on Windows changes the line ends of results that were committed.
        if hashlib.sha256(content := content.replace(b"\r\n", b"\n")).hexdigest() == files[name]:
            return content
        if read_manifest(self.location)["files"] != files:
            raise InputError("another fit has replaced these results", "Open them again.", file=self.path)
        raise InputError("the results are damaged: this file was changed after the fit", REFIT, file=shown)

    @cached_property
    def summary(self) -> dict[str, Any]:
        return dict(json.loads(self.read(SUMMARY)))

    def log(self) -> str:
        return self.read(LOG).decode()

    def rows(self, table: str) -> list[dict[str, str]]:
        """The table `latent`, `fitted/NAME` or the like, as text."""
        return list(csv.DictReader(io.StringIO(self.read(f"{table}.csv").decode(), newline="")))

    def frame(self, table: str) -> "pd.DataFrame":
        import pandas as pd

        frame = pd.read_csv(
            io.BytesIO(self.read(f"{table}.csv")),
            dtype=dict.fromkeys(_TEXT_COLUMNS, str),
            keep_default_na=False,
            na_values=[""],
        )
        return frame.fillna(dict.fromkeys(_TEXT_COLUMNS, ""))

    def arrays(self) -> "Saved":
        """The saved posterior under `posterior/`, and the model as it was fitted under `model/`."""
        import numpy as np

        try:
            with np.load(io.BytesIO(self.read(POSTERIOR)), allow_pickle=False) as archive:
                return dict(archive)
        except (OSError, EOFError, ValueError, zipfile.BadZipFile) as error:
            raise InputError(f"the results are damaged: {error}", REFIT, file=self.path / POSTERIOR) from None
