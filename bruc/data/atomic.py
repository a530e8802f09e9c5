"""Writing a file so that its name holds either the old content or all of the new."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bruc.errors import InputError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a path to write to, and on success move what was written there (sidecars too) to `path`.

    The temporary file has the final name, in a folder of its own, since some formats record their name.
    """
    try:
        if path.exists() and not path.is_file():
            raise InputError("this is a folder or a device", "Give the name of a file to write.", file=path)
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".bruc-", dir=path.absolute().parent) as folder:
            yield Path(folder, path.name)
            for written in sorted(Path(folder).iterdir(), key=lambda file: file.name == path.name):
                with open(written, "rb+") as file:
                    os.fsync(file.fileno())
                os.replace(written, path.with_name(written.name))
    except OSError as error:
        remedy = "Check the folder's permissions and free space, and that no program has the file open."
        raise InputError(
            f"the file cannot be written: {error.strerror or error}", remedy, file=path
        ) from None
