"""An output folder that only one command writes to."""

import tempfile
from collections.abc import Iterable
from pathlib import Path

from bruc.errors import InputError
from bruc.output.replacement import ELSEWHERE


def claim_folder(folder: Path, marker: str, inputs: Iterable[Path]) -> None:
    """Make the folder. Refuse one that holds an input, or that has content but not the file `marker`."""
    real = folder.resolve()
    for path in inputs:
        if any(form.is_relative_to(real) for form in (path.resolve(), path.parent.resolve())):
            raise InputError(f"the input {path} lies in this folder", ELSEWHERE, file=folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        names = [path.name for path in folder.iterdir() if not path.name.startswith(".bruc-")]
        if names and marker not in names:
            raise InputError(
                "this folder holds files that this command did not write", ELSEWHERE, file=folder
            )
    except OSError as error:
        raise InputError(f"this cannot serve as a folder: {error.strerror}", ELSEWHERE, file=folder) from None
