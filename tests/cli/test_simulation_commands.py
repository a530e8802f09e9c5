import json
from pathlib import Path

import pandas as pd
import pytest

from bruc.output import drawing
from bruc.workflows.calibration import replicates

COUNTS = """\
data:
  counts: {path: counts.csv, delimiter: ";", filter: plot > 0}
components:
  rate: {model: linear, marginal: {exponential: {rate: 0.5}}}
likelihoods:
  counts: {family: poisson, data: counts, response: count, predictor: log(rate)}
"""
PRODUCT = """\
data: {counts: counts.csv}
components:
  a: {model: linear, prior: {sd: 1}}
  b: {model: linear, prior: {sd: 1}}
likelihoods:
  y: {family: gaussian, data: counts, response: count, predictor: a * exp(b), priors: {sd: {fixed: 0.1}}}
"""
STUDY = ("calibrate", "counts.yaml", "--replicates", 8, "--samples", 100, "--threads", 1)


@pytest.fixture
def counts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("counts.yaml").write_text(COUNTS)
    Path("counts.csv").write_text("plot;count\n" + "".join(f"{plot};\n" for plot in range(101)))


@pytest.fixture
def no_plots(monkeypatch):
    monkeypatch.setattr(drawing, "save", lambda figure, path: None)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_simulated_data_fits_back_to_its_truth(counts, bruc):
    assert bruc("simulate", "counts.yaml", "--value", "rate=4").status == 0
    drawn = pd.read_csv("simulated/data/counts.csv")
    assert drawn["plot"].tolist() == list(range(1, 101))
    assert pd.read_csv("simulated/truth.csv")["value"].item() == pytest.approx(4)
    assert bruc("fit", "simulated/model.yaml").status == 0
    exact = (1 + drawn["count"].sum()) / 100.5
    assert pd.read_csv("results/transformed.csv")["mean"].item() == pytest.approx(exact, abs=0.02)


def test_a_simulation_depends_on_its_seed_alone(project, bruc):
    for out, seed in ("a", 1), ("b", 1), ("c", 2):
        assert bruc("simulate", "model.yaml", "--from", "results", "--out", out, "--seed", seed).status == 0
    assert contents("a") == contents("b")
    assert contents("a")[Path("data/obs.csv")] != contents("c")[Path("data/obs.csv")]
    assert bruc("fit", "model.yaml", "--set", "data.obs.path=a/data/obs.csv").status == 0
    assert bruc("check", "a/model.yaml").status == 0


@pytest.mark.parametrize("out", [".", "results", "obs.csv"])
@pytest.mark.parametrize("command", ["simulate", "calibrate"])
def test_inputs_and_other_results_are_never_replaced(project, bruc, command, out):
    before = contents(project)
    assert bruc(command, "model.yaml", "--out", out).status == 2
    assert contents(project) == before


def test_a_simulation_does_not_replace_the_one_that_it_reads(counts, bruc):
    bruc("simulate", "counts.yaml")
    again = bruc("simulate", "simulated/model.yaml")
    assert again.status == 2
    assert "lies in this folder" in again.err


def test_an_interrupted_study_ends_as_an_uninterrupted_one_on_two_processes(counts, bruc, monkeypatch):
    fit_plan, calls = replicates.fit_plan, []

    def interrupted(*given):
        calls.append(1)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return fit_plan(*given)

    monkeypatch.setattr(replicates, "fit_plan", interrupted)
    assert bruc(*STUDY).status == 130
    with open("calibration/replicates.jsonl", "a") as ledger:
        ledger.write('{"number": 4, "sta')
    assert "Resuming after 3 replicates" in bruc(*STUDY).err
    assert len(calls) == 9
    assert bruc(*STUDY[:-1], 2, "--out", "whole").status == 0
    assert contents("calibration") == contents("whole")
    assert {"ecdf.png", "histogram.png", "ranks.csv"} < {path.name for path in contents("whole")}


def test_another_study_is_not_resumed(counts, bruc, no_plots):
    assert bruc(*STUDY).status == 0
    for change, named in (("--seed", 2), "model or options"), (("--samples", 50), "samples"):
        refused = bruc(*STUDY, *change)
        assert refused.status == 2
        assert f"differs in its {named}" in refused.err
    Path("counts.csv").write_text("plot;count\n1;\n")
    assert "differs in its data" in bruc(*STUDY).err
    Path("calibration/replicates.jsonl").write_text("[]\n")
    assert "damaged" in bruc(*STUDY).err
    assert bruc(*STUDY, "--restart").status == 0


def test_a_study_in_which_every_fit_fails_ends_with_code_4(counts, bruc):
    done = bruc(*STUDY, "--set", "options.max_iterations=1", "--json")
    assert done.status == 4
    assert json.loads(done.out)["failures"] == {"the fit did not converge": 8}


def test_diagnose_repeats_the_fit_with_more_draws_and_changes_nothing(project, bruc):
    before = contents(project)
    saved, fresh = (json.loads(bruc("diagnose", *source, "--json").out) for source in ((), ["model.yaml"]))
    assert contents(project) == before
    assert saved["diagnostics"]["importance"]["draws"] == 4000
    assert saved["diagnostics"]["shift_from_saved"] < 0.05
    assert saved["diagnostics"]["kl"] == pytest.approx(fresh["diagnostics"]["kl"], abs=1e-4)


def test_diagnose_explains_a_doubt_and_is_strict_on_request(counts, bruc):
    Path("counts.csv").write_text("plot;count\n" + "1;2\n" * 5)
    Path("product.yaml").write_text(PRODUCT)
    done = bruc("diagnose", "product.yaml", "--strict")
    assert done.status == 4
    assert "in posterior sds" in done.out
    assert "--accuracy high" in done.out


def test_diagnose_tells_of_a_saved_fit_that_stopped_early(project, bruc):
    bruc("fit", "model.yaml", "--set", "options.max_iterations=1")
    assert bruc("diagnose").status == 3


def test_diagnose_refuses_results_that_are_not_current(project, bruc):
    Path("obs.csv").write_text(Path("obs.csv").read_text() + "f,0,0\n")
    done = bruc("diagnose")
    assert done.status == 2
    assert "the input obs.csv has changed" in done.err
