"""Replacing a results folder so that, whatever interrupts it, the earlier results or the new ones are whole.

The new results are written beside the folder and then change places with it in one system call. Where there
is no such call, two renames do it, and `recover` undoes the first if the second never came.
"""

import ctypes
import logging
import os
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bruc.data import atomic
from bruc.errors import InputError
from bruc.output.file_names import numbered
from bruc.output.locking import locked
from bruc.output.manifest import MANIFEST, file_hash, read_manifest

log = logging.getLogger(__name__)

PREDICTIONS = "predictions"
PLOTS = "plots"
_DERIVED = (PREDICTIONS, PLOTS)
"""Folders whose files follow from the fit, whoever wrote them."""
KEPT = "kept"
"""Takes the files of earlier results that are worth keeping, but must not pass for new ones."""

ELSEWHERE = "Choose another folder with --out."
_CURRENT_DIRECTORY, _RENAME_EXCHANGE = -100, 2


def beside(folder: Path, role: str) -> Path:
    """The hidden neighbour of a results folder, whose path must be free of links."""
    return folder.with_name(f".{folder.name}.bruc-{role}")


def replace_file(path: Path, content: bytes) -> None:
    with atomic.replacing(path) as temporary:
        temporary.write_bytes(content)


def _is_derived(name: str) -> bool:
    return name.startswith(tuple(f"{folder}/" for folder in _DERIVED))


def _is_vacant(folder: Path) -> bool:
    return not folder.exists() or (folder.is_dir() and not any(folder.iterdir()))


@contextmanager
def _write_errors(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        remedy = f"Earlier results there are untouched. Check the free space and permissions. {ELSEWHERE}"
        raise InputError(
            f"the results cannot be written: {error.strerror or error}", remedy, file=folder
        ) from None


def recover(folder: Path) -> None:
    """Put back the earlier results if a replacement was cut short between its two renames."""
    real = Path(os.path.realpath(folder))
    if real.name and os.path.isdir(beside(real, "old")):
        with _write_errors(folder), locked(beside(real, "lock")):
            _put_back(real)


def _put_back(folder: Path) -> None:
    if beside(folder, "old").is_dir() and _is_vacant(folder):
        with suppress(FileNotFoundError):
            folder.rmdir()
        beside(folder, "old").rename(folder)


def check_target(folder: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse a folder that results must not, or cannot, be written to."""
    recover(folder)
    real = Path(os.path.realpath(folder))
    with _write_errors(folder):
        if Path.cwd().is_relative_to(real) or os.path.ismount(real):
            problem = "results replace their folder as a whole, which the current folder or a mount cannot be"
            raise InputError(problem, f"Name a folder inside it, such as {folder / 'fit'}.", file=folder)
        own = _own_files(folder)
        for path in inputs:
            if (source := path.resolve()).is_relative_to(real):
                name = source.relative_to(real).as_posix()
                if name in own or _is_derived(name):
                    raise InputError(f"the results would replace the input {path}", ELSEWHERE, file=folder)
        holder = next(parent for parent in real.parents if parent.exists())
        try:
            tempfile.TemporaryFile(dir=holder).close()
        except OSError as error:
            problem = f"no folder can be made in {holder}: {error.strerror}"
            raise InputError(problem, ELSEWHERE, file=folder) from None


def _own_files(folder: Path) -> dict[str, str]:
    if _is_vacant(folder):
        return {}
    try:
        return dict(read_manifest(folder)["files"])
    except InputError as error:
        error.remedy = f"bruc replaces only results that it can tell are its own. Move it away. {ELSEWHERE}"
        raise


@contextmanager
def replacing(folder: Path) -> Iterator[Path]:
    """An empty folder to write in. Unless that fails, it becomes `folder`, with the user's files kept."""
    real = Path(os.path.realpath(folder))
    new, old = beside(real, "new"), beside(real, "old")
    with _write_errors(folder):
        real.parent.mkdir(parents=True, exist_ok=True)
        with locked(beside(real, "lock")):
            _put_back(real)
            _own_files(folder)
            _clear(new, old)
            try:
                new.mkdir()
                yield new
                _flush(new)
                if real.exists():
                    _carry_over(real, new, _own_files(folder))
                    shutil.copymode(real, new)
                _swap(new, real, old)
            finally:
                _put_back(real)
                _clear(new, old)


def _clear(new: Path, old: Path) -> None:
    shutil.rmtree(new, ignore_errors=True)
    # `recover` trusts what is called `old`, so that is never half removed.
    with suppress(OSError):
        old.rename(new)
        shutil.rmtree(new)


def _flush(folder: Path) -> None:
    """A full disk may only show when the data leave the cache."""
    for path in folder.rglob("*"):
        if path.is_file():
            with path.open("rb+") as file:
                os.fsync(file.fileno())


def _user_entries(folder: Path) -> Iterator[Path]:
    """Files, links and empty folders."""
    for path in sorted(folder.iterdir()):
        if path.is_dir() and not path.is_symlink() and any(path.iterdir()):
            yield from _user_entries(path)
        else:
            yield path


def _carry_over(folder: Path, new: Path, own: dict[str, str]) -> None:
    """Link into `new` all that bruc did not write with the earlier fit. Nothing leaves `folder`."""
    displaced = []
    for path in _user_entries(folder):
        name = path.relative_to(folder).as_posix()
        if name in (MANIFEST, *_DERIVED) and not path.is_symlink() and (name == MANIFEST or path.is_dir()):
            continue
        if name in own and path.is_file() and file_hash(path) == own[name]:
            continue
        if name in own or _is_derived(name) or os.path.lexists(new / name):
            displaced.append(name)
        else:
            _link(path, new / name)
    for name in displaced:
        target = next(path for path in numbered(new / KEPT / name) if not os.path.lexists(path))
        _link(folder / name, target)
        log.info(f"{name} of the earlier results is now {target.relative_to(new).as_posix()}")


def _link(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    if source.is_symlink():
        target.symlink_to(os.readlink(source))
    elif source.is_dir():
        target.mkdir(exist_ok=True)
    else:
        try:
            os.link(source, target)
        except OSError:
            shutil.copy2(source, target)


def _swap(new: Path, folder: Path, old: Path) -> None:
    if folder.exists():
        if _exchange(new, folder):
            return
        folder.rename(old)
    new.rename(folder)


def _exchange(first: Path, second: Path) -> bool:
    """Let two folders change places in one step, where the system and the file system can."""
    rename = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    paths = (_CURRENT_DIRECTORY, os.fsencode(first), _CURRENT_DIRECTORY, os.fsencode(second))
    return rename is not None and rename(*paths, _RENAME_EXCHANGE) == 0
