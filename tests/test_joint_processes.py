"""Point processes joined with other data recover the truth, and their maps come from the command line."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy.special import expit, ndtr

import bruc
from bruc.cli.app import run
from tests.whole_fits import LINEAR, UNIT_SQUARE, assert_recovers, fit, fixed, layer, model, points

MESHES = {"mesh": {"around": "area", "max_edge": [0.12, 0.4], "offset": [0.02, 0.3]}}
FIELD = {"model": "matern", "mesh": "mesh", "priors": fixed(range=0.8, sd=1)}
AREA = layer(UNIT_SQUARE)
LEVEL = 5.5


def surface(xy):
    return np.sin(2 * np.pi * xy[:, 0]) * np.cos(np.pi * xy[:, 1])


def pattern(rng, seen=lambda xy: 1.0):
    """Events of log-intensity LEVEL + surface, of which a share `seen` is kept."""
    xy = rng.random((rng.poisson(np.exp(LEVEL + 1)), 2))
    return xy[rng.random(len(xy)) < np.exp(surface(xy) - 1) * seen(xy)]


def joint(components, predictor, **likelihoods):
    keys = {"family": "cp", "integration": {"samplers": "area"}, "predictor": predictor, "meshes": MESHES}
    spec = model({"a": LINEAR, "u": FIELD} | components, **keys)
    spec["likelihoods"] |= likelihoods
    return spec


def assert_near(predicted, truth, widest):
    assert abs(predicted["mean"].item() - truth) < 3 * predicted["sd"].item() < 3 * widest


def abundance():
    ticks = (np.arange(200) + 0.5) / 200
    return np.exp(LEVEL + surface(np.dstack(np.meshgrid(ticks, ticks)).reshape(-1, 2))).mean()


def test_marks_that_share_the_field_through_a_copy():
    """A search that starts at beta = 0.5 ends at a far lower mode, near 1.2."""
    rng = np.random.default_rng(0)
    xy = pattern(rng)
    events = points(xy, size=rng.poisson(np.exp(1.5 - 0.6 * surface(xy))))
    copy = {"model": "copy", "of": "u", "priors": {"beta": {"normal": [0, 1]}}}
    marks = {"family": "poisson", "data": "rows", "response": "size", "predictor": "m + shared"}
    result = fit(joint({"m": LINEAR, "shared": copy}, "a + u", marks=marks), events, area=AREA)
    assert_recovers(result, {"shared.beta": (-0.6, 0.12)})


def test_preferential_sampling_no_longer_biases_the_regional_mean():
    rng = np.random.default_rng(0)
    xy = pattern(rng, lambda xy: 0.5)
    sites = points(xy, y=3 + 2 * surface(xy) + 0.3 * rng.normal(size=len(xy)))
    values = {"family": "gaussian", "data": "rows", "response": "y", "predictor": "m + u"}
    spec = joint({"m": LINEAR, "b": LINEAR}, "a + b * u", values=values | {"priors": fixed(sd=0.3)})
    result = fit(spec, sites, area=AREA)
    assert_recovers(result, {"b": (0.5, 0.12)})
    assert sites.y.mean() > 3.3
    assert_near(result.predict(AREA, "average(m + u)"), 3, 0.06)


def test_counts_give_presence_only_data_its_level():
    rng = np.random.default_rng(0)
    sightings = points(pattern(rng, lambda xy: np.exp(-0.3 - 1.5 * xy[:, 1])))
    plots = layer(
        *(shapely.box(x / 5, y / 5, (x + 0.7) / 5, (y + 0.7) / 5) for x in range(5) for y in range(5))
    )
    present = shapely.points(pattern(rng))
    plots["y"] = [plot.contains(present).sum() for plot in plots.geometry]
    counts = {"family": "poisson", "data": "plots", "response": "y", "predictor": "log(integral(exp(a + u)))"}
    effort = {"reported": LINEAR, "remote": LINEAR | {"input": "geometry.y"}}
    result = fit(joint(effort, "a + u + reported + remote", counts=counts), sightings, area=AREA, plots=plots)
    assert_recovers(result, {"reported": (-0.3, 0.3), "remote": (-1.5, 0.55)})
    assert_near(result.predict(AREA, "integral(exp(a + u))"), abundance(), 30)


def test_thinning():
    rng = np.random.default_rng(0)
    xy = rng.random((rng.poisson(2000), 2))
    seen = points(xy[rng.random(len(xy)) < expit(4 - 8 * xy[:, 0])])
    components = {"a": LINEAR, "b": LINEAR | {"prior": {"sd": 5}}, "c": LINEAR | {"prior": {"sd": 10}}}
    keys = {"predictor": "a + log(expit(b + c * geometry.x))", "integration": {"samplers": "area"}}
    result = fit(model(components, family="cp", **keys), seen, area=AREA)
    assert_recovers(result, {"a": (np.log(2000), 0.1), "b": (4, 0.8), "c": (-8, 1.1)})


def test_an_integral_that_moves_on_a_finer_rule_is_a_doubt_in_the_verdict():
    events = points(np.random.default_rng(0).random((400, 2)) ** 3)
    spec = joint({}, "a + u") | {"meshes": {"mesh": {"around": "area", "max_edge": 0.7, "offset": 0}}}
    frames = {"rows": events, "area": AREA}
    for found in fit(spec, **frames).summary["diagnostics"], bruc.diagnose(spec, frames).diagnostics:
        assert found["integral_change"]["obs"] > 0.05
        assert (found["status"], found["findings"]) == ("doubtful", ["coarse integration"])
        assert "coarse integration" in found["verdict"] and "scheme: fine" in found["advice"][0]
    spec["likelihoods"]["obs"]["integration"] |= {"spacing": 0.02}
    assert fit(spec, **frames).summary["diagnostics"]["status"] == "good"


def test_totals_and_a_masked_map_of_exceedance_from_the_command_line(tmp_path, monkeypatch):
    import rasterio

    monkeypatch.chdir(tmp_path)
    crs, xy = "EPSG:3857", pattern(np.random.default_rng(0))
    points(xy, crs).to_file("rows.gpkg")
    layer(UNIT_SQUARE, crs=crs).to_file("area.gpkg")
    halves = layer(shapely.box(0, 0, 0.5, 0.5), shapely.box(0.5, 0, 1, 1), crs=crs, name=["rich", "mixed"])
    halves.to_crs(4326).to_file("halves.geojson", COORDINATE_PRECISION=15)
    halves.to_file("halves.gpkg")
    spec = joint({}, "a + u") | {"data": {"rows": "rows.gpkg", "area": "area.gpkg"}}
    spec["predictions"] = {"intensity": {"at": {"grid": 5}, "expr": "exp(a + u)"}}
    (tmp_path / "model.yaml").write_text(json.dumps(spec))
    assert run(["fit", "model.yaml"]) == 0
    assert run(["predict", "--at", "halves.geojson", "--expr", "integral(intensity)", "--out", "n.gpkg"]) == 0
    totals = gpd.read_file("n.gpkg")
    counted = pd.Series([half.contains(shapely.points(xy)).sum() for half in halves.geometry])
    assert totals.name.tolist() == ["rich", "mixed"]
    assert_allclose(totals["mean"], counted, rtol=0.08)
    assert_allclose(totals["sd"], counted**0.5, rtol=0.2)
    grid = ["--grid", "20", "--mask", "halves.gpkg", "--out", "map.tif"]
    assert run(["predict", *grid, "--expr", "intensity > 350"]) == 0
    with rasterio.open("map.tif") as file:
        assert (file.crs.to_epsg(), file.shape, file.descriptions[0]) == (3857, (20, 20), "mean")
        centres = [(0.275, 0.125), (0.775, 0.125), (0.275, 0.925)]
        rich, poor, masked = (values[0] for values in file.sample(centres))
        assert file.read(1, masked=True).count() == 300
    eta = bruc.load().predict(points(centres[:2], crs), samples=4000)
    assert_allclose([rich, poor], ndtr((eta["mean"] - np.log(350)) / eta["sd"]), atol=0.04)
    assert rich > 0.5 > poor and np.isnan(masked)


def test_a_copy_that_starts_with_the_wrong_sign_finds_the_higher_mode():
    rng = np.random.default_rng(0)
    xy = pattern(rng)
    data = {"rows": points(xy, size=rng.poisson(np.exp(1.5 - 0.6 * surface(xy)))), "area": AREA}
    marks = {"family": "poisson", "data": "rows", "response": "size", "predictor": "m + b"}
    copy = {"model": "copy", "of": "u", "initial": 0.5, "priors": {"beta": {"normal": [0, 1]}}}
    table = bruc.fit(joint({"m": LINEAR, "b": copy}, "a + u", marks=marks), data).hyperparameters
    assert table.set_index("name").loc["b.beta", "mean"] == pytest.approx(-0.6, abs=0.2)
