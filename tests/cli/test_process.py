"""`bruc` as a process of its own: start-up, terminals, and being stopped."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from bruc import __version__
from bruc.output.folder import ResultsFolder

pty, resource = pytest.importorskip("pty"), pytest.importorskip("resource")

BRUC = [sys.executable, "-m", "bruc"]


def start_fit(seed, **how):
    command = [*BRUC, "fit", "model.yaml", "--set", f"options.seed={seed}"]
    return subprocess.Popen(command, **{"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE} | how)


def seed_of_whole_results():
    results = ResultsFolder(Path("results"))
    for name in results.manifest["files"]:
        results.read(name)
    assert f"seed: {results.manifest['seed']}" in results.read("model.resolved.yaml").decode()
    return results.manifest["seed"]


def run_and_list_imports(*arguments):
    command = [sys.executable, "-X", "importtime", *BRUC[1:], *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    return done, {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}


def test_a_fit_loads_nothing_that_it_does_not_use(project):
    done, loaded = run_and_list_imports("fit", "model.yaml")
    others = ("comparison", "simulation", "calibration", "cluster", "plotting", "gallery", "diagnosis")
    libraries = ("loky", "dask", "distributed", "matplotlib", "pandas", "rich", "pyproj", "rasterio")
    assert done.returncode == 0 and "scipy.linalg" in loaded
    assert not loaded & {*libraries, "scipy.stats", "scipy.optimize", "bruc.api"}
    assert not [name for name in loaded if name.startswith("bruc.workflows") and name.endswith(others)]


def test_help_loads_nothing_slow():
    done, loaded = run_and_list_imports("--help")
    assert done.returncode == 0 and "predict" in done.stdout
    assert "typer" in loaded and not loaded & {"numpy", "pydantic", "rich", "ruamel.yaml"}
    assert subprocess.check_output([*BRUC, "--version"], text=True) == f"bruc {__version__}\n"


@pytest.mark.parametrize(
    ("stop", "moment"),
    [
        (signal.SIGINT, b"Reading the data"),
        (signal.SIGINT, b"Writing the results"),
        (signal.SIGKILL, b"Writing the results"),
        (signal.SIGKILL, Path(".results.bruc-new/manifest.json")),
    ],
    ids=str,
)
def test_a_fit_that_is_stopped_leaves_whole_results(project, bruc, stop, moment):
    Path("results/notes.txt").write_text("mine")
    with start_fit(2) as process:
        if isinstance(moment, Path):
            while process.poll() is None and not moment.exists():
                time.sleep(0.0005)
        else:
            assert any(moment in line for line in process.stderr)
        process.send_signal(stop)
        assert b"Traceback" not in process.stderr.read()
    assert process.returncode in (-stop, 130, 0)
    assert seed_of_whole_results() in (1, 2)
    assert bruc("fit", "model.yaml").status == 0
    assert (list(Path().glob(".*")), Path("results/notes.txt").read_text()) == ([], "mine")


def test_two_fits_into_one_folder(project):
    with start_fit(2) as first, start_fit(3) as second:
        assert (first.wait(), second.wait()) == (0, 0)
    assert seed_of_whole_results() in (2, 3) and not list(Path().glob(".*"))


def test_running_out_of_room_keeps_the_earlier_results(project):
    with start_fit(2, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))) as process:
        assert b"cannot be written" in process.stderr.read()
    assert (process.returncode, seed_of_whole_results(), list(Path().glob(".*"))) == (2, 1, [])


def test_output_that_lacks_a_character_spells_it_out(project):
    command = [
        *BRUC,
        "check",
        "model.yaml",
        "-q",
        "--set",
        "likelihoods.été={family: gaussian, data: obs, response: y}",
    ]
    assert rb"\xe9t\xe9" in subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "ascii"})


def test_a_terminal_gets_a_live_line(project):
    ours, theirs = pty.openpty()
    with (
        start_fit(2, stderr=theirs, env=os.environ | {"TERM": "xterm"}) as process,
        open(ours, "rb", 0) as screen,
    ):
        os.close(theirs)
        shown = b""
        while b"Writing the results" not in shown:
            shown += screen.read(4096)
        process.wait()
    assert process.returncode == 0 and b"\x1b[2K" in shown
