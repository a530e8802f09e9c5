"""The `bruc` command: one small file per subcommand, listed in app.py."""

import atexit
import gc
import io
import os
import sys
from contextlib import suppress


def main() -> None:
    """Run the command line as a process of its own."""
    # BLAS runs on one thread anyway, and starting its pool costs time when NumPy loads.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    # No Python code here is pydantic's plugin, and searching all installed packages for one is slow.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    if isinstance(sys.stdout, io.TextIOWrapper):  # a pipe on Windows, say, lacks most characters
        sys.stdout.reconfigure(errors="backslashreplace")
    status = 1

    def leave() -> None:
        """After all other exit handlers, skip taking the interpreter apart object by object."""
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError, ValueError):
                stream.flush()
        os._exit(status)

    atexit.register(leave)
    gc.disable()  # until the command begins its work, in `reporting`
    from bruc.cli.app import run

    status = run(sys.argv[1:])
    sys.exit(status)
