"""Small fits for the tests of prediction. Each passes through its saved form."""

from functools import cache
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from bruc.compiler.compile import compile_model
from bruc.compiler.model import Model
from bruc.engine.fit import fit_plan
from bruc.workflows.fitting import engine_settings
from bruc.workflows.models import read_model
from bruc.workflows.prediction.command import Fitted

CRS = "EPSG:32630"
NOISE = 0.5
_rng = np.random.default_rng(0)
LINE = pd.DataFrame(
    {"x": np.linspace(0, 4, 20), "y": 1 + np.linspace(0, 2, 20) + NOISE * _rng.normal(size=20)}
)
ZONES = gpd.GeoDataFrame(
    {"count": [12, 30, 18, 45]},
    geometry=[shapely.box(x, y, x + 4, y + 2) for x in (0, 4) for y in (0, 2)],
    crs=CRS,
)
_xy = _rng.random((30, 2)) * [8, 4]
STATIONS = pd.DataFrame(
    {"east": _xy[:, 0], "north": _xy[:, 1], "z": np.sin(_xy[:, 0]) + _rng.normal(size=30) / 5}
)


def fixed(**values):
    return {name: {"fixed": value} for name, value in values.items()}


def fit(model, **frames):
    spec = read_model(model).spec
    compiled = compile_model(spec, Path(), frames)
    posterior = fit_plan(compiled.plan, engine_settings(spec.options))
    restored = Model.restore(compiled.model.spec, compiled.model.saved())
    return Fitted(restored, posterior.joint, posterior.marginals, posterior.free)


def gaussian(components, frame, priors=None, **more):
    likelihood = {"family": "gaussian", "data": "obs", "response": "y", "priors": priors or fixed(sd=NOISE)}
    return fit(
        {"data": {"obs": {}}, "components": components, "likelihoods": {"obs": likelihood}} | more, obs=frame
    )


@cache
def line():
    return gaussian({"a": {"model": "linear"}, "b": {"model": "linear", "input": "x"}}, LINE)


def line_moments(x):
    """The exact posterior mean and sd of a + b x."""
    design, at = (np.column_stack([np.ones(len(values)), values]) for values in (LINE.x, x))
    covariance = np.linalg.inv(design.T @ design / NOISE**2 + np.eye(2) / 1000)
    return at @ covariance @ design.T @ LINE.y / NOISE**2, np.sqrt(np.diag(at @ covariance @ at.T))


JOINT_MODEL = {
    "data": {"zones": {}, "stations": {"coords": ["east", "north"], "crs": CRS}},
    "meshes": {"mesh": {"around": "zones", "max_edge": [1, 3], "offset": [0.3, 2]}},
    "components": {
        "xi": {"model": "matern", "mesh": "mesh", "priors": fixed(range=3) | {"sd": {"pc": [1, 0.1]}}},
        "alpha": {"model": "linear"},
        "beta": {"model": "linear"},
    },
    "likelihoods": {
        "stations": {
            "family": "gaussian",
            "data": "stations",
            "response": "z",
            "predictor": "alpha + xi",
            "priors": fixed(sd=0.2),
        },
        "counts": {
            "family": "poisson",
            "data": "zones",
            "response": "count",
            "predictor": "log(integral(exp(beta + xi)))",
        },
    },
    "predictions": {
        "intensity": {"at": {"grid": 8, "mask": "zones"}, "expr": "exp(beta + xi)"},
        "totals": {"at": "zones", "expr": "integral(intensity)", "samples": 200, "seed": 5},
    },
}


@cache
def joint():
    return fit(JOINT_MODEL, zones=ZONES, stations=STATIONS)


def draws_of(prediction):
    return np.column_stack(list(prediction.columns.values()))
