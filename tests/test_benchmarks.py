"""The benchmark's machinery at a small size: what it computes, and never how long it takes."""

import json
import sys
from dataclasses import replace

import numpy as np
import pytest

import bruc
from benchmarks import accuracy, fits, models, reference, solver, tmb
from benchmarks.__main__ import main
from benchmarks.bench import SMALL, Bench, Fit
from benchmarks.processes import ProcessFailed, Run, run
from benchmarks.rows import Row, markdown

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs wait4")


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path, SMALL, 2, tmp_path / "absent", [])


def test_the_peak_is_the_child_s_own():
    idle, busy = (run(sys.executable, "-S", "-c", f"b'x' * {size}") for size in (1, 100_000_000))
    assert idle.peak_bytes < 50e6
    assert busy.peak_bytes - idle.peak_bytes == pytest.approx(100e6, rel=0.1)


def test_a_failed_process_gives_its_words():
    with pytest.raises(ProcessFailed, match="exit code 1: no mesh"):
        run(sys.executable, "-c", "raise SystemExit('no mesh')")


def test_a_table_keeps_one_line_for_each_row():
    rows = [Row.judged("a", "2 ×", "1 ×", False), Row.unmeasured("b", "x | y\nz", "failed")]
    assert markdown(rows).splitlines()[2:] == ["| a | 2 × | 1 × | missed |", r"| b |  | x \| y z | failed |"]


@pytest.mark.parametrize(
    ("name", "truth"),
    [
        ("spatial", {"slope": 0.3, "field.range": models.FIELD_RANGE, "field.sd": models.FIELD_SD}),
        ("crossed", {"slope": 0.5, "person.sd": 1.0, "item.sd": 0.7}),
        ("spacetime", {"field.group_rho": 0.7}),
        ("aggregate", {"field.sd": models.FIELD_SD}),
    ],
)
def test_a_fit_recovers_what_the_generator_drew(bench, name, truth):
    bench.sizes = replace(SMALL, vertices=625)
    result = bruc.fit(bench.generated(name), threads=1, overrides={"options.hyper_integration": "mode"})
    for quantity, value in truth.items():
        table, column = (result.hyperparameters, "name") if "." in quantity else (result.latent, "component")
        row = table[table[column] == quantity].iloc[0]
        assert abs(row["mean"] - value) < 3 * row["sd"], quantity


def test_a_finer_mesh_gets_the_same_data(bench):
    coarse, fine = (bench.model(models.spatial, 50, vertices).parent for vertices in (25, 100))
    assert (coarse / "obs.csv").read_bytes() == (fine / "obs.csv").read_bytes()
    assert len((fine / "vertices.csv").read_text().splitlines()) == 101


def test_a_run_reports_what_it_measured_and_what_it_skipped(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(tmb.shutil, "which", lambda _: None)
    out = tmp_path / "figures.json"
    sections = ["prediction", "tmb", "reference"]
    assert main([*sections, "--small", "--reference", str(tmp_path), "--json", str(out)]) == 0
    predicted, *skipped = json.loads(out.read_text())["rows"]
    assert predicted["figures"]["pixels"] == SMALL.pixels_across**2
    assert [row["cells"]["result"] for row in skipped] == ["skipped", "skipped"]
    assert "| prediction at 900 pixels with 50 draws | under 60 s and 2 GB |" in capsys.readouterr().out


def test_files_that_differ_between_thread_counts_are_named(tmp_path):
    both = []
    for name, files in (("one", {"a": "1", "b": "1"}), ("two", {"a": "1", "b": "2", "c": "1"})):
        (tmp_path / name).mkdir()
        (tmp_path / name / "manifest.json").write_text(json.dumps({"files": files | {"fit.log": name}}))
        both.append(Fit(Run(1, 1, 1), tmp_path / name))
    assert fits.differing_files(*both) == ["b", "c"]


def test_cholmod_and_bruc_solve_the_same_matrices(bench):
    pytest.importorskip("sksparse")
    differences = [row.figures.get("difference") for row in solver.against_cholmod(bench)][::3]
    assert len(differences) == len(solver.MATRICES) and np.max(differences) < 1e-8


@pytest.mark.skipif(not any(tmb.CACHE.glob("*/crossed.so")), reason="compiling TMB's templates takes minutes")
def test_tmb_and_bruc_find_the_same_modes(bench):
    bench.threads = 1
    distances = [row.figures["apart"] for row in tmb.against_tmb(bench)]
    assert len(distances) == 2 and max(distances) < tmb.AGREEMENT


def test_inlabru_s_errors_are_the_published_ones(bench, request):
    bench.reference, bench.cases = request.getfixturevalue("reference"), ["gorillas"]
    before = set(bench.reference.rglob("*"))
    cells = next(accuracy.against_exact(bench)).cells
    assert (cells["method"], cells["mean"], cells["sd"]) == ("inlabru", "1.33", "0.07")
    assert set(reference.TARGETS) <= {case.name for case in (bench.reference / "cases").iterdir()}
    assert set(bench.reference.rglob("*")) == before
