"""Small files for the tests of reading and writing."""

import warnings

import geopandas
import numpy as np
import pytest
import rasterio

from bruc.data.sources import load_sources
from bruc.errors import InputError, InputErrors
from bruc.spec.data import DataSpec


def load(folder, crs=None, given=None, **entries):
    specs = {name: DataSpec.model_validate(entry) for name, entry in entries.items()}
    return load_sources(specs, crs, folder, given)


def read(path, **keys):
    return load(path.parent, entry={"path": path.name, **keys})["entry"]


def refusal(function, *arguments, **keywords):
    with pytest.raises((InputError, InputErrors)) as caught:
        function(*arguments, **keywords)
    return str(caught.value)


def cells(table, name):
    """A column as a list, with None for missing."""
    return [None if value != value else value for value in table.column(name).tolist()]


def save_layer(path, shapes, crs="EPSG:27700", columns=None, **options):
    frame = geopandas.GeoDataFrame(columns or {}, geometry=list(shapes), crs=crs)
    with warnings.catch_warnings(action="ignore"):
        frame.to_file(path, **options)
    return path


def save_raster(path, values, affine=None, crs=None, names=None, **profile):
    """By default the cells are unit squares, with the lower left corner at the origin."""
    stack = np.asarray(values).reshape(-1, *np.shape(values)[-2:])
    count, height, width = stack.shape
    transform = rasterio.Affine(*(affine or (1, 0, 0, 0, -1, height)))
    driver = profile.pop("driver", "GTiff")
    with rasterio.open(
        path, "w", driver, width, height, count, crs, transform, stack.dtype, **profile
    ) as file:
        file.write(stack)
        if names:
            file.descriptions = names
    return path
