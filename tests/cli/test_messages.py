"""What a newcomer reads: tables, progress, and the answers to slips."""

import json
import re
from pathlib import Path

import pytest

import bruc as api
from bruc.cli import progress
from bruc.workflows import diagnosis
from bruc.workflows.pictures import reporting

pytestmark = pytest.mark.usefixtures("project")


def test_a_precision_shows_only_its_quantiles(bruc):
    table = api.load().hyperparameters.set_index("name")
    lines = {line.split()[0]: line.split()[1:] for line in bruc("summary").out.splitlines() if line}
    quantiles = table.loc["site.precision", ["q0.025", "q0.5", "q0.975"]].tolist()
    assert list(map(float, lines["site.precision"])) == pytest.approx(quantiles, rel=1e-3)
    assert list(map(float, lines["site.sd"])) == pytest.approx(table.loc["site.sd"].tolist(), rel=1e-3)
    row = re.search("<td>site.precision</td>(.*?)</tr>", Path("results/report.html").read_text())[1]
    assert re.findall("<td>(.*?)</td>", row) == ["", "", *lines["site.precision"], ""]
    assert table.notna().all(axis=None)


def test_a_fault_in_the_report_is_a_warning_of_the_fit(bruc, monkeypatch):
    assert "report.html" in bruc("fit", "model.yaml").out
    monkeypatch.setattr(reporting, "report_html", lambda *_: 1 / 0)
    done = bruc("fit", "model.yaml", "--strict")
    assert done.status == 4 and "report.html" not in done.out
    assert "No report.html was written" in api.load().warnings[-1]
    assert bruc("verify").status == 0


@pytest.mark.parametrize(
    ("crs", "words"),
    [
        ("+proj=utm +zone=32 +units=km", "+proj=utm +zone=32 +units=km, unit kilometre"),
        (
            "+proj=laea +lon_0=10.12345 +lat_0=52.12345 +datum=WGS84 +units=km +no_defs",
            "Lambert Azimuthal Equal Area, unit kilometre",
        ),
        ("EPSG:27700", "British National Grid; its unit is the metre"),
    ],
)
def test_check_describes_the_working_crs(crs, words):
    located = {"path": "obs.csv", "coords": ["x", "y"], "crs": crs}
    assert words in repr(api.check("model.yaml", overrides={"data.obs": located, "predictions": None}))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [("fit", "MODEL"), ("fit model.yaml --threads 0", "--threads"), ("summary --all", "--all")],
)
def test_a_usage_error_is_json_on_request(bruc, arguments, words):
    done = bruc(*arguments.split(), "--json")
    failure = json.loads(done.out)
    assert done.status == failure["exit_code"] == 2
    assert words in failure["errors"][0]["problem"] and words in done.err
    assert bruc(*arguments.split()).out == ""


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("fit model.yml", "Did you mean 'model.yaml'?"),
        ("fit model.yaml other", "--out other"),
        ("cv results", "such as model.yaml"),
        ("predict new.csv", "--at new.csv"),
        ("predict", f"came with the fit: {Path('results/predictions/line.csv')}"),
        ("plot sit", "Did you mean 'site'?"),
    ],
)
def test_a_slip_gets_its_remedy(bruc, arguments, words):
    done = bruc(*arguments.split())
    assert done.status == 2 and words in done.err


def test_plain_progress_repeats_no_step(bruc, monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 1e6)
    usual, verbose = (bruc("fit", "model.yaml", *flags).err.count("Iteration ") for flags in ([], ["-v"]))
    assert usual == 1 < verbose == bruc("log").out.count("Iteration ")


def test_a_diagnosis_wraps_its_explanations():
    found = api.load().summary["diagnostics"]
    table = diagnosis.Diagnosis(True, found, []).text().partition("\n\n")[0]
    assert "Kullback-Leibler" in table and max(map(len, table.splitlines())) <= 100


def test_probabilities_do_not_compare_with_densities(bruc):
    Path("counts.csv").write_text("n\n" + "0\n3\n1\n2\n" * 10)
    for family in ("poisson", "nbinomial", "gaussian", "tweedie"):
        model = {
            "data": {"counts": "counts.csv"},
            "components": {"intercept": {"model": "linear"}},
            "likelihoods": {"n": {"family": family, "data": "counts", "response": "n"}},
        }
        api.fit(model, out=family)
    assert "score probabilities and densities." in bruc("compare", "poisson", "gaussian").err
    assert "a probability at 0" in bruc("compare", "tweedie", "gaussian").err
    assert "do not compare" not in bruc("compare", "poisson", "nbinomial").err
