import pickle
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

from bruc.errors import BrucError, InputError
from bruc.expression.graph import apply, latent
from bruc.posterior.joint import JointDraws
from bruc.spec.prediction import PredictionSpec
from bruc.threads import use_threads
from bruc.workflows.prediction import tiles as prediction_tiles
from bruc.workflows.prediction.command import check_predictions, generate, predict, run_predictions
from bruc.workflows.prediction.tiles import Tile, summarise_tile
from tests.workflows.fits import CRS, LINE, ZONES, draws_of, fit, gaussian, joint

POINTS = pd.DataFrame({"name": ["p", "q", "r"], "east": [7.0, 1.0, 3.0], "north": [3.0, 1.0, 2.5]})


def test_at_points_the_default_is_the_integrand_and_the_choice_is_said(caplog):
    assert predict(joint(), POINTS).expression == "exp(beta + xi)"
    assert "from the likelihood 'counts'. For 'stations'" in caplog.text
    caplog.clear()
    assert predict(joint(), POINTS, likelihood="stations").expression == "alpha + xi"
    assert predict(joint(), "zones").expression == "log(integral(exp(beta + xi)))"
    assert not caplog.records


def test_an_integral_agrees_with_a_sum_over_a_fine_grid():
    whole = gpd.GeoDataFrame(geometry=[shapely.box(0, 0, 8, 4)], crs=CRS)
    by_zone = draws_of(generate(joint(), "zones", "integral(beta + xi)"))
    at_once = draws_of(generate(joint(), whole, "integral(beta + xi)"))
    by_cell = draws_of(generate(joint(), {"cell_size": 0.05}, "sum(beta + xi) * 0.05^2"))
    np.testing.assert_allclose(by_zone.sum(axis=0), at_once[0], rtol=1e-10)
    np.testing.assert_allclose(by_cell[0], at_once[0], rtol=1e-3)


def test_places_outside_the_mesh_are_empty_and_counted(caplog):
    made = predict(joint(), POINTS.assign(east=[7, 13, 3]), "xi")
    assert np.isnan(made.columns["mean"]).tolist() == [False, True, False]
    assert "1 of 3 predictions are empty, as the input lies outside the mesh" in caplog.text
    shapes = gpd.GeoDataFrame(geometry=[shapely.box(0, 0, 4, 2), shapely.box(6, 0, 14, 2)], crs=CRS)
    logs = predict(joint(), shapes, "log(integral(exp(1000 + xi)))").columns["mean"]
    assert logs[0] > 1000
    assert np.isnan(logs[1])
    assert "1 of 2 predictions are empty, as the shape reaches outside the mesh" in caplog.text


def test_a_point_process_gives_totals_and_new_counts():
    events = pd.DataFrame(3 * np.random.default_rng(0).random((90, 2)), columns=["x", "y"])
    model = {
        "data": {"events": {"coords": ["x", "y"]}, "square": {}},
        "components": {"a": {"model": "linear"}},
        "likelihoods": {"events": {"family": "cp", "data": "events", "integration": {"samplers": "square"}}},
    }
    fitted = fit(model, events=events, square=gpd.GeoDataFrame(geometry=[shapely.box(0, 0, 3, 3)]))
    plots = gpd.GeoDataFrame(geometry=[shapely.box(0, 0, 3, 3), shapely.box(0, 0, 1, 1)])
    totals = predict(fitted, plots, samples=20_000)
    assert totals.expression == "integral(exp(a))"
    np.testing.assert_allclose(totals.columns["mean"], [90, 10], rtol=0.01)
    counts = predict(fitted, plots, samples=20_000, response=True)
    np.testing.assert_allclose(counts.columns["sd"] ** 2, [90 + 90, 10 + 90 / 81], rtol=0.05)
    with pytest.raises(BrucError, match="no response at a point"):
        predict(fitted, events, response=True)


@pytest.mark.parametrize(
    ("at", "message"),
    [
        (LINE, "have no location"),
        ({"grid": 10**400}, "25,000,000 cells"),
        ({"cell_size": 1e-4}, "25,000,000 cells"),
        ({"grid": 5, "cell_size": 1}, "keep one"),
        ({"mask": "zone"}, "Did you mean 'zones'"),
    ],
    ids=range(5),
)
def test_unusable_rows_are_refused(at, message):
    with pytest.raises(BrucError, match=message):
        predict(joint(), at)


def test_new_responses_need_one_likelihood():
    with pytest.raises(InputError, match="stations, counts"):
        predict(joint(), POINTS, response=True)
    assert (draws_of(generate(joint(), "zones", response=True)) % 1 == 0).all()


@pytest.mark.parametrize(
    ("at", "arguments"),
    [
        ({"grid": 12}, {"expr": "exp(xi) / sum(exp(xi)) + (xi - mean(xi))^2 * xi.sd"}),
        ({"grid": 12}, {"likelihood": "stations", "response": True}),
        ("zones", {"expr": "log(integral(exp(xi) / mean(exp(xi)))) + average(expit(xi) * beta)"}),
    ],
)
def test_bytes_do_not_depend_on_chunks_or_threads(monkeypatch, at, arguments):
    monkeypatch.setattr(prediction_tiles, "_STREAM_VALUES", 400)
    expected = [draws_of(task(joint(), at, samples=37, **arguments)) for task in (predict, generate)]
    assert np.isfinite(expected[0]).all()
    for name, values in {"TILE_VALUES": 500, "CHUNK_VALUES": 1, "MOST_VALUES_AT_ONCE": 30}.items():
        monkeypatch.setattr(prediction_tiles, name, values)
    with use_threads(3):
        for task, values in zip((predict, generate), expected, strict=True):
            np.testing.assert_array_equal(draws_of(task(joint(), at, samples=37, **arguments)), values)


def test_a_sum_covers_all_tiles(monkeypatch):
    monkeypatch.setattr(prediction_tiles, "TILE_VALUES", 500)
    np.testing.assert_allclose(draws_of(generate(joint(), {"grid": 12}, "exp(xi) / sum(exp(xi))")).sum(0), 1)


def test_a_tile_can_be_summarised_elsewhere():
    values = np.random.default_rng(0).normal(size=(3, 50))
    sent = pickle.dumps((summarise_tile, Tile(apply("exp", latent(0, 3))), JointDraws(values[:0], values)))
    work, *arguments = pickle.loads(sent)
    np.testing.assert_allclose(work(*arguments)[:, 0], np.exp(values).mean(axis=1))


def test_a_grid_is_written_as_a_raster(tmp_path):
    mask = tmp_path / "mask.gpkg"
    ZONES[:3].to_file(mask)
    made = predict(joint(), {"grid": 1.0, "mask": mask}, "east + 10 * north")
    made.write(tmp_path / f"grid{made.suffix}")
    with rasterio.open(tmp_path / "grid.tif") as raster:
        assert (raster.shape, raster.crs.to_string(), raster.descriptions[:2]) == (
            (4, 8),
            CRS,
            ("mean", "sd"),
        )
        sampled = [values[0] for values in raster.sample([(0.5, 3.5), (7.5, 0.5), (7.5, 3.5)])]
    np.testing.assert_array_equal(sampled, [35.5, 12.5, np.nan])


@pytest.mark.parametrize(
    ("suffix", "read"), [(".csv", pd.read_csv), (".gpkg", gpd.read_file), (".parquet", gpd.read_parquet)]
)
def test_rows_keep_their_order_and_columns(tmp_path, suffix, read):
    POINTS.to_csv(tmp_path / "points.csv", index=False)
    made = predict(joint(), tmp_path / "points.csv", "xi")
    made.write(tmp_path / f"out{suffix}")
    written = read(tmp_path / f"out{suffix}")
    assert written[list(POINTS)].to_numpy().tolist() == POINTS.to_numpy().tolist()
    np.testing.assert_allclose(written["q0.975"], made.columns["q0.975"], rtol=1e-8)


def test_rows_in_another_crs_give_the_same_values():
    points = gpd.GeoDataFrame(geometry=shapely.points(POINTS[["east", "north"]]), crs=CRS).to_crs(4326)
    made = predict(joint(), points, "xi")
    np.testing.assert_allclose(draws_of(made), draws_of(predict(joint(), POINTS, "xi")), atol=1e-6)
    assert made.to_frame().crs == points.crs


def test_formats_that_cannot_hold_the_result_are_refused(tmp_path):
    with pytest.raises(InputError, match="on a grid"):
        predict(joint(), POINTS, "xi").write(tmp_path / "points.tif")
    with pytest.raises(InputError, match="columns"):
        generate(joint(), "zones", samples=2500).write(tmp_path / "draws.gpkg")


def test_the_predictions_of_a_model_file():
    made = run_predictions(joint())
    assert {name: (one.rows.size, one.suffix) for name, one in made.items()} == {
        "intensity": (32, ".tif"),
        "totals": (4, ".gpkg"),
    }
    same = predict(joint(), "zones", "integral(exp(beta + xi))", samples=200, seed=5)
    np.testing.assert_array_equal(draws_of(made["totals"]), draws_of(same))
    above = draws_of(generate(joint(), POINTS, "exp(beta + xi)", samples=1000)) > 3
    np.testing.assert_allclose(predict(joint(), POINTS, "intensity > 3").columns["mean"], above.mean(axis=1))


def test_all_wrong_predictions_are_reported_under_their_keys(tmp_path):
    model = joint().model
    wrong = {"one": PredictionSpec(expr="betta"), "two": PredictionSpec(at="gone.csv")}
    vocabulary = replace(model.vocabulary, spec=model.spec.model_copy(update={"predictions": wrong}))
    with pytest.raises(BrucError, match=r"(?s)predictions.one.expr: .*'beta'.*predictions.two.at: .*no such"):
        check_predictions(replace(model, vocabulary=vocabulary), tmp_path)


def test_a_data_entry_is_read_again_with_its_filter(tmp_path):
    LINE.to_csv(tmp_path / "line.csv", index=False)
    data = {"obs": {}, "late": {"path": str(tmp_path / "line.csv"), "filter": "x > 3"}}
    fitted = gaussian({"b": {"model": "linear", "input": "x"}}, LINE, data=data)
    made = predict(replace(fitted, folder=tmp_path), "late")
    np.testing.assert_allclose(draws_of(made), draws_of(predict(fitted, LINE[LINE.x > 3])))
