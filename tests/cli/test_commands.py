import csv
import json
import shutil
from pathlib import Path

import pytest

from bruc import __version__
from bruc.output import writing
from bruc.workflows import fitting

pytestmark = pytest.mark.usefixtures("project")


def rows(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def edit(path, old, new):
    Path(path).write_text(Path(path).read_text().replace(old, new, 1))


def test_the_results_folder_has_the_documented_files():
    assert {path.as_posix() for path in Path("results").rglob("*.*")} >= {
        f"results/{name}"
        for name in (
            *(
                "summary.json",
                "latent.csv",
                "hyperparameters.csv",
                "fitted/y.csv",
                "convergence.csv",
                "fit.log",
            ),
            *(
                "model.resolved.yaml",
                "manifest.json",
                "predictions/line.csv",
                "posterior.npz",
                "transformed.csv",
            ),
        )
    }
    summaries = ["mean", "sd", "q0.025", "q0.5", "q0.975"]
    assert list(rows("results/latent.csv")[0]) == ["component", "index", "label", *summaries]
    assert list(rows("results/hyperparameters.csv")[0]) == ["name", *summaries, "mode"]
    [rate] = rows("results/transformed.csv")
    assert float(rate["q0.025"]) < 2 < float(rate["q0.975"])
    summary = json.loads(Path("results/summary.json").read_text(), parse_constant=pytest.fail)
    assert (summary["format_version"], summary["converged"]) == (1, True)
    manifest = json.loads(Path("results/manifest.json").read_text())
    assert (list(manifest["inputs"]), manifest["seed"]) == (["new.csv", "obs.csv"], 1)


def test_the_same_bytes_from_another_folder_with_other_threads(bruc, project, monkeypatch):
    monkeypatch.chdir(project.parent)
    assert bruc("fit", project / "model.yaml", "--out", "deep/er", "--threads", 3).status == 0
    first, second = (
        json.loads(Path(name, "manifest.json").read_text()) for name in ("deep/er", "project/results")
    )
    assert first["files"] | {"fit.log": ""} == second["files"] | {"fit.log": ""}


def test_tables_do_not_depend_on_how_their_rows_are_shared_out(bruc, monkeypatch):
    monkeypatch.setattr(writing, "ROWS_PER_RUN", 7)
    bruc("fit", "model.yaml", "--out", "other", "--threads", 2)
    assert Path("other/fitted/y.csv").read_bytes() == Path("results/fitted/y.csv").read_bytes()


def test_the_resolved_model_fits_to_the_same_estimates(bruc):
    shutil.copy("results/model.resolved.yaml", "resolved.yaml")
    assert "max_iterations: 50" in Path("resolved.yaml").read_text()
    assert bruc("fit", "resolved.yaml", "--out", "again").status == 0
    assert bruc("diff", "results", "again", "--tolerance", 0).status == 0


def test_the_summary_shows_labels_as_text(bruc):
    fitted, reprinted = bruc("fit", "model.yaml"), bruc("summary")
    for shown in (fitted.out, reprinted.out):
        assert "site[<b>[red]]" in shown and r"site[\x1b[2J]" in shown and "after `marginal`" in shown
    assert "\x1b" not in fitted.out + fitted.err + reprinted.out
    assert json.loads(bruc("summary", "--json").out)["converged"] is True


def test_no_convergence_is_exit_3_with_results_that_say_so(bruc):
    done = bruc("fit", "model.yaml", "--set", "options.max_iterations=1", "--json", "--strict")
    summary = json.loads(done.out)
    assert (done.status, summary["converged"]) == (3, False)
    assert summary["warnings"][0] in bruc("log", "--quiet").out
    assert "NOT CONVERGED" in bruc("summary").out
    assert bruc("predict", "--expr", "rate").status == 0
    assert bruc("predict", "--expr", "rate", "--strict").status == 4


def test_strict_turns_a_warning_into_exit_4(bruc):
    Path("model.yaml").write_bytes(Path("model.yaml").read_bytes() + "# année\n".encode("cp1252"))
    assert [bruc(command, "model.yaml", "--strict").status for command in ("check", "fit")] == [4, 4]
    assert bruc("fit", "model.yaml").status == 0


def test_check_prints_the_plan(bruc):
    plan = json.loads(bruc("check", "model.yaml", "--json").out)
    assert (plan["linear"], plan["sparsity"]["nodes"], plan["sparsity"]["jacobian_entries"]) == (
        False,
        10,
        240,
    )
    assert {"quantity": "site.sd", "prior": "{pc: [1, 0.05]}"} in plan["priors"]
    assert "non-linear" in bruc("check", "model.yaml").out


def test_check_reports_every_problem_with_its_line(bruc):
    edit("model.yaml", "input: site", "input: sight")
    edit("model.yaml", "response: y", "response: why")
    done = bruc("check", "model.yaml", "--json")
    assert done.status == 2
    assert {error["origin"] for error in json.loads(done.out)["errors"]} == {
        "model.yaml, line 6",
        "model.yaml, line 11",
    }


def test_a_bad_target_is_refused_before_the_fit(bruc, monkeypatch):
    monkeypatch.setattr(fitting, "fit_plan", lambda *_: pytest.fail("fitted"))
    assert [bruc("fit", "model.yaml", "--out", out).status for out in (".", "..", "obs.csv")] == [2, 2, 2]


def test_a_wrong_prediction_is_refused_before_the_fit(bruc, monkeypatch):
    monkeypatch.setattr(fitting, "fit_plan", lambda *_: pytest.fail("fitted"))
    edit("model.yaml", "expr: intercept", "expr: intercpt")
    for command in ("check", "fit"):
        assert "line 15: predictions.line" in bruc(command, "model.yaml").err


def test_a_prediction_that_fails_does_not_cost_the_fit(bruc, monkeypatch):
    def fail(*_):
        raise fitting.InputError("no", key=("predictions", "line"))

    monkeypatch.setattr(fitting, "run_predictions", fail)
    done = bruc("fit", "model.yaml", "--out", "other")
    assert done.status == 2 and "line 15: predictions.line: no" in done.err
    assert bruc("diff", "results", "other", "--tolerance", 0).status == 0


def test_a_fault_is_exit_1_with_the_traceback_on_request(bruc, monkeypatch):
    monkeypatch.setattr(fitting, "fit_plan", lambda *_: 1 / 0)
    done = bruc("fit", "model.yaml")
    assert done.status == 1 and "BRUC_TRACEBACK=1" in done.err and "Traceback" not in done.err
    monkeypatch.setenv("BRUC_TRACEBACK", "1")
    assert "Traceback" in bruc("fit", "model.yaml").err


def test_moved_results_predict_without_their_inputs(bruc, project):
    moved = shutil.move("results", project.parent / "moved")
    for name in ("obs.csv", "model.yaml"):
        Path(name).unlink()
    assert (
        bruc("predict", moved, "--at", "new.csv", "--expr", "intercept + rate * x", "--samples", 200).status
        == 0
    )
    assert rows(moved / "predictions/new.csv") == rows(moved / "predictions/line.csv")
    assert bruc("generate", moved, "--at", "new.csv", "--samples", 3, "--out", "draws.csv").status == 0
    assert list(rows("draws.csv")[0]) == ["x", "site", "draw_1", "draw_2", "draw_3"]
    [mean] = json.loads(bruc("predict", moved, "--expr", "rate", "--json").out)["values"]["mean"]
    assert mean == pytest.approx(float(rows(moved / "transformed.csv")[0]["mean"]), abs=0.01)


def test_a_prediction_replaces_no_input_and_no_file_of_the_fit(bruc):
    for out in ("new.csv", "obs.csv", "results/latent.csv"):
        assert "never replaces" in bruc("predict", "--at", "new.csv", "--out", out).err
    shutil.copy("new.csv", "line.csv")
    assert "line-2.csv" in bruc("predict", "--at", "line.csv").out
    assert bruc("verify").status == 0


def test_diff_measures_in_posterior_sds(bruc):
    fixed = ["--set", "components.intercept.prior={mean: 2, sd: 0.2}"]
    bruc("fit", "model.yaml", "--out", "other", *fixed)
    done = bruc("diff", "results", "other", "--json")
    found = {entry["quantity"]: entry["sds"] for entry in json.loads(done.out)["differences"]}
    a, b = (rows(f"{name}/latent.csv")[0] for name in ("results", "other"))
    gap = max(abs(float(a[name]) - float(b[name])) for name in ("mean", "q0.025", "q0.5", "q0.975"))
    assert done.status == 4
    assert found["intercept"] == pytest.approx(2 * gap / (float(a["sd"]) + float(b["sd"])))
    assert bruc("diff", "results", "other", "--tolerance", 100).status == 0
    bruc("fit", "model.yaml", "--out", "other", "--set", "data.obs.filter=site != 'f'")
    done = bruc("diff", "results", "other", "--tolerance", 100)
    assert done.status == 4 and "other levels or nodes (8 and 7)" in done.out


@pytest.mark.parametrize(
    ("file", "old", "new", "reason"),
    [
        ("model.yaml", "data:", "# a comment\ndata:", ""),
        ("model.yaml", "rate: 0.5", "rate: 0.6", "model.yaml has changed"),
        ("obs.csv", "007", "008", "obs.csv has changed"),
        ("new.csv", "0", "2", "new.csv has changed"),
        ("results/latent.csv", "0", "1", "latent.csv: the results are damaged"),
        ("results/manifest.json", f'"{__version__}"', '"0.0.1"', "bruc 0.0.1 made the results"),
    ],
)
def test_verify(bruc, file, old, new, reason):
    edit(file, old, new)
    done = bruc("verify")
    assert done.status == (4 if reason else 0) and reason in done.out


def test_damaged_results_get_a_message(bruc):
    Path("results/posterior.npz").write_bytes(Path("results/posterior.npz").read_bytes()[:1000])
    done = bruc("predict", "--expr", "rate")
    assert done.status == 2 and "posterior.npz: the results are damaged" in done.err
    assert "no such results folder" in bruc("summary", "nowhere").err


def test_log_levels(bruc):
    quiet, usual, verbose = (set(bruc("log", *flags).out.splitlines()) for flags in (["-q"], [], ["-v"]))
    assert quiet < usual <= verbose == set(Path("results/fit.log").read_text().splitlines())


@pytest.mark.parametrize(
    "arguments",
    [
        "fit",
        "fit none.yaml",
        "fit obs.csv",
        "fit model.yaml --accuracy low",
        "fit model.yaml --set x",
        "fitt",
        "predict --at new.csv --grid 5",
        "predict --cell -1",
        "predict --expr rate --out x.doc",
    ],
)
def test_a_wrong_command_line_is_exit_2(bruc, arguments):
    assert bruc(*arguments.split()).status == 2
