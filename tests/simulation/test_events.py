import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import stats

import bruc
from bruc.data.writers import write_raster
from tests.simulation.models import UNIT_PRIOR, model

LINE = {"line": {"knots": {"from": 0, "to": 2, "count": 5}}}
KILOMETRES = "+proj=utm +zone=30 +datum=WGS84 +units=km"


def process(predictor="a", data=None, **keys):
    likelihood = {"family": "cp", "predictor": predictor, "integration": keys.pop("integration")}
    return model(likelihood=likelihood, data={"d": {"path": "absent.csv"}} | (data or {}), **keys)


def events(spec, intensity, **frames):
    return bruc.simulate(spec, frames, values={"a": np.log(intensity)}).data["d"]


def is_poisson(count, mean):
    return abs(count - mean) < 4 * np.sqrt(mean)


def test_events_on_an_interval_follow_the_intensity():
    found = events(process("a - t", integration={"domain": {"t": "line"}}, meshes=LINE), 3000)
    assert is_poisson(len(found), 3000 * (1 - np.exp(-2)))
    assert stats.kstest(found.t, stats.truncexpon(2).cdf).pvalue > 0.001


def test_a_peak_between_the_integration_points_is_not_cut_off():
    spec = process("a + 3 * (abs(t - 0.1) < 0.05)", integration={"domain": {"t": "line"}}, meshes=LINE)
    assert is_poisson(events(spec, 1000).t.between(0.05, 0.15).sum(), 100 * np.exp(3))


def test_polygons_count_by_area_weight_and_own_values():
    holed = shapely.box(0, 0, 4, 4) - shapely.box(1, 1, 3, 3)
    plots = gpd.GeoDataFrame({"effort": [1, 5], "year": [1, 2]}, geometry=[holed, shapely.box(5, 0, 6, 1)])
    integration = {"samplers": "plots", "weight": "effort", "domain": {"year": [1, 2, 3]}}
    found = events(process(integration=integration), 200, plots=plots)
    assert is_poisson((found.year == 1).sum(), 2400)
    assert is_poisson((found.year == 2).sum(), 1000)
    assert shapely.contains(
        plots.geometry.to_numpy()[found.year.astype(int) - 1], found.geometry.to_numpy()
    ).all()
    assert is_poisson((found.geometry.x < 1).sum(), 800)


def test_detections_along_lines_are_thinned_by_distance():
    lines = gpd.GeoDataFrame(geometry=[shapely.LineString([(0, 0), (3, 4), (3, 5)])])
    spec = process("a - 2 * far^2", integration={"samplers": "lines", "domain": {"far": "line"}}, meshes=LINE)
    found = events(spec, 500, lines=lines)
    assert is_poisson(len(found), 500 * 6 * np.sqrt(np.pi / 8))
    assert is_poisson((found.geometry.y > 4).sum(), 500 * np.sqrt(np.pi / 8))
    assert found.distance(lines.geometry[0]).max() < 1e-12
    assert stats.kstest(found.far, stats.halfnorm(scale=0.5).cdf).pvalue > 0.001


def test_a_raster_sets_the_intensity_of_its_cells(tmp_path):
    write_raster({"z": np.array([[0.0, 2.0]])}, (1, 0, 0, 0, -1, 1), None, tmp_path / "z.tif")
    spec = process("a + z", {"z": str(tmp_path / "z.tif")}, integration={"samplers": "plot"})
    east = events(spec, 400, plot=gpd.GeoDataFrame(geometry=[shapely.box(0, 0, 2, 1)])).geometry.x > 1
    assert is_poisson((~east).sum(), 400)
    assert is_poisson(east.sum(), 400 * np.exp(2))


def test_events_on_a_sphere_are_uniform_by_area():
    spec = process(integration={"domain": {"geometry": "globe"}}, crs="EPSG:4326")
    found = events(spec | {"meshes": {"globe": {"sphere": True, "max_edge": 3000}}}, 5e-6)
    assert is_poisson(len(found), 5e-6 * 4 * np.pi * 6371**2)
    assert stats.kstest(np.sin(np.radians(found.geometry.y)), stats.uniform(-1, 2).cdf).pvalue > 0.001


def test_own_points_share_the_events_by_weight():
    points = pd.DataFrame({"w": [1.0, 3.0], "z": [0.0, 1.0]})
    found = events(process("a + z", integration={"points": "p", "weight": "w"}), 300, p=points)
    assert is_poisson((found.z == 0).sum(), 300)
    assert is_poisson((found.z == 1).sum(), 900 * np.e)


def test_marks_are_drawn_at_the_new_events():
    spec = process(integration={"domain": {"t": "line"}}, meshes=LINE)
    spec["components"]["b"] = UNIT_PRIOR | {"input": "t"}
    spec["likelihoods"]["size"] = {"family": "gaussian", "data": "d", "response": "size", "predictor": "b"}
    found = bruc.simulate(spec, values={"a": 3, "b": 2, "size.sd": 1e-9}).data["d"]
    assert len(found) > 10
    assert found["size"].to_numpy() == pytest.approx(2 * found.t.to_numpy(), abs=1e-7)


def test_too_many_events_are_refused():
    with pytest.raises(bruc.InputError, match=r"about 2e\+09 events"):
        events(process(integration={"domain": {"t": "line"}}, meshes=LINE), 1e9)


@pytest.mark.parametrize("entry", [{}, {"coords": ["lon", "lat"], "crs": "EPSG:4326"}], ids=["gpkg", "csv"])
def test_written_events_fit_in_a_crs_of_kilometres(tmp_path, entry):
    plot = pd.DataFrame({"geometry": [shapely.box(420, 6180, 430, 6190).wkt]})
    plot.to_csv(tmp_path / "plot.csv", index=False)
    data = {
        "d": {"path": "absent.csv"} | entry,
        "plot": {"path": str(tmp_path / "plot.csv"), "crs": KILOMETRES},
    }
    spec = process("a", data, integration={"samplers": "plot"}, crs=KILOMETRES)
    count = len(bruc.simulate(spec, values={"a": 2}, out=tmp_path / "new").data["d"])
    assert is_poisson(count, 100 * np.exp(2))
    assert bruc.fit(tmp_path / "new/model.yaml").latent["mean"][0] == pytest.approx(
        np.log(count / 100), abs=0.01
    )
