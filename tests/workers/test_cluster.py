"""A real scheduler on loopback, with two worker processes that each have an empty folder of their own."""

import json
import os
import socket
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import pytest

import bruc
from bruc.cli.app import run
from bruc.errors import InputError
from bruc.workflows import cluster as cluster_module
from bruc.workflows.cluster import Cluster
from bruc.workflows.prediction import tiles as prediction_tiles
from bruc.workflows.workers import open_workers
from tests.small_model import write_model

distributed = pytest.importorskip("distributed")

SCHEDULER = """
import asyncio
from distributed import Scheduler

async def serve():
    async with Scheduler(host="127.0.0.1", port=0, dashboard=False, dashboard_address="127.0.0.1:0") as it:
        print(it.address, flush=True)
        await it.finished()

asyncio.run(serve())
"""
WORKER = """
import asyncio, sys
from distributed import Worker

async def work():
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    async with Worker(sys.argv[1], host="127.0.0.1", nthreads=1, death_timeout=60, **quiet) as it:
        print(it.address, flush=True)
        await it.finished()

asyncio.run(work())
"""
VOLATILE = {"fit.log", "manifest.json"}


class Site:
    def __init__(self, folders):
        self.folders, self.processes, self.workers = folders, [], {}

    def start(self, script, *arguments):
        folder = self.folders.mktemp("process")
        how = {"cwd": folder, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
        self.processes.append(subprocess.Popen([sys.executable, "-c", script, *arguments], **how))
        return self.processes[-1]

    def fill(self):
        for process in [self.start(WORKER, self.address) for _ in range(2 - len(self.workers))]:
            self.workers[process.stdout.readline().strip()] = process

    def end_a_worker(self):
        _, process = self.workers.popitem()
        process.kill()
        process.wait()


@pytest.fixture(scope="module")
def _site(tmp_path_factory):
    site = Site(tmp_path_factory)
    try:
        site.address = site.start(SCHEDULER).stdout.readline().strip()
        assert site.address.startswith("tcp://127.0.0.1:")
        yield site
    finally:
        for process in site.processes:
            process.kill()
            process.communicate()


@pytest.fixture
def site(_site, tmp_path, monkeypatch):
    _site.fill()
    monkeypatch.chdir(write_model(tmp_path).parent)
    return _site


@pytest.fixture
def sent(monkeypatch):
    """The kind of function and the worker, for each time that one was sent."""
    record, send = [], Cluster._send

    def recording(self, delivery, worker):
        function = getattr(delivery.function, "func", delivery.function)
        record.append((getattr(function, "__name__", type(function).__name__), worker))
        send(self, delivery, worker)

    monkeypatch.setattr(Cluster, "_send", recording)
    return record


def command(line):
    return run([*line.split(), "-q"])


def contents(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file() and path.name not in VOLATILE)
    return {path.relative_to(folder): path.read_bytes() for path in files}


def test_integration_points_and_tiles_give_the_local_bytes(site, sent, monkeypatch):
    monkeypatch.setattr(prediction_tiles, "TILE_VALUES", 200)
    assert command("fit model.yaml -o local") == 0
    assert command(f"fit model.yaml -o remote --scheduler {site.address}") == 0
    assert sorted(one for one in sent if one[0] == "Integrand") == [
        ("Integrand", w) for w in sorted(site.workers)
    ]
    sent.clear()
    assert command("predict local --at obs.csv --samples 20") == 0
    assert command(f"predict remote --at obs.csv --samples 20 --scheduler {site.address}") == 0
    assert sent and contents("remote") == contents("local")


def test_several_models_give_the_local_bytes(site, sent):
    Path("short.yaml").write_text(Path("model.yaml").read_text() + "options: {max_iterations: 1}\n")
    assert command("fit model.yaml short.yaml -o local --threads 1") == 3
    assert command(f"fit model.yaml short.yaml -o remote --scheduler {site.address}") == 3
    assert sent and contents("remote") == contents("local")
    assert "did not converge" in json.loads(Path("remote/short/summary.json").read_text())["warnings"][0]


def test_folds_give_the_local_bytes_when_a_worker_is_ended_midway(site, monkeypatch):
    as_completed = Cluster.as_completed

    def with_a_loss(self, function, items):
        for number, result in enumerate(as_completed(self, function, items)):
            if number == 0:
                site.end_a_worker()
            yield result

    assert command("cv model.yaml -o local --folds 5 --threads 1") == 0
    assert command("fit model.yaml -o remote") == 0
    monkeypatch.setattr(Cluster, "as_completed", with_a_loss)
    assert command(f"cv model.yaml -o remote --folds 5 --scheduler {site.address}") == 0
    assert len(site.workers) == 1 and contents("remote") == contents("local")


def test_a_worker_that_joins_late_is_sent_the_function_once(site, sent):
    def slowly(offset, item):
        time.sleep(0.05)
        return offset + item, os.getpid()

    site.end_a_worker()
    work = partial(slowly, 100)
    with open_workers(site.address) as workers:
        assert [value for value, _ in workers.map(work, range(3))] == [100, 101, 102]
        site.fill()
        values, processes = zip(*workers.map(work, range(12)), strict=True)
    assert values == tuple(range(100, 112)) and len(set(processes)) == 2
    assert sorted(sent) == [("slowly", worker) for worker in sorted(site.workers)]
    with distributed.Client(site.address, set_as_default=False) as client:
        assert set(client.run(lambda: len(cluster_module._parcels)).values()) == {0}


def test_a_scheduler_that_stops_is_an_error_and_not_a_wait(site):
    scheduler = site.start(SCHEDULER)
    with open_workers(scheduler.stdout.readline().strip()) as workers:

        def items():
            yield 1
            scheduler.kill()

        with pytest.raises(InputError, match="has stopped"):
            workers.map(abs, items())


def test_workers_of_another_version_are_refused(site, monkeypatch, capsys):
    theirs = bruc.__version__
    with open_workers(site.address) as workers:
        monkeypatch.setattr(bruc, "__version__", "99.0")
        with pytest.raises(InputError, match=f"has bruc {theirs}, and this is 99.0"):
            workers.map(abs, [1])
    assert command(f"fit model.yaml --scheduler {site.address}") == 2
    assert "Install bruc[cluster]==99.0" in capsys.readouterr().err


def test_a_scheduler_that_does_not_answer(monkeypatch):
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no scheduler answers"):
            Cluster(f"tcp://127.0.0.1:{deaf.getsockname()[1]}")


def test_an_empty_address_and_a_missing_extra(monkeypatch):
    with pytest.raises(InputError, match="address is empty"):
        Cluster(" ")
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"bruc\[cluster\]"):
        Cluster("")
