"""The example plugins, each against an independent calculation."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bruc
from bruc.compiler import catalogue
from bruc.expression.functions import FUNCTIONS
from bruc.workflows.models import read_model

EXAMPLES = Path(__file__).parents[2] / "examples" / "plugins"
X = np.linspace(-2, 2, 12)
FRAME = pd.DataFrame({"x": X, "y": np.abs(X) + 0.3 * np.cos(7 * X) + 0.4, "area": np.arange(12) % 4 + 1})
GAUSSIAN = {"family": "gaussian", "data": "d", "response": "y", "priors": {"sd": {"fixed": 0.5}}}


@pytest.fixture(autouse=True)
def _only_built_ins_afterwards():
    registries = [catalogue.LATENT_MODELS, catalogue.FAMILIES, FUNCTIONS, catalogue._added]
    copies = [set(registry) if isinstance(registry, set) else dict(registry) for registry in registries]
    yield
    for registry, copy in zip(registries, copies, strict=True):
        registry.clear()
        registry.update(copy)


def fit(plugin, component, likelihood=GAUSSIAN, **more):
    model = {"components": {"u": component}, "likelihoods": {"y": likelihood}, **more}
    return bruc.fit(model, {"d": FRAME}, plugins=[EXAMPLES / plugin])


def gaussian_mean(design, precision):
    return np.linalg.solve(design.T @ design / 0.25 + precision, design.T @ FRAME.y / 0.25)


def test_latent_model(tmp_path):
    (tmp_path / "path.graph").write_text("4\n1 1 2\n2 2 1 3\n3 2 2 4\n4 1 3\n")
    component = {"model": "leroux", "input": "area", "graph": "g", "priors": {"sd": {"fixed": 0.7}}}
    result = fit("latent_model.py", component, graphs={"g": str(tmp_path / "path.graph")})
    steps, design = np.diff(np.eye(4), axis=0), np.eye(4)[FRAME.area - 1]
    logits = np.linspace(-8, 8, 201)
    precisions = [((1 - phi) * np.eye(4) + phi * steps.T @ steps) / 0.49 for phi in 1 / (1 + np.exp(-logits))]
    covariances = [design @ np.linalg.solve(q, design.T) + 0.25 * np.eye(12) for q in precisions]
    weights = stats.norm.pdf(logits, 0, 1.5) * [
        stats.multivariate_normal.pdf(FRAME.y, cov=c) for c in covariances
    ]
    exact = np.average([gaussian_mean(design, q) for q in precisions], axis=0, weights=weights)
    np.testing.assert_allclose(result.latent["mean"], exact, atol=2e-3)


def test_mapper():
    result = fit("mapper.py", {"model": "hinges", "input": "x", "count": 2})
    mean = gaussian_mean(np.maximum(X[:, None] - [-2, 0], 0), np.eye(2) / 1000)
    np.testing.assert_allclose(result.latent["mean"], mean, rtol=1e-8)
    assert result.predict(pd.DataFrame({"x": [3.0]}))["mean"][0] == pytest.approx(mean @ [5, 3], abs=0.1)


def test_family():
    result = fit("family.py", {"model": "linear"}, {"family": "rayleigh", "data": "d", "response": "y"})
    grid = np.linspace(-2, 2, 2001)
    weights = stats.rayleigh.pdf(FRAME.y, scale=np.exp(grid)[:, None]).prod(axis=1)
    weights *= stats.norm.pdf(grid, 0, np.sqrt(1000))
    assert result.latent["mean"][0] == pytest.approx(np.average(grid, weights=weights), abs=0.005)
    assert result.summary["log_marginal_likelihood"] == pytest.approx(
        np.log(np.trapezoid(weights, grid)), abs=0.02
    )


def test_function():
    own = fit("function.py", {"model": "linear"}, GAUSSIAN | {"predictor": "2 * softsign(u)"})
    spelled = fit("function.py", {"model": "linear"}, GAUSSIAN | {"predictor": "2 * u / sqrt(1 + u^2)"})
    pd.testing.assert_frame_equal(own.latent, spelled.latent, rtol=1e-6)


RAYLEIGH = {
    "components": {"u": {"model": "linear"}},
    "likelihoods": {"y": {"family": "rayleigh", "data": "d", "response": "y"}},
}


def test_an_installed_plugin_is_loaded_by_its_name(tmp_path, monkeypatch):
    shutil.copy(EXAMPLES / "family.py", tmp_path / "bruc_wind.py")
    (about := tmp_path / "bruc_wind-1.dist-info").mkdir()
    (about / "METADATA").write_text("Name: bruc-wind\nVersion: 1\n")
    (about / "entry_points.txt").write_text("[bruc.plugins]\nwind = bruc_wind\n")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(bruc.BrucError, match="there is no family 'rayleigh'"):
        read_model(RAYLEIGH)
    result = bruc.fit(RAYLEIGH | {"options": {"plugins": ["wind"]}}, {"d": FRAME})
    del catalogue.FAMILIES["rayleigh"]
    assert len(result.predict(expr="u")) == 1


@pytest.mark.parametrize("name", ["local", "local.py", "./local.py", "local:BRUC_PLUGIN"])
def test_a_model_file_alone_runs_no_code(tmp_path, monkeypatch, name):
    (tmp_path / "local.py").write_text("open('ran', 'w')")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(bruc.BrucError, match="--plugin FILE"):
        read_model(RAYLEIGH | {"options": {"plugins": [name]}})
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("x = 1\n1 / 0", "line 2: the plugin failed to load: ZeroDivisionError"),
        ("x = 1", "no dict BRUC_PLUGIN"),
        ("BRUC_PLUGIN = {'f': abs}", "cannot be added"),
        ("from bruc.families.family import Family as F\nBRUC_PLUGIN = {'f': F}", "must define build"),
        (
            "from bruc.latent.models.iid import Iid\nBRUC_PLUGIN = {'linear': Iid}",
            "bruc has its own 'linear'",
        ),
    ],
)
def test_a_faulty_plugin_gets_a_message(tmp_path, source, words):
    (tmp_path / "p.py").write_text(source)
    with pytest.raises(bruc.InputError, match=words):
        catalogue.load_plugin_file(tmp_path / "p.py")
