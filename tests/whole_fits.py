"""Short ways to write and fit the small models of the end-to-end tests."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import bruc
from bruc.errors import BrucError

LINEAR = {"model": "linear"}
UNIT_SQUARE = shapely.box(0, 0, 1, 1)


def fixed(**values):
    return {name: {"fixed": value} for name, value in values.items()}


def model(components, **keys):
    """One likelihood, `obs`, on the data `rows`. Keys of the model file's top level go there."""
    top = {key: keys.pop(key) for key in ("crs", "data", "meshes", "graphs", "options") if key in keys}
    likelihood = {"family": "gaussian", "data": "rows"} | keys
    if likelihood["family"] != "cp":
        likelihood.setdefault("response", "y")
    return top | {"components": components, "likelihoods": {"obs": likelihood}}


def fit(spec, rows=None, **frames):
    result = bruc.fit(spec, _frames(rows, frames), threads=1)
    assert result.converged
    return result


def refusal(spec, rows=None, **frames):
    with pytest.raises(BrucError) as caught:
        bruc.check(spec, _frames(rows, frames))
    assert caught.value.exit_code == 2
    return str(caught.value)


def _frames(rows, others):
    return (
        others if rows is None else {"rows": pd.DataFrame(rows) if isinstance(rows, dict) else rows} | others
    )


def layer(*shapes, crs=None, **columns):
    return gpd.GeoDataFrame(columns, geometry=list(shapes), crs=crs)


def points(xy, crs=None, **columns):
    return layer(*shapely.points(xy), crs=crs, **columns)


def write_raster(path, values, cell, crs=None):
    """Its lower left corner is the origin."""
    import rasterio

    height, width = values.shape
    transform = rasterio.Affine(cell, 0, 0, 0, -cell, height * cell)
    with rasterio.open(path, "w", "GTiff", width, height, 1, crs, transform, "float64") as file:
        file.write(np.asarray(values, dtype=float), 1)
    return str(path)


def nodes(result, component):
    return result.latent[result.latent.component == component]


def assert_recovers(result, truth):
    """`truth` has (value, the largest sd that counts as knowing it) by hyperparameter or coefficient."""
    coefficients = result.latent.drop_duplicates("component").set_index("component")
    table = pd.concat([result.hyperparameters.set_index("name"), coefficients])
    for name, (value, widest) in truth.items():
        mean, sd = table.loc[name, ["mean", "sd"]]
        assert abs(mean - value) < 3 * sd < 3 * widest, f"{name} is {mean:.3g} ± {sd:.3g}, not {value}"
