import logging
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from bruc.output.log_file import lines_from_level, log_text
from bruc.threads import thread_map, use_threads
from bruc.workflows.journal import Journal

log = logging.getLogger("bruc.somewhere")


def test_fits_in_threads_keep_their_own_records():
    together = threading.Barrier(2, timeout=20)

    def fit(name):
        journal = Journal()
        with journal.recording(), use_threads(2):
            together.wait()
            thread_map(log.debug, [name, name])
            log.warning("%s warns", name)
            together.wait()
        return [entry.message for entry in journal.entries], journal.warnings()

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(fit, "ab")) == [
            ([name, name, f"{name} warns"], [f"{name} warns"]) for name in "ab"
        ]


def test_the_callers_logging_sees_what_it_saw_before(caplog):
    with Journal().recording():
        log.debug("detail")
        log.warning("trouble")
    assert caplog.messages == ["trouble"]
    bruc = logging.getLogger("bruc")
    assert (bruc.level, bruc.propagate, bruc.handlers) == (logging.NOTSET, True, [])


def test_warnings_read_the_same_from_any_folder():
    journal = Journal()
    with journal.recording():
        log.warning("a/data/x.csv: odd")
        log.warning(f"{Path('a').absolute()}/data/x.csv: odd")
    assert journal.warnings(Path("a")) == ["data/x.csv: odd"]


def test_a_message_cannot_pose_as_another_entry_or_reach_the_terminal():
    journal = Journal()
    with journal.recording():
        log.debug("x\n    0.10 s  WARNING  forged")
        log.warning("real\x1b[2J\nsecond line")
    first, second = lines_from_level(log_text(journal.entries), logging.WARNING)
    assert first.endswith(r"WARNING  real\x1b[2J") and second.strip() == "second line"
