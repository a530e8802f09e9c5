"""Whole processes, timed from outside."""

import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from bruc.memory import in_words

BRUC = (sys.executable, "-m", "bruc")
LAUNCHER = Path(__file__).with_name("launcher.py")


class ProcessFailed(Exception):
    pass


@dataclass(frozen=True)
class Run:
    seconds: float
    cpu_seconds: float
    peak_bytes: int

    def __str__(self) -> str:
        return f"{self.seconds:.{2 if self.seconds < 1 else 1}f} s, {in_words(self.peak_bytes)}"


def run(*command: object) -> Run:
    with tempfile.TemporaryDirectory() as scratch:
        log = Path(scratch, "log")
        launch = [sys.executable, "-I", "-S", *map(str, (LAUNCHER, log, *command))]
        code, seconds, cpu_seconds, peak = subprocess.check_output(launch, text=True).split()
        if int(code):
            raise ProcessFailed(f"exit code {code}: {log.read_text(errors='replace').strip()[-400:]}")
    return Run(float(seconds), float(cpu_seconds), int(peak))
