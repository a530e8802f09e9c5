import io
import json
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from bruc import load
from bruc.output.folder import ResultsFolder
from bruc.workflows.prediction import command as prediction
from bruc.workflows.saved.fit import restore_fit
from tests.figures.survey import CRS, FIGURES, SITES

EVERYTHING = [*FIGURES, "prediction-doses", "prediction-surface"]


@pytest.fixture(scope="module")
def result(survey):
    return load(survey / "results")


def test_every_figure_is_written_and_a_refit_sets_them_aside(here, bruc):
    assert bruc("plot", "--list").out.split() == EVERYTHING
    written = json.loads(bruc("plot", "--json").out)["written"]
    assert written == [str(Path("results", "plots", f"{name}.png")) for name in EVERYTHING]
    assert all(Path(path).read_bytes().startswith(b"\x89PNG") for path in written)
    assert bruc("verify").status == 0
    assert bruc("fit", "model.yaml", "--set", "options.seed=5").status == 0
    assert bruc("summary").status == 0 and ResultsFolder(Path("results")).manifest["seed"] == 5
    assert not Path("results", "plots").exists() and Path("results/kept", "plots", "tracks.png").is_file()


@pytest.mark.parametrize(("suffix", "start"), [("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_vector_formats_repeat_their_bytes(here, bruc, suffix, start):
    assert bruc("plot", "results", "site", "--out", f"one.{suffix}").status == 0
    assert bruc("plot", "effect-site", "--out", "folder", "--format", suffix).status == 0
    content = Path(f"one.{suffix}").read_bytes()
    assert content.startswith(start) and content == Path(f"folder/effect-site.{suffix}").read_bytes()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("effect-feild", "Did you mean 'effect-field'"),
        ("site --format gif", "png, svg, pdf"),
        ("site --out obs.csv", "cannot be written as 'csv'"),
        ("site --out a.png --format pdf", "contradicts"),
        ("site field --out a.png", "cannot hold 2"),
        ("site --column sd", "no prediction"),
        ("surface --column maen", "Did you mean 'mean'"),
        ("doses --x dos", "dose"),
        ("obs.csv", "no column 'mean'"),
        ("absent.gpkg", "absent.gpkg"),
        ("site --out obs.csv/a.png", "cannot be written"),
    ],
)
def test_mistakes_are_explained(here, bruc, arguments, message):
    run = bruc("plot", *arguments.split())
    assert run.status == 2 and message in run.err


def test_labels_are_not_read_as_mathematics(here, bruc, result):
    figure = result.plot("site")
    figure.savefig(io.BytesIO())  # "$x^$" is no valid formula.
    assert [label.get_text() for label in figure.axes[0].get_yticklabels()] == sorted(SITES)
    for name in "doses", "surface":
        assert bruc("plot", name, "--label", "$x^$").status == 0


def test_figures_hold_the_numbers_of_the_tables(result):
    latent = result.latent.set_index("component")
    [season] = result.plot("season").axes
    np.testing.assert_array_equal(season.lines[0].get_ydata(), latent.loc["season", "mean"])
    assert season.get_xticklabels()[0].get_text().startswith("2021-")
    for axes, means in zip(
        result.plot("zone").axes, latent.loc["zone", "mean"].values.reshape(2, 4), strict=False
    ):
        np.testing.assert_array_equal(axes.collections[0].get_array(), means)
    assert result.plot("coefficients").axes[0].lines[-1].get_xdata()[1] == result.transformed["mean"][0]
    sd = result.plot("field").axes[2]
    np.testing.assert_array_equal(sd.collections[0].get_array(), latent.loc["field", "sd"])
    assert (sd.get_xlabel(), sd.get_aspect()) == ("x (km)", 1)
    titles = [axes.get_title("left") for axes in result.plot("convergence").axes]
    assert titles == ["Tracks", "Mode − linearisation", "|Change| / sd", "Change and sd"]


@pytest.mark.parametrize("suffix", ["tif", "csv", "gpkg"])
def test_a_grid_is_an_image_in_any_format(survey, result, tmp_path, suffix):
    fitted = restore_fit(ResultsFolder(survey / "results"))
    made = prediction.predict(fitted, {"grid": 20, "mask": "zones"}, "field", samples=20)
    made.write(tmp_path / f"grid.{suffix}")
    for figure in result.plot(tmp_path / f"grid.{suffix}", column="mean"), made.plot("mean"):
        [image] = figure.axes[0].images
        np.testing.assert_allclose(image.get_array(), made.columns["mean"].reshape(20, 20))
        np.testing.assert_allclose(image.get_extent(), [0, 10, 0, 10], atol=1e-9)


@pytest.mark.parametrize("grow", [shapely.centroid, shapely.boundary, shapely.envelope])
def test_points_lines_and_polygons_take_their_values(result, grow):
    shapes = [*grow([shapely.box(0, 0, 1, 1), shapely.box(2, 2, 3, 4)]), None]
    frame = gpd.GeoDataFrame({"mean": [1.0, 5, 9], "sd": [0.1, np.nan, 1]}, geometry=shapes, crs=CRS)
    figure = result.plot(frame)
    figure.savefig(io.BytesIO())
    assert list(figure.axes[0].collections[-1].get_array()) == [1, 5]


def test_a_prediction_without_geometry_is_a_curve_or_intervals(result):
    [axes] = result.plot("doses").axes
    dose, mean = axes.lines[0].get_data()
    assert (axes.get_xlabel(), list(dose), len(axes.collections)) == ("dose", [0, 1, 2], 1)
    assert mean == pytest.approx([0, 2, 4], abs=0.3)
    [axes] = result.plot(result.predict(pd.DataFrame({"site": SITES}), "site", samples=20)).axes
    assert [label.get_text() for label in axes.get_yticklabels()] == SITES
    draws = result.generate(pd.DataFrame({"dose": [0, 1]}), "rate * dose", samples=7)
    assert len(result.plot(draws).axes[0].lines) == 7
    assert len(result.plot(result.predict(expr="rate", samples=20)).axes[0].get_yticklabels()) == 1
