"""`bruc cv` and `bruc compare`."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

FLAT = ("--set", "likelihoods.y.predictor=intercept + 0 * rate + site")
PLACES = """\
data:
  trees: {path: trees.csv, coords: [x, y]}
  plot: {path: plot.csv, coords: [x, y]}
components:
  density: {model: linear}
  size: {model: linear}
likelihoods:
  pattern: {family: cp, data: trees, predictor: density, integration: {points: plot, weight: area}}
  marks: {family: gaussian, data: trees, response: height, predictor: size, priors: {sd: {fixed: 1}}}
"""


def test_differences_and_their_errors_follow_from_the_tables(project, bruc):
    assert bruc("cv", "model.yaml", "--group", "site", "--folds", 3).status == 0
    assert bruc("cv", "model.yaml", "--group", "site", "--folds", 3, "-o", "flat", *FLAT).status == 0
    done = bruc("compare", "flat", "results", "--json")
    found, folders = json.loads(done.out), ("flat", "results")
    fitted = [pd.read_csv(f"{folder}/fitted/y.csv") for folder in folders]
    held = [pd.read_csv(f"{folder}/cv/groups-site-3.csv") for folder in folders]
    pointwise = {
        "dic": [2 * table.log_likelihood - table.log_likelihood_at_mean for table in fitted],
        "waic": [table.lppd - table.p_waic for table in fitted],
        "loo": [table.log_cpo for table in fitted],
        "cv/groups-site-3": [table.groupby("unit").log_predictive.sum() for table in held],
    }
    assert done.status == 0 and list(found["scores"]) == list(pointwise)
    summary = json.loads(Path("results/summary.json").read_text())
    for name, (flat, sloped) in pointwise.items():
        best, other = found["scores"][name]
        assert (best["fit"], best["difference"], best["se"]) == ("results", 0, 0)
        assert best["score"] == pytest.approx(summary.get(name, -2 * sloped.sum()))
        assert other["difference"] == pytest.approx(2 * (sloped - flat).sum())
        assert other["se"] == pytest.approx(2 * np.sqrt(len(flat) * (sloped - flat).var()))
    assert found["log_marginal_likelihood"][0]["value"] == summary["log_marginal_likelihood"]
    shown = bruc("compare", "flat", "results").out
    assert "cv/groups-site-3" in shown and f"{found['scores']['waic'][1]['se']:.2f}" in shown


def test_scores_are_part_of_their_fit_and_go_with_it(project, bruc):
    Path("results/predictions/mine.csv").write_text("kept\n")
    assert bruc("cv", "model.yaml", "--folds", 2, "--threads", 1).status == 0
    first = Path("results/cv/rows-2.csv").read_bytes()
    assert bruc("cv", "model.yaml", "--folds", 2, "--threads", 2).status == 0
    assert Path("results/cv/rows-2.csv").read_bytes() == first
    assert bruc("verify").status == 0 and Path("results/predictions/mine.csv").exists()
    bruc("fit", "model.yaml", "-o", "other")
    lacking = bruc("compare", "results", "other", "--strict")
    assert lacking.status == 4 and "cv/rows-2 has not been run for other" in lacking.err
    bruc("fit", "model.yaml")
    assert not list(Path("results").glob("cv/*"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("likelihoods.y.response=2 * y", "fit different responses, such as"),
        ("data.obs={path: obs.csv, filter: x > 0}", "responses\n"),
    ],
)
def test_fits_of_different_responses_are_refused(project, bruc, change, message):
    assert bruc("fit", "model.yaml", "-o", "other", "--set", change).status == 0
    done = bruc("compare", "results", "other")
    assert done.status == 2 and message in done.err and not done.out


def test_groups_follow_the_rows_through_a_filter(project, bruc):
    change = "data.obs={path: obs.csv, filter: x > -0.5}"
    assert bruc("cv", "model.yaml", "-o", "some", "--set", change, "--group", "x > 0.2").status == 0
    table = pd.read_csv(next(Path("some/cv").glob("*.csv")))
    x = pd.read_csv("obs.csv").x
    assert table.row.tolist() == (x.index[x > -0.5] + 1).tolist()
    assert table.unit.tolist() == (x[x > -0.5] > 0.2).tolist()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--group", "stie"), "Did you mean 'site'"),
        (("--group", "1"), "only one group"),
        (("--group", "log(x)"), "the group is empty"),
        (("--group", "site", "--blocks"), "Keep one"),
        (("--blocks",), "no locations"),
        (("--folds", 1), "from 2 to"),
        (("--samples", 3), "from 100 to"),
        (("--likelihood", "z"), "no likelihood 'z'"),
        (FLAT, "come from another model"),
    ],
)
def test_wrong_requests_are_refused(project, bruc, arguments, message):
    done = bruc("cv", "model.yaml", *arguments)
    assert done.status == 2 and message in done.err and not Path("results/cv").exists()


def test_results_of_earlier_data_are_neither_used_nor_replaced(project, bruc):
    with Path("obs.csv").open("a") as file:
        file.write("f,0,1\n")
    done = bruc("cv", "model.yaml")
    assert done.status == 2 and "come from other data" in done.err
    assert "at least two" in bruc("compare", "results").err


def test_a_refit_that_does_not_converge_is_reported(project, bruc):
    done = bruc("cv", "model.yaml", "-o", "short", "--folds", 2, "--set", "options.max_iterations=1")
    assert done.status == 3 and "did not converge for 2 fold(s)" in done.err
    assert "cv/rows-2 of short: The refit did not" in bruc("compare", "short", "results").err


def test_marks_leave_with_their_events(project, bruc):
    trees = pd.DataFrame(np.random.default_rng(1).uniform(size=(50, 3)), columns=["x", "y", "height"])
    trees.to_csv("trees.csv", index=False)
    Path("plot.csv").write_text("x,y,area\n0.5,0.5,1\n")
    Path("places.yaml").write_text(PLACES)
    assert bruc("cv", "places.yaml", "-o", "joint", "--folds", 3).status == 0
    table = pd.read_csv("joint/cv/blocks-3.csv")
    marks = table[table.likelihood == "marks"]
    assert marks.unit.tolist() == (9 * np.floor(9 * trees.x) + np.floor(9 * trees.y) + 1).tolist()
    assert len(table) == 81 + 50 and table.groupby("unit").fold.nunique().eq(1).all()
    assert "is a point process" in bruc("cv", "places.yaml", "-o", "joint", "--group", "x").err

    assert (
        bruc("cv", "places.yaml", "-o", "joint", "--blocks", "--folds", 2, "--likelihood", "marks").status
        == 0
    )
    alone = ("--set", "likelihoods.pattern=null", "--set", "components.density=null")
    assert bruc("fit", "places.yaml", "-o", "alone", *alone).status == 0
    assert "--likelihood" in bruc("compare", "joint", "alone").err
    found = json.loads(bruc("compare", "joint", "alone", "--likelihood", "marks", "--json").out)
    assert found["scores"]["loo"][1]["difference"] < 1e-6 and not found["log_marginal_likelihood"]
