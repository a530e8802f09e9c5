"""What memory is available, what a fit is thought to need, and the refusals."""

import json
import logging
import math
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse import csr_array

import bruc
from benchmarks import models
from benchmarks.processes import BRUC, run
from bruc.cli import app
from bruc.engine import cliques, fit, system
from bruc.errors import InputError
from bruc.memory import OVERRIDE, available_memory, in_words
from bruc.threads import available_threads
from tests.small_model import write_model

MEMINFO = {"proc/meminfo": "MemTotal: 16000000 kB\nMemAvailable: 8000000 kB\nHugePages_Total: 0\n"}


@pytest.fixture(autouse=True)
def _no_override(monkeypatch):
    monkeypatch.delenv(OVERRIDE, raising=False)


def machine(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    return root


def test_a_machine_without_limits_offers_its_available_memory_and_what_is_held(tmp_path):
    assert available_memory(500, machine(tmp_path, MEMINFO)) == 8_000_000 * 1024 + 500


def test_the_tightest_ancestor_cgroup_counts_and_cached_files_are_free(tmp_path):
    files = {
        "proc/self/cgroup": "0::/jobs/one\n",
        "sys/fs/cgroup/jobs/one/memory.max": "max\n",
        "sys/fs/cgroup/jobs/memory.max": "2000\n",
        "sys/fs/cgroup/jobs/memory.current": "900\n",
        "sys/fs/cgroup/jobs/memory.stat": "anon 400\ninactive_file 300\nactive_file 200\n",
        "sys/fs/cgroup/memory.max": "5000\n",
    }
    assert available_memory(root=machine(tmp_path, MEMINFO | files)) == 1600


def test_a_container_of_cgroup_version_1_sees_its_limit_at_the_root(tmp_path):
    files = {
        "proc/self/cgroup": "5:cpu,cpuacct:/docker/a\n4:memory:/docker/a\n0::/\n",
        "sys/fs/cgroup/memory/memory.limit_in_bytes": "3000\n",
        "sys/fs/cgroup/memory/memory.usage_in_bytes": "1000\n",
        "sys/fs/cgroup/memory/memory.stat": "total_inactive_file 100\ntotal_active_file 0\n",
    }
    assert available_memory(root=machine(tmp_path, MEMINFO | files)) == 2100


@pytest.mark.parametrize("files", [{}, {"proc/meminfo": "\n?", "proc/self/cgroup": "odd\n\n"}])
def test_unreadable_system_files_never_refuse_a_fit(tmp_path, files):
    assert available_memory(root=machine(tmp_path, files)) > 1e8


@pytest.mark.parametrize(
    ("text", "size"), [("8GB", 8e9), (" 1.5 g ", 1.5e9), ("512MiB", 2**29), ("2T", 2e12)]
)
def test_the_override_is_the_whole_allowance(monkeypatch, text, size):
    monkeypatch.setenv(OVERRIDE, text)
    assert available_memory(held=1000) == size


@pytest.mark.parametrize("text", ["8", "lots", "0GB", "-1GB", "1,5GB", "nanGB"])
def test_an_unclear_override_is_refused(monkeypatch, text):
    monkeypatch.setenv(OVERRIDE, text)
    with pytest.raises(InputError, match=f"{OVERRIDE}.*no amount"):
        available_memory()


def test_sizes_in_words():
    sizes = (2.5e6, 999.4e6, 999.6e6, 23.4e9, 5e15)
    assert list(map(in_words, sizes)) == ["2.5 MB", "999 MB", "1.0 GB", "23 GB", "5,000 TB"]


@pytest.mark.parametrize("seed", range(5))
def test_the_bound_on_entries_is_below_the_count_and_exact_for_separate_rows(seed):
    rng = np.random.default_rng(seed)
    overlapping = rng.random((6, 900)) < rng.uniform(0.1, 0.6, (6, 1))
    separate = rng.integers(2, size=900) == np.arange(2)[:, None]
    for rows, compare in ((overlapping, np.less_equal), (separate, np.equal)):
        design = csr_array(rows)
        entries = np.count_nonzero(np.tril(rows.T @ rows))
        assert compare(cliques.least_entries(design.indptr, design.indices, 900), entries)


def test_an_integral_over_a_whole_mesh_is_refused_before_its_pattern_is_built(tmp_path, monkeypatch):
    models.aggregate(tmp_path, 1, 6400)
    monkeypatch.setenv(OVERRIDE, "1GB")
    monkeypatch.setattr(system, "gram_entries", lambda *_: pytest.fail("the pattern was built"))
    with pytest.raises(InputError, match=r"depends on 4,\d{3} latent nodes, mostly of 'field'") as refusal:
        bruc.check(tmp_path / models.MODEL)
    assert refusal.value.key == ("likelihoods", "obs")
    assert "coarser mesh" in refusal.value.remedy


@pytest.mark.parametrize("command", ["check", "fit"])
def test_a_fit_that_cannot_fit_is_refused_with_its_largest_part(tmp_path, monkeypatch, capsys, command):
    models.spacetime(tmp_path, 400, 8)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv(OVERRIDE, "220MB")
    assert app.run([command, models.MODEL]) == 2
    message = capsys.readouterr().err
    assert "even on one thread" in message and "Cholesky factors" in message
    assert "'field' has 3,200" in message and "allows only 220 MB" in message
    assert not Path("results").exists()


def test_fewer_threads_are_used_where_that_makes_room(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("bruc.engine.fit.THREADED_COST", 0)  # or so small a model would take one anyway
    model = write_model(tmp_path)
    free = bruc.fit(model, threads=4)
    room = bruc.check(model, overrides={"options.threads": 2}).memory["peak_bytes"]
    monkeypatch.setenv(OVERRIDE, f"{(room + 1) / 1e6}MB")
    seen, iterate = set(), fit.iterate
    monkeypatch.setattr(fit, "iterate", lambda *given: seen.add(available_threads()) or iterate(*given))
    with caplog.at_level(logging.INFO, "bruc"):
        tight = bruc.fit(model, threads=4)
    assert seen == {2} and "Using 2 of 4 threads" in tight.log
    assert tight.summary == free.summary and tight.latent.equals(free.latent)


def test_check_prints_the_estimate(tmp_path, capsys):
    model = str(write_model(tmp_path))
    assert app.run(["check", model, "--threads", "1", "--json"]) == 0
    peak = json.loads(capsys.readouterr().out)["memory"]["peak_bytes"]
    assert app.run(["check", model, "--threads", "1"]) == 0
    assert f"about {in_words(peak)} of memory on 1 thread." in capsys.readouterr().out


@pytest.mark.skipif(sys.platform == "win32", reason="needs wait4")
def test_the_estimate_is_near_the_measured_peak(tmp_path):
    models.walks(tmp_path, 30, 1500)
    model = tmp_path / models.MODEL
    estimated = bruc.check(model, overrides={"options.threads": 1}).memory["peak_bytes"]
    measured = run(*BRUC, "fit", model, "--threads", 1, "--out", tmp_path / "results").peak_bytes
    assert abs(math.log(estimated / measured)) < math.log(1.4)


def test_running_out_of_memory_is_a_message_and_no_fault(tmp_path, monkeypatch, capsys):
    model = write_model(tmp_path)
    monkeypatch.setattr(fit, "iterate", lambda *_: np.empty(2**58))
    with pytest.raises(InputError, match=r"the memory ran out \(Unable to allocate"):
        bruc.fit(model)
    assert app.run(["fit", str(model), "--out", str(tmp_path / "results")]) == 2
    assert "the memory ran out" in capsys.readouterr().err


def test_a_workbook_that_exhausts_the_memory_is_not_called_damaged(tmp_path, monkeypatch):
    import openpyxl

    from bruc.data.sources import read_table

    openpyxl.Workbook().save(tmp_path / "large.xlsx")
    monkeypatch.setattr(openpyxl, "load_workbook", lambda *_, **__: np.empty(2**58))
    with pytest.raises(MemoryError):
        read_table(tmp_path / "large.xlsx")
