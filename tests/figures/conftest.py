"""One fit that has a figure of every kind, with names that look like markup."""

import shutil

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from bruc.workflows.fitting import fit_model
from tests.cli.conftest import bruc  # noqa: F401
from tests.figures.survey import AREAS, CRS, MODEL, SITES


@pytest.fixture(scope="session")
def survey(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("survey"), np.random.default_rng(3)
    boxes = [shapely.box(5 * i, 5 * j, 5 * i + 5, 5 * j + 5) for j in range(2) for i in range(2)]
    gpd.GeoDataFrame({"area": AREAS}, geometry=boxes, crs=CRS).to_file(folder / "zones.gpkg")
    (east, north), rows = rng.uniform(0, 10, (2, 160)), np.arange(160)
    table = {"east": east, "north": north, "area": np.array(AREAS)[(east > 5) + 2 * (north > 5)]}
    table |= {"site": np.array(SITES)[rows % 4], "year": 2020 + rows // 80, "dose": rng.uniform(0, 2, 160)}
    table["day"] = np.datetime64("2021-01-01") + 30 * rng.integers(0, 12, 160)
    table["y"] = 0.5 * north + 2 * table["dose"] + rows % 4 + rng.normal(0, 0.3, 160)
    pd.DataFrame(table).to_csv(folder / "obs.csv", index=False)
    (folder / "doses.csv").write_text("dose,site\n2,a\n0,a\n1,a\n")
    (folder / "model.yaml").write_text(MODEL)
    fit_model(folder / "model.yaml", folder / "results")
    return folder


@pytest.fixture(autouse=True)
def _small_pictures(monkeypatch):
    monkeypatch.setattr("bruc.output.drawing.DOTS_PER_INCH", 40)


@pytest.fixture
def here(survey, tmp_path, monkeypatch):
    """A copy of the survey as the current folder."""
    monkeypatch.chdir(shutil.copytree(survey, tmp_path / "survey"))
    return tmp_path / "survey"
