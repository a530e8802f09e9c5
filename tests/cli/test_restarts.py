"""Checkpoints, warm starts, and several models in one command."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bruc as package
from bruc.errors import InputError
from bruc.workflows.batch import folder_names
from bruc.workflows.fitting import Restart, prepare_fit
from bruc.workflows.restarts import checkpoints

CHECKPOINT = Path(".again.bruc-checkpoint")
STALLING_FIT = """
import sys, time
from bruc.cli import main
from bruc.workflows.restarts import checkpoints

checkpoints.INTERVAL_SECONDS = 0
write = checkpoints.Checkpoint.__call__

def write_and_stall(*arguments):
    write(*arguments)
    print("written", flush=True)
    time.sleep(120)

checkpoints.Checkpoint.__call__ = write_and_stall
main()
"""


def start_of(overrides=None, model="model.yaml", results="results"):
    """The cold plan and the warm one."""
    prepared = prepare_fit(model, Path("new"), None, overrides, (), Restart(start_from=Path(results)))
    return prepared.compiled.plan, prepared.plan


def test_a_killed_fit_resumes_to_the_same_answer(project, bruc):
    command = [sys.executable, "-c", STALLING_FIT, "fit", "model.yaml", "-o", "again", "-q"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        said = process.stdout.readline()
        process.kill()
    assert said.strip() == b"written" and process.returncode == -signal.SIGKILL
    assert not Path("again").exists()
    kept = CHECKPOINT.read_bytes()

    other = bruc(
        "fit", "model.yaml", "-o", "again", "--resume", "--set", "components.site.priors.sd.pc=[2, 0.1]"
    )
    assert other.status == 2 and "belongs to another model" in other.err
    data = Path("obs.csv").read_text()
    Path("obs.csv").write_text(data + "f,0,1\n")
    assert "another set of data" in bruc("fit", "model.yaml", "-o", "again", "--resume").err
    Path("obs.csv").write_text(data)
    for damaged in (kept[: len(kept) // 2], b"", b"text"):
        CHECKPOINT.write_bytes(damaged)
        assert "checkpoint is damaged" in bruc("fit", "model.yaml", "-o", "again", "--resume").err
    CHECKPOINT.write_bytes(kept)

    done = bruc("fit", "model.yaml", "-o", "again", "--resume", "--threads", 1)
    assert done.status == 0 and "Resuming" in done.err and not CHECKPOINT.exists()
    assert bruc("diff", "results", "again", "--tolerance", 0.01).status == 0
    resumed, whole = (
        pd.read_csv(f"{name}/convergence.csv").max_change.max() for name in ("again", "results")
    )
    assert resumed < 0.5 * whole


def test_with_no_checkpoint_resume_is_an_ordinary_fit(project, bruc):
    assert bruc("fit", "model.yaml", "-o", "again", "--resume").status == 0
    assert Path("again/latent.csv").read_bytes() == Path("results/latent.csv").read_bytes()


def test_checkpoints_are_spaced_and_know_their_frames(project, monkeypatch):
    frame = pd.read_csv("obs.csv", dtype={"site": str})
    clock = [0.0]
    monkeypatch.setattr(checkpoints.time, "monotonic", lambda: clock[0])
    first = prepare_fit("model.yaml", Path("again"), {"obs": frame}, None, (), None)
    for clock[0] in (1.0, 4.0, 5.0):
        first.checkpoint(np.zeros(2), np.full(first.plan.size, clock[0]))
    resumed = prepare_fit("model.yaml", Path("again"), {"obs": frame}, None, (), Restart(resume=True))
    assert resumed.plan.blocks[0].initial == [4.0]
    with pytest.raises(InputError, match="another set of data"):
        package.fit("model.yaml", {"obs": frame.assign(x=frame.x + 1)}, out="again", resume=True)


@pytest.mark.parametrize("template", ["nonlinear", "regression", "poisson_exponential", "geostatistical"])
def test_nothing_moves_when_a_fit_starts_from_its_own_result(tmp_path, monkeypatch, bruc, template):
    monkeypatch.chdir(tmp_path)
    bruc("init", template)
    plain = ("model.yaml", "--set", "predictions={}")
    assert bruc("fit", *plain).status == 0
    assert bruc("fit", *plain, "-o", "again", "--start-from", "results").status == 0
    assert pd.read_csv("again/convergence.csv").max_change.max() < 0.01
    assert bruc("diff", "results", "again", "--tolerance", 0.02).status == 0


def test_a_changed_model_is_matched_by_name_and_label(project):
    with np.load("results/posterior.npz") as saved:
        theta, latent = saved["posterior/theta_mode"], saved["posterior/latent_mode"]
    modes = dict(zip(start_of()[0].blocks[2].labels, latent[2:], strict=True))
    Path("obs.csv").write_text(Path("obs.csv").read_text().replace("\ng,", "\n000 new,"))
    changes = {"likelihoods.y.priors.sd": {"fixed": 0.4}, "components.rate.marginal": None, "predictions": {}}
    cold, warm = start_of(changes)
    assert [hyper.initial for hyper in warm.hyperparameters] == [theta[0], np.log(0.4)]
    intercept, rate, site = warm.blocks
    assert intercept.initial == latent[:1] and rate.initial == cold.blocks[1].initial
    assert "000 new" in site.labels and site.initial.tolist() == [modes.get(one, 0) for one in site.labels]


def test_vertices_of_another_mesh_are_not_matched_by_their_numbers(tmp_path, monkeypatch, bruc):
    monkeypatch.chdir(tmp_path)
    bruc("init", "geostatistical")
    bruc("fit", "model.yaml", "--set", "predictions={}", "--set", "meshes.mesh.max_edge=[2, 4]")
    cold, warm = start_of({"meshes.mesh.max_edge": [1.5, 4]})
    assert not warm.blocks[1].initial.any()
    assert all(
        a.initial != b.initial for a, b in zip(cold.hyperparameters, warm.hyperparameters, strict=True)
    )


def test_a_start_that_would_overflow_is_not_taken(project):
    cold, warm = start_of({"likelihoods.y.predictor": "intercept + exp(500 * intercept * x) * rate + site"})
    assert all(np.array_equal(a.initial, b.initial) for a, b in zip(cold.blocks, warm.blocks, strict=True))


def test_unrelated_or_absent_results_are_refused(project, bruc):
    Path("other.yaml").write_text(
        "data: {obs: obs.csv}\ncomponents: {level: {model: linear}}\n"
        "likelihoods: {z: {family: gaussian, data: obs, response: y}}\n"
    )
    assert "share no hyperparameter" in bruc("fit", "other.yaml", "-o", "new", "--start-from", "results").err
    assert "no such results" in bruc("fit", "model.yaml", "--start-from", "absent").err


def test_one_failing_model_does_not_cost_the_others(project, bruc):
    text = Path("model.yaml").read_text()
    Path("short.yaml").write_text(text + "options: {max_iterations: 1}\n")
    Path("typo.yaml").write_text(text.replace("response: y", "response: yy"))
    Path("start.yaml").write_text(text.replace("predictor: intercept", "predictor: log(intercept)"))
    models = ("typo.yaml", "short.yaml", "start.yaml", "model.yaml")
    done = bruc("fit", *models, "-o", "all", "--json", "--threads", 1)
    assert done.status == 2 and [fit["exit_code"] for fit in json.loads(done.out)["fits"]] == [2, 3, 2, 0]
    assert "start.yaml, line 12" in done.err and "warning: short.yaml: The iteration did not" in done.err
    assert sorted(path.name for path in Path("all").iterdir()) == ["model", "short"]
    for name in ("summary.json", "posterior.npz", "predictions/line.csv"):
        assert Path("all/model", name).read_bytes() == Path("results", name).read_bytes()
    assert "holds one fit" in bruc("fit", "model.yaml", "short.yaml").err
    assert "share a results folder" in bruc("fit", "model.yaml", "./model.yaml", "-o", "all").err


@pytest.mark.parametrize(
    ("models", "names"),
    [
        ("a.yaml x/b.toml", ["a", "b"]),
        ("x/model.yaml y/model.yaml", ["x", "y"]),
        ("a.yaml A.toml", ["a-yaml", "A-toml"]),
        ("...yaml b.yaml", ["-", "b"]),
    ],
)
def test_folder_names(models, names):
    assert folder_names(list(map(Path, models.split()))) == names
