"""Inputs on which latent Gaussian software is known to give wrong answers, each through a whole fit.

Saddles, zero Jacobian rows and dominant priors are in tests/engine; restarts, memory and the scores of point
processes have files of their own.
"""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose
from shapely import box

import bruc
from bruc.cli.app import run
from bruc.errors import BrucError
from tests.whole_fits import (
    LINEAR,
    UNIT_SQUARE,
    fit,
    fixed,
    layer,
    model,
    nodes,
    points,
    refusal,
    write_raster,
)

EXACT = fixed(sd=1e-3)
FIELD = {"model": "matern", "mesh": "mesh", "priors": fixed(range=0.5, sd=0.3)}
MESH = {"mesh": {"around": "area", "max_edge": 0.3, "offset": 0}}
UTM = "+proj=utm +zone=32 +datum=WGS84 +units="


def scattered(count, side=1.0, seed=0):
    return side * np.random.default_rng(seed).random((count, 2))


def process(components=None, integration=None, **keys):
    integration = {"samplers": "area"} | (integration or {})
    return model({"a": LINEAR} | (components or {}), family="cp", integration=integration, **keys)


def intensity(result):
    """Under a flat prior it is Gamma(events, area), so this is events / area."""
    a = nodes(result, "a").iloc[0]
    return np.exp(a["mean"] + a["sd"] ** 2 / 2)


def test_a_missing_covariate_is_never_zero(caplog):
    rows = {"x": [10, np.nan, 30], "y": [20, 500, 60]}
    spec = model({"b": LINEAR | {"input": "x"}}, priors=EXACT)
    assert "row 2: the column 'x' is empty" in refusal(spec, rows)
    result = fit(spec | {"data": {"rows": {"missing": "drop"}}}, rows)
    assert_allclose(result.predict(pd.DataFrame(rows))["mean"], [20, np.nan, 60], rtol=1e-4)
    assert "1 of 3 predictions are empty" in caplog.text


def test_a_covariate_must_be_known_at_the_integration_points(tmp_path):
    frames = {"rows": points(scattered(20, 0.5), z=np.arange(20.0)), "area": layer(UNIT_SQUARE)}
    assert "'z'" in refusal(process({"b": LINEAR | {"input": "z"}}), **frames)
    half = {"path": write_raster(tmp_path / "half.tif", np.arange(8).reshape(4, 2), 0.25)}
    slope = {"b": LINEAR | {"input": "half"}}
    assert "fill: nearest" in refusal(process(slope, data={"half": half}), **frames)
    filled = fit(process(slope, data={"half": half | {"fill": "nearest"}}), **frames)
    assert any("50% of the integration weight" in warning for warning in filled.warnings)


def test_factor_levels_and_the_reference():
    components = {"a": LINEAR, "f": {"model": "factor", "input": "f", "reference": "b"}}
    result = fit(model(components, priors=EXACT), {"f": list("abc"), "y": [1, 3, 7]})
    assert_allclose(result.latent["mean"], [3, -2, 4], atol=1e-5)
    assert_allclose(result.predict(pd.DataFrame({"f": list("ca")}))["mean"], [7, 1], atol=1e-3)
    with pytest.raises(BrucError, match=r"(?s)'B'.*'a', 'b', 'c'"):
        result.predict(pd.DataFrame({"f": ["B"]}))


@pytest.mark.parametrize("as_group", [False, True])
def test_new_times_are_a_forecast(as_group):
    series = {"model": "ar1", "input": "t"}
    grouped = {"model": "iid", "input": "1", "group": series, "priors": fixed(sd=1, group_rho=0.5)}
    component = grouped if as_group else series | {"priors": fixed(sd=1, rho=0.5)}
    result = fit(model({"u": component}, priors=EXACT), {"t": [1, 2, 3], "y": [0, 1, 2]})
    later = result.predict(pd.DataFrame({"t": [4, 5]}), samples=20_000)
    assert_allclose(later["mean"], [1, 0.5], atol=0.03)
    assert_allclose(later["sd"] ** 2, [1 - 0.5**2, 1 - 0.5**4], rtol=0.04)


def test_each_new_level_has_one_fresh_draw():
    component = {"model": "iid", "input": "id", "priors": fixed(sd=2)}
    result = fit(model({"u": component}, priors=EXACT), {"id": np.arange(1, 11), "y": np.ones(10)})
    draws = result.generate(pd.DataFrame({"id": [11, 12, 12]}), samples=4000).drop(columns="id")
    assert_allclose(np.cov(draws), [[4, 0, 0], [0, 4, 4], [0, 4, 4]], atol=0.3)
    assert draws.iloc[1].equals(draws.iloc[2])


def test_an_ar1_keeps_its_gaps():
    spec = model({"u": {"model": "ar1", "input": "t", "priors": fixed(sd=1, rho=0.8)}}, priors=EXACT)
    result = fit(spec, {"t": [2000, 2001, 2004], "y": [0, 1, np.nan]})
    assert result.latent["mean"].iloc[-1] == pytest.approx(0.8**3, abs=1e-4)
    assert "ou" in refusal(spec, {"t": [0, 1, np.pi, 7.1234567], "y": np.ones(4)}).split("\n")[-1]


def test_a_field_has_no_value_outside_its_mesh(caplog):
    spec, rows = model({"u": FIELD}, meshes=MESH, priors=EXACT), points([[0.5, 0.5], [5, 5]], y=[1, 2])
    assert "row 2" in refusal(spec, rows, area=layer(UNIT_SQUARE))
    predicted = fit(spec, rows[:1], area=layer(UNIT_SQUARE)).predict(rows)
    assert_allclose(predicted["mean"], [1, np.nan], atol=1e-3)
    assert "1 of 2 predictions are empty" in caplog.text


def test_events_outside_the_samplers_are_refused():
    events = points(np.vstack([scattered(10), scattered(10) + np.array([1, 0])]))
    assert "rows 11, 12" in refusal(process(), events, area=layer(UNIT_SQUARE))


def test_overlapping_samplers():
    frames = {"rows": points(scattered(120)), "area": layer(box(0, 0, 2, 1), box(1, 0, 3, 1))}
    assert "overlap: union" in refusal(process(), **frames)
    for overlap, area in ("union", 3), ("repeat", 4):
        result = fit(process(integration={"overlap": overlap}), **frames)
        assert intensity(result) == pytest.approx(120 / area, rel=1e-3)
    twice = layer(*[shapely.LineString([(0, 0), (3, 0)])] * 2)
    assert intensity(fit(process(), frames["rows"], area=twice)) == pytest.approx(20, rel=1e-3)


@pytest.mark.parametrize("scheme", ["vertices", "fine", "auto"])
def test_small_plots_and_holes_keep_their_area(scheme):
    frame = box(0, 0, 4, 4).difference(box(1, 1, 3, 3))
    rows = layer(box(0.3, 0.3, 0.301, 0.301), frame, frame.reverse(), y=[1e-6, 12, 12])
    keys = {"predictor": "integral(1 + 1e-30 * u)", "integration": {"scheme": scheme}, "priors": EXACT}
    spec = model({"u": FIELD}, meshes={"mesh": {"around": "rows", "max_edge": 2}}, **keys)
    assert_allclose(fit(spec, rows).predict(rows, samples=2)["mean"], rows.y, rtol=1e-9)


def test_integration_is_as_fine_as_the_covariate(tmp_path):
    patch = np.zeros((10, 10))
    patch[9, 0] = 1
    events = points(np.vstack([scattered(10, 0.1), 0.2 + scattered(10, 0.8)]))
    components = {"b": LINEAR | {"input": "patch"}, "u": FIELD | {"priors": fixed(range=0.5, sd=0.01)}}
    spec = process(components, data={"patch": write_raster(tmp_path / "patch.tif", patch, 0.1)}, meshes=MESH)
    result = fit(spec, events, area=layer(UNIT_SQUARE))
    assert nodes(result, "b")["mean"].item() == pytest.approx(np.log(99), abs=0.01)


def test_a_point_process_of_an_intercept_alone():
    result = fit(process(), points(scattered(90, 3)), area=layer(box(0, 0, 3, 3)))
    assert intensity(result) == pytest.approx(10, rel=1e-3)


def test_an_interval_is_not_a_set():
    keys = {"meshes": {"line": {"knots": [0, 55]}}, "integration": {"domain": {"t": "line"}}}
    result = fit(model({"a": LINEAR}, family="cp", **keys), {"t": np.linspace(0, 55, 110)})
    assert intensity(result) == pytest.approx(2, rel=1e-3)


def test_blocks_join_by_key():
    cells = pd.DataFrame({"key": ["10", "1", "2", "10", "2"], "x": [4, 1, 1.5, 6, 0.5]})
    rows = pd.DataFrame({"key": ["2", "10", "1"], "y": [6, 30, 3]})
    keys = {"predictor": "integral(b)", "integration": {"points": "cells", "block": "key"}, "priors": EXACT}
    spec = model({"b": LINEAR | {"input": "x"}}, **keys)
    assert_allclose(fit(spec, rows, cells=cells).predict(rows)["mean"], rows.y, rtol=1e-4)
    assert "rows, row 3: no point" in refusal(spec, rows, cells=cells[cells.key != "1"])
    assert "cells, row 2" in refusal(spec, rows[:2], cells=cells)


def test_a_fit_that_has_not_converged_says_so(tmp_path):
    (tmp_path / "rows.csv").write_text("y\n3\n4\n5\n")
    spec = model({"a": LINEAR}, data={"rows": "rows.csv"}, predictor="exp(a)", options={"max_iterations": 1})
    (tmp_path / "model.yaml").write_text(json.dumps(spec))
    assert run(["fit", str(tmp_path / "model.yaml"), "--out", str(tmp_path / "results")]) == 3
    assert json.loads((tmp_path / "results/summary.json").read_text())["converged"] is False


def test_an_island_has_a_proper_prior(tmp_path):
    (tmp_path / "edges.txt").write_text("1 2\n2 3\n4 5\n6\n")
    component = {"model": "besag", "graph": "g", "input": "area", "priors": fixed(sd=1)}
    spec = model({"u": component}, graphs={"g": str(tmp_path / "edges.txt")}, family="poisson")
    found = fit(spec, {"area": np.arange(1, 7), "y": [3, 1, 0, 5, 1, 0]}).latent
    assert_allclose([found["mean"][:3].sum(), found["mean"][3:5].sum()], 0, atol=1e-5)
    u = np.linspace(-8, 8, 2001)
    mass = np.exp(-(u**2) / 2 - np.exp(u))
    mean = np.average(u, weights=mass)
    assert_allclose(found.loc[5, ["mean", "sd"]].tolist(), [mean, np.cov(u, aweights=mass) ** 0.5], atol=0.05)


def test_abundance_does_not_depend_on_the_unit():
    corner = np.array([500_000, 5_000_000])
    area = layer(box(*corner, *corner + 3000), crs=UTM + "m")
    xy = corner + scattered(90, 3000) ** 2 / 3000
    totals = []
    for unit, km in ("m", 1000), ("km", 1):
        field = {"u": FIELD | {"priors": fixed(range=2 * km, sd=0.5)}}
        spec = process(field, crs=UTM + unit, meshes={"mesh": {"around": "area", "max_edge": 0.5 * km}})
        result = fit(spec, points(xy, UTM + "m"), area=area)
        totals.append(result.predict(area, samples=4000)["mean"].item())
    assert_allclose(totals, 90, rtol=0.02)
    message = refusal(process(), points(xy / 1000, UTM + "m"), area=area)
    assert "x 500000 to 503000" in message and "x 500.0003 to 502.9833" in message
    assert message.count("\n") == 1
    in_metres = {"rows": {"coords": ["lon", "lat"], "crs": "EPSG:4326"}}
    assert "degrees" in refusal(process(data=in_metres), {"lon": xy[:, 0], "lat": xy[:, 1]}, area=area)


def test_degrees_are_not_lengths():
    spec = model({"u": FIELD}, meshes={"mesh": {"around": "rows"}})
    assert "32632" in refusal(spec, points(scattered(9) + np.array([8, 47]), "EPSG:4326", y=np.ones(9)))


def test_a_range_prior_on_the_wrong_scale_is_warned_of():
    field = FIELD | {"priors": {"range": {"pc": [5, 0.5]}, "sd": {"pc": [1, 0.1]}}}
    spec = model({"u": field}, meshes={"mesh": {"around": "rows", "max_edge": 5000}})
    (warning,) = bruc.check(spec, {"rows": points(scattered(9, 40_000), y=np.arange(9))}).warnings
    assert re.search(r"\b5\b.*\b[1-5],?\d{3}\b", warning) and "range" in warning


def test_meshing_ends():
    spec = model({"u": FIELD}, meshes={"mesh": {"around": "area", "max_edge": 1}}, priors=EXACT)
    rows = points([[0.5, 0.5]], y=[1])
    assert ",000,000" in refusal(spec, rows, area=layer(box(0, 0, 1e5, 1e5)))
    close = shapely.Polygon([(0, 0), (1e-12, 0), (1e-12, 1e-12), (1, 0), (1, 1), (0, 1)])
    assert len(fit(spec | {"meshes": MESH}, rows, area=layer(close)).latent) < 100


def test_categories_are_named_levels(reference):
    folder = reference / "data" / "gorillas"
    cover = {"path": str(folder / "gorillas_cov.tif"), "band": "vegetation"}
    import rasterio

    with rasterio.open(cover["path"]) as file:
        codes = file.read(file.descriptions.index("vegetation") + 1, masked=True)
        row, column = (indices[::20] for indices in np.nonzero(~np.ma.getmaskarray(codes)))
        rows = points(
            np.column_stack(file.xy(row, column)), file.crs, y=np.asarray(codes[row, column], float)
        )
    spec = model({"f": {"model": "factor", "input": "cover", "coding": "full"}}, priors=EXACT)
    found = fit(spec | {"data": {"cover": cover}}, rows).latent
    assert {"Primary", "Grassland"} < set(found.label)
    assert_allclose(sorted(found["mean"]), np.unique(rows.y), atol=1e-4)
    assert "categor" in refusal(spec | {"data": {"cover": cover | {"sample": "bilinear"}}}, rows)


def test_a_key_with_no_effect_is_refused():
    assert "no effect with `family: gaussian`" in refusal(model({"a": LINEAR}, exposure=2), {"y": [1]})
    assert "Did you mean 'exposure'" in refusal(model({"a": LINEAR}, family="poisson", exposur=2), {"y": [1]})


def test_stray_columns_change_nothing():
    rows = {"x": [1, 2], "y": [2, 4], "z": [50, 70], "weight": [0, 0]}
    result = fit(model({"z": LINEAR | {"input": "x"}}, predictor="z", priors=EXACT), rows)
    assert result.latent["mean"].item() == pytest.approx(2)
    surveyed = fit(
        process(), points(scattered(50), weight=np.full(50, 3)), area=layer(UNIT_SQUARE, weight=[9])
    )
    assert intensity(surveyed) == pytest.approx(50, rel=1e-3)


def test_a_spatial_non_linear_fit_has_the_same_bytes_on_any_threads_and_from_any_folder(
    tmp_path, monkeypatch
):
    project = tmp_path / "project"
    project.mkdir()
    xy = scattered(60)
    points(xy, UTM + "km", y=np.sin(4 * xy[:, 0]) + scattered(60, 0.4, 1)[:, 0]).to_file(
        project / "rows.gpkg"
    )
    strips = shapely.box(np.arange(4) / 4, 0, np.arange(1, 5) / 4, 1)
    layer(*strips, crs=UTM + "km", y=[30, 45, 25, 10]).to_file(project / "area.gpkg")
    field = FIELD | {"priors": {"range": {"pc": [0.5, 0.5]}, "sd": {"pc": [1, 0.1]}}}
    write_raster(project / "effort.tif", 1 + scattered(2), 0.5, UTM + "km")
    data = {"rows": "rows.gpkg", "area": "area.gpkg", "effort": "effort.tif"}
    spec = model({"a": LINEAR, "b": LINEAR, "u": field}, data=data, meshes=MESH, predictor="u")
    counts = {"family": "poisson", "data": "area", "predictor": "log(integral(effort * exp(a + b * u)))"}
    spec["likelihoods"]["counts"] = counts | {"response": "y"}
    spec["predictions"] = {"map": {"at": {"grid": 12}, "expr": "exp(a + b * u)"}, "totals": {"at": "area"}}
    (project / "model.yaml").write_text(json.dumps(spec))
    contents = []
    for threads, folder, path in (1, project, "model.yaml"), (3, tmp_path, str(project / "model.yaml")):
        monkeypatch.chdir(folder)
        assert run(["fit", path, "--out", "results", "--threads", str(threads)]) == 0
        files = (file for file in Path("results").rglob("*") if file.is_file())
        timed = ("manifest.json", "fit.log")
        contents.append({file: file.read_bytes() for file in files if file.name not in timed})
    first, second = contents
    assert first.keys() == second.keys() and len(first) >= 10
    assert [file for file in first if first[file] != second[file]] == []
