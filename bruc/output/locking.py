"""A lock between processes, which the system releases when its holder dies."""

import errno
import logging
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

log = logging.getLogger(__name__)

_RETRY_SECONDS = 0.05


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Wait until no one else holds `path`, then hold it. The file exists only meanwhile."""
    if (descriptor := _acquire(path)) is None:
        log.info("Waiting for another bruc process that is writing the same folder")
    while descriptor is None:
        time.sleep(_RETRY_SECONDS)
        descriptor = _acquire(path)
    try:
        yield
    finally:
        with suppress(OSError):
            path.unlink()
        os.close(descriptor)


def _acquire(path: Path) -> int | None:
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    # The last holder may have removed the file after it was opened here; a lock on that one guards nothing.
    with suppress(FileNotFoundError):
        if _try_lock(descriptor) and os.path.samestat(os.fstat(descriptor), path.stat()):
            return descriptor
    os.close(descriptor)
    return None


def _try_lock(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        # Some cluster file systems have no locks at all, and must still take results.
        return error.errno in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
    return True
