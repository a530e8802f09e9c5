import csv

import numpy as np
import pytest

from bruc.compiler.catalogue import CATALOGUE
from bruc.compiler.compile import compile_model
from bruc.engine.fit import fit_plan
from bruc.engine.settings import Settings
from bruc.errors import InputErrors
from bruc.spec.loading import load_model_file


class Project:
    """A folder of small inputs, and models on them."""

    def __init__(self, folder):
        self.folder = folder

    def table(self, name, **columns):
        """None is an empty cell. A column `geometry` holds shapely shapes."""
        with open(self.folder / f"{name}.csv", "w", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(columns)
            writer.writerows(zip(*(list(map(_cell, values)) for values in columns.values()), strict=True))
        return f"{name}.csv"

    def points(self, name, xy, **columns):
        x, y = np.reshape(xy, (-1, 2)).T
        return {"path": self.table(name, x=x, y=y, **columns), "coords": ["x", "y"]}

    def raster(self, name, values, west=0.0, north=1.0, cell=0.1):
        import rasterio

        height, width = values.shape
        transform = rasterio.Affine(cell, 0, west, 0, -cell, north)
        shape = {"height": height, "width": width, "count": 1, "dtype": "float64"}
        with rasterio.open(self.folder / f"{name}.tif", "w", "GTiff", transform=transform, **shape) as file:
            file.write(values, 1)
        return f"{name}.tif"

    def square_mesh(self, side=1.0, cells=8):
        ticks = np.linspace(0, side, cells + 1)
        x, y = np.meshgrid(ticks, ticks)
        corner = (np.arange(cells)[:, None] * (cells + 1) + np.arange(cells)).ravel()
        a, b, c = np.concatenate(
            [corner[:, None] + [0, 1, cells + 2], corner[:, None] + [0, cells + 2, cells + 1]]
        ).T
        return {
            "vertices": self.table("vertices", x=x.ravel(), y=y.ravel()),
            "triangles": self.table("triangles", a=a, b=b, c=c),
        }

    def field(self, **keys):
        return {
            "model": "matern",
            "mesh": "mesh",
            "priors": {"range": {"pc": [0.3, 0.5]}, "sd": {"pc": [1, 0.1]}},
        } | keys

    def compile(self, model):
        return compile_model(load_model_file(model, CATALOGUE).spec, self.folder)

    def refusal(self, model):
        with pytest.raises(InputErrors) as caught:
            self.compile(model)
        assert caught.value.errors
        return str(caught.value)

    def fit(self, model):
        """The posterior mode of the latent vector."""
        posterior = fit_plan(self.compile(model).plan, Settings())
        assert posterior.converged
        return posterior.latent_mode


def _cell(value):
    return "" if value is None else getattr(value, "wkt", value)


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)
