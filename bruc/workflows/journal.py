"""What one fit says and how long its stages take, kept apart from other fits in the same process."""

import logging
import os
import re
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from bruc.output.log_file import LogEntry

_open_journals: ContextVar[tuple["Journal", ...]] = ContextVar("journals", default=())
_aside: ContextVar[bool] = ContextVar("aside", default=False)


def is_aside() -> bool:
    """Whether the calling code is one of many fits, whose messages are not for the display."""
    return _aside.get()


class Journal:
    def __init__(self) -> None:
        self.entries: list[LogEntry] = []
        self.timings: dict[str, float] = {}
        self._start = time.perf_counter()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._start

    @contextmanager
    def recording(self) -> Iterator[None]:
        """Take the records of the "bruc" logger that the calling code, or a thread of its own, emits."""
        token = _open_journals.set((*_open_journals.get(), self))
        try:
            with _RECORDER.attached():
                yield
        finally:
            _open_journals.reset(token)

    @contextmanager
    def aside(self) -> Iterator[None]:
        """Like `recording`, but no display and no enclosing journal gets the records."""
        journals, aside = _open_journals.set(()), _aside.set(True)
        try:
            with self.recording():
                yield
        finally:
            _aside.reset(aside)
            _open_journals.reset(journals)

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        start = self.seconds
        yield
        self.timings[name] = round(self.seconds - start, 4)

    def include(self, other: "Journal") -> None:
        """Add the record of work that has just ended elsewhere."""
        start = max(self.seconds - sum(other.timings.values()), *(one.seconds for one in self.entries), 0)
        self.entries += [entry._replace(seconds=start + entry.seconds) for entry in other.entries]
        self.timings |= other.timings

    def warnings(self, folder: Path = Path()) -> list[str]:
        """Each warning once, with paths relative to `folder`, so that they read the same from anywhere."""
        starts = "|".join(
            re.escape(f"{form}{os.sep}") for form in (folder.resolve(), folder.absolute(), folder)
        )
        prefix = re.compile(rf"(?<![\w./\\-])({starts})")
        texts = (prefix.sub("", entry.message) for entry in self.entries if entry.level >= logging.WARNING)
        return list(dict.fromkeys(texts))


class _Recorder(logging.Handler):
    """Opens the "bruc" logger to every level while fits run, and shows its parents no more than before."""

    def __init__(self) -> None:
        super().__init__()
        self._logger = logging.getLogger("bruc")
        self._guard = threading.Lock()
        self._users = 0
        self._level, self._propagate = logging.NOTSET, True

    @contextmanager
    def attached(self) -> Iterator[None]:
        with self._guard:
            self._users += 1
            if self._users == 1:
                self._level, self._propagate = self._logger.level, self._logger.propagate
                self._logger.propagate = False
                self._logger.setLevel(logging.DEBUG)
                self._logger.addHandler(self)
        try:
            yield
        finally:
            with self._guard:
                self._users -= 1
                if self._users == 0:
                    self._logger.removeHandler(self)
                    self._logger.setLevel(self._level)
                    self._logger.propagate = self._propagate

    def emit(self, record: logging.LogRecord) -> None:
        for journal in _open_journals.get():
            journal.entries.append(LogEntry(journal.seconds, record.levelno, record.getMessage()))
        root = logging.getLogger()
        if self._propagate and not is_aside() and record.levelno >= (self._level or root.level):
            root.callHandlers(record)


_RECORDER = _Recorder()
