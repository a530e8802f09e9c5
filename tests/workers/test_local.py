"""Threads and processes."""

import os
import subprocess
import sys
from functools import partial

import numpy as np
import pytest

import bruc
from bruc.compiler import catalogue
from bruc.errors import BrucError, InputError
from bruc.expression.functions import FUNCTIONS, unary
from bruc.threads import available_threads, use_threads
from bruc.workflows.workers import open_workers


@pytest.mark.parametrize("processes", [False, True])
def test_results_keep_their_order_and_errors_their_place(processes):
    def scaled(shared, item):
        if item < 0:
            raise InputError("negative", "Do not.", key=("a", 1))
        return shared[item], available_threads()

    work = partial(scaled, np.arange(10) * 2)
    with use_threads(2), open_workers(processes=processes) as workers:
        assert workers.map(work, [3, 1, 2]) == [(6, 1), (2, 1), (4, 1)]
        assert workers.map(work, []) == []
        with pytest.raises(InputError, match="1: negative\n  Do not"):
            list(workers.as_completed(work, [1, -1]))


def test_a_process_that_dies_is_an_error_and_not_a_wait():
    with use_threads(2), open_workers(processes=True) as workers, pytest.raises(BrucError, match="ended"):
        workers.map(os._exit, [1, 1])


@pytest.mark.skipif(os.name != "posix", reason="only there does a process notice that its parent has gone")
def test_processes_end_with_a_command_that_is_killed():
    script = (
        "import time\nfrom bruc.threads import use_threads\nfrom bruc.workflows.workers import Processes\n"
        "with use_threads(2): Processes().map(lambda _: (print('busy', flush=True), time.sleep(90)), [1, 2])"
    )
    how = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", script], **how) as process:
        assert process.stdout.readline().startswith(b"busy")
        process.kill()
        process.communicate(timeout=60)  # The pipe closes only when every process that shares it has ended.


def test_plugins_reach_other_processes(tmp_path, monkeypatch):
    monkeypatch.setattr(catalogue, "_added", set())
    (tmp_path / "plugin.py").write_text("class Offset:\n    value = 10\n\nBRUC_PLUGIN = {}\n")
    catalogue.load_plugin_file(tmp_path / "plugin.py")
    module = sys.modules[next(name for name in reversed(sys.modules) if name.startswith("bruc_plugin_"))]
    bruc.register(triple=unary("triple", lambda x: 3 * x, lambda y, x: 3, lambda y, x: 0))
    try:
        work = partial(lambda f, kind, x: f.value(x) + kind.value, FUNCTIONS["triple"], module.Offset)
        with use_threads(2), open_workers(processes=True) as workers:
            assert workers.map(work, [1, 2]) == [13, 16]
    finally:
        del FUNCTIONS["triple"]
