"""The models in specs/, as `bruc init` hands them out, and the simulated data that they fit."""

import json
import shlex
from contextlib import chdir
from pathlib import Path

import geopandas as gpd
import jsonschema
import numpy as np
import pandas as pd
import pytest
import rasterio
from geopandas.testing import assert_geodataframe_equal
from ruamel.yaml import YAML
from scipy import special, stats

import bruc
from bruc.cli.app import run
from bruc.workflows.templates import templates
from examples.simulate import TRUTH, matern_field, simulate

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT / "examples" / "data"


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    return folder, simulate(folder)


def test_the_script_reproduces_the_committed_data(simulated):
    folder, _ = simulated
    assert {path.name for path in folder.iterdir()} == {path.name for path in DATA.iterdir()}
    for new in folder.iterdir():
        old = DATA / new.name
        if new.suffix == ".csv":
            pd.testing.assert_frame_equal(pd.read_csv(new), pd.read_csv(old), rtol=1e-9)
        elif new.suffix == ".tif":
            with rasterio.open(new) as left, rasterio.open(old) as right:
                assert (left.crs, left.transform) == (right.crs, right.transform)
                np.testing.assert_array_equal(left.read(), right.read())
        else:
            assert_geodataframe_equal(gpd.read_file(new), gpd.read_file(old), check_less_precise=True)


def test_simulated_fields_have_the_matern_covariance():
    random, lags = np.random.RandomState(1), np.array([1e-9, 1, 2, 4])
    xy = np.column_stack([lags, 0 * lags])
    draws = np.array([matern_field(random, 4.0, 1.0, waves=50)(xy) for _ in range(4000)])
    scaled = np.sqrt(8) / 4 * lags
    np.testing.assert_allclose(draws[:, 0] @ draws / len(draws), scaled * special.k1(scaled), atol=0.07)


def test_every_template_has_a_known_truth():
    assert set(templates()) == set(TRUTH)


@pytest.mark.parametrize("name", TRUTH)
def test_a_template_fits_and_recovers_the_truth(name, tmp_path, capsys, simulated):
    assert run(["init", name, str(tmp_path / "new project")]) == 0
    move, *commands = map(shlex.split, capsys.readouterr().out.split("Next:\n")[1].splitlines())
    assert [command[1] for command in commands] == ["check", "fit", "predict", "plot"]
    with chdir(move[1]):
        for command in commands[:-1]:  # drawing is slow, and left to .ci/check-install
            assert run(command[1:]) == 0, capsys.readouterr().err
    result = bruc.load(Path(move[1], "results"))

    assert result.converged
    expected = ["non-linearity"] if name == "joint" else []
    assert result.summary["diagnostics"]["findings"] == expected
    assert capsys.readouterr().err.count("warning:") == len(result.warnings) == len(expected)

    coefficients = pd.concat([result.transformed, result.latent]).drop_duplicates("component")
    estimates = pd.concat([coefficients.set_index("component"), result.hyperparameters.set_index("name")])
    for quantity, truth in TRUTH[name].items():
        mean, sd = estimates.loc[quantity, ["mean", "sd"]]
        assert abs(mean - truth) < 3 * sd, quantity
        assert sd < max(0.6, abs(truth)), f"the data say little about {quantity}"
    if abundance := simulated[1].get(name):
        total = gpd.read_file(result.folder / "predictions" / "abundance.gpkg").iloc[0]
        assert total["q0.025"] < abundance < total["q0.975"] < 2 * total["q0.025"]


def test_the_poisson_exponential_model_is_near_its_exact_posterior():
    counts = pd.read_csv(DATA / "counts.csv")["count"]
    exact = stats.gamma(1 + counts.sum(), scale=1 / (0.5 + counts.size))
    rate = bruc.fit(ROOT / "specs" / "poisson_exponential.yaml").transformed.iloc[0]
    assert rate["mean"] == pytest.approx(exact.mean(), abs=0.1 * exact.std())
    assert rate["sd"] == pytest.approx(exact.std(), rel=0.02)


@pytest.mark.parametrize("name", TRUTH)
def test_a_template_follows_the_schema_that_it_names(name):
    files = templates()[name].files()
    model = files["model.yaml"].decode()
    schema = model.splitlines()[0].removeprefix("# yaml-language-server: $schema=")
    jsonschema.Draft202012Validator(json.loads(files[schema])).validate(YAML(typ="safe").load(model))
    assert "../" not in model


def test_init_alone_lists_the_templates(tmp_path, capsys):
    with chdir(tmp_path):
        assert run(["init"]) == 0
    assert {line.split()[0] for line in capsys.readouterr().out.splitlines()[2:]} == set(TRUTH)
    assert not any(tmp_path.iterdir())


def test_init_writes_to_the_current_folder_by_default(tmp_path, capsys):
    with chdir(tmp_path):
        assert run(["init", "nonlinear"]) == 0
    assert (tmp_path / "data" / "fish.csv").read_bytes() == (DATA / "fish.csv").read_bytes()
    assert "Next:\n  bruc check model.yaml" in capsys.readouterr().out


def test_init_suggests_the_nearest_template(tmp_path, capsys):
    assert run(["init", "lgpc", str(tmp_path / "new")]) == 2
    assert "Did you mean 'lgcp'?" in capsys.readouterr().err
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("obstacle", ["model.yaml", "model.schema.json", "data/monitors.csv", "data"])
def test_init_writes_nothing_if_a_file_is_in_the_way(obstacle, tmp_path, capsys):
    mine = tmp_path / obstacle
    mine.parent.mkdir(exist_ok=True)
    mine.write_text("mine")
    assert run(["init", "joint", str(tmp_path)]) == 2
    assert "another folder" in capsys.readouterr().err
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [mine]
    assert mine.read_text() == "mine"
