"""Seeded models of any size. Each function writes data and a model file into a folder."""

import json
import math
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.ndimage import map_coordinates
from scipy.special import expit

from bruc.arrays import Floats

MODEL = "model.yaml"
SIDE = 10.0
"""The data lie in a square of this side, and the mesh reaches MARGIN beyond it."""
MARGIN = 1.0
FIELD_RANGE, FIELD_SD = 2.0, 0.7
FIELD_PIXELS = 512
RANGE_PRIOR = [0.5, 0.05]
SD_PRIOR = [2.0, 0.05]

_LINEAR = {"model": "linear"}
_SLOPE = {"model": "linear", "input": "w"}
_SD = {"sd": {"pc": SD_PRIOR}}
_MATERN = {"model": "matern", "mesh": "mesh", "priors": {"range": {"pc": RANGE_PRIOR}, **_SD}}
_POINTS = {"path": "obs.csv", "coords": ["x", "y"]}


def spatial(folder: Path, rows: int, vertices: int) -> None:
    """Poisson counts over a Matérn field. The data do not depend on the mesh."""
    rng = np.random.default_rng(1)
    field = _field(rng)
    xy, w = rng.uniform(0, SIDE, (rows, 2)), rng.normal(size=rows)
    count = rng.poisson(np.exp(0.5 + 0.3 * w + _sample(field, xy)))
    _write_table(folder / "obs.csv", x=xy[:, 0], y=xy[:, 1], w=w, count=count)
    components = {"intercept": _LINEAR, "slope": _SLOPE, "field": _MATERN}
    _write_model(folder, _POINTS, components, {"family": "poisson", "response": "count"}, vertices)


def crossed(folder: Path, rows: int, persons: int, items: int) -> None:
    """Binary answers of persons to items."""
    rng = np.random.default_rng(2)
    person, item = (rng.permutation(rows) % count for count in (persons, items))
    w = rng.normal(size=rows)
    eta = 0.2 + 0.5 * w + rng.normal(0, 1, persons)[person] + rng.normal(0, 0.7, items)[item]
    _write_table(folder / "obs.csv", person=person, item=item, w=w, correct=rng.binomial(1, expit(eta)))
    effects = {name: {"model": "iid", "input": name, "priors": _SD} for name in ("person", "item")}
    components = {"intercept": _LINEAR, "slope": _SLOPE, **effects}
    _write_model(folder, "obs.csv", components, {"family": "binomial", "response": "correct"})


def spacetime(folder: Path, vertices: int, times: int) -> None:
    """Noisy readings of a Matérn field that follows an AR(1) in time."""
    rng, rho, each = np.random.default_rng(3), 0.7, max(vertices // 3, 60)
    xy, field, values = rng.uniform(0, SIDE, (times, each, 2)), _field(rng), []
    for places in xy:
        values.append(1 + _sample(field, places) + rng.normal(0, 0.3, each))
        field = rho * field + math.sqrt(1 - rho**2) * _field(rng)
    x, y = xy.reshape(-1, 2).T
    _write_table(folder / "obs.csv", x=x, y=y, t=np.repeat(np.arange(times), each), z=np.concatenate(values))
    components = {"intercept": _LINEAR, "field": _MATERN | {"group": {"model": "ar1", "input": "t"}}}
    likelihood = {"family": "gaussian", "response": "z", "priors": _SD}
    _write_model(folder, _POINTS, components, likelihood, vertices)


def aggregate(folder: Path, cells: int, vertices: int) -> None:
    """Counts in square cells, of about 30 each, from an intensity that varies within them."""
    rng, across, within = np.random.default_rng(4), round(math.sqrt(cells)), 8
    width = SIDE / across
    corners = _lattice(np.arange(across) * width)
    inner = corners[:, None] + _lattice((np.arange(within) + 0.5) * width / within)
    intensity = np.exp(_sample(_field(rng), inner.reshape(-1, 2))).reshape(len(corners), -1)
    shapes = shapely.box(*corners.T, *(corners + width).T)
    table = gpd.GeoDataFrame({"count": rng.poisson(25 * intensity.mean(axis=1))}, geometry=shapes, crs=32631)
    table.to_file(folder / "obs.gpkg")
    likelihood = {
        "family": "poisson",
        "response": "count",
        "predictor": "log(integral(exp(intercept + field)))",
        "integration": {"scheme": "vertices"},
    }
    _write_model(folder, "obs.gpkg", {"intercept": _LINEAR, "field": _MATERN}, likelihood, vertices)


def walks(folder: Path, nodes: int, replicates: int) -> None:
    """Counts along many short random walks, each with its own sum-to-zero constraint."""
    rng = np.random.default_rng(5)
    paths = np.cumsum(rng.normal(0, 0.3, (replicates, nodes)), axis=1)
    count = rng.poisson(np.exp(1 + paths - paths.mean(axis=1, keepdims=True)))
    series, step = np.divmod(np.arange(count.size), nodes)
    _write_table(folder / "obs.csv", series=series, step=step, count=count.ravel())
    walk = {"model": "rw1", "input": "step", "replicate": "series", "priors": _SD}
    likelihood = {"family": "poisson", "response": "count"}
    _write_model(folder, "obs.csv", {"intercept": _LINEAR, "walk": walk}, likelihood)


def _lattice(steps: Floats) -> Floats:
    return np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)


def _field(rng: np.random.Generator) -> Floats:
    """A Matérn field (ν = 1) on a torus of side 2 SIDE: white noise filtered by 1 / (κ² + |ω|²)."""
    omega = 2 * np.pi * np.fft.fftfreq(FIELD_PIXELS, 2 * SIDE / FIELD_PIXELS)
    gain = 1 / (8 / FIELD_RANGE**2 + omega[:, None] ** 2 + omega**2)
    field = np.fft.ifft2(gain * np.fft.fft2(rng.normal(size=gain.shape))).real
    return field * FIELD_SD / np.sqrt(np.mean(gain**2))


def _sample(field: Floats, xy: Floats) -> Floats:
    return map_coordinates(field, xy.T * FIELD_PIXELS / (2 * SIDE), order=1)


def _write_mesh(folder: Path, vertices: int) -> None:
    """A jittered square lattice, each cell cut along a random diagonal, so that no order comes for free."""
    rng, across = np.random.default_rng(0), round(math.sqrt(vertices))
    steps = np.linspace(-MARGIN, SIDE + MARGIN, across)
    xy = _lattice(steps)
    inner = ((xy > steps[0]) & (xy < steps[-1])).all(axis=1)
    xy[inner] += rng.uniform(-0.2, 0.2, (inner.sum(), 2)) * (steps[1] - steps[0])
    first = np.arange(across**2).reshape(across, across)[:-1, :-1].reshape(-1, 1)
    cells = first + np.array([0, 1, across + 1, across])
    cells = np.where(rng.random(first.shape) < 0.5, cells, np.roll(cells, 1, axis=1))
    a, b, c = np.vstack([cells[:, [0, 1, 2]], cells[:, [0, 2, 3]]]).T
    _write_table(folder / "vertices.csv", x=xy[:, 0], y=xy[:, 1])
    _write_table(folder / "triangles.csv", a=a, b=b, c=c)


def _write_table(path: Path, **columns: Any) -> None:
    pd.DataFrame(columns).round(5).to_csv(path, index=False)


def _write_model(folder: Path, data: Any, components: dict, likelihood: dict, vertices: int = 0) -> None:
    model = {
        "data": {"obs": data},
        "components": components,
        "likelihoods": {"obs": {"data": "obs", **likelihood}},
    }
    if vertices:
        _write_mesh(folder, vertices)
        model["meshes"] = {"mesh": {"vertices": "vertices.csv", "triangles": "triangles.csv"}}
    (folder / MODEL).write_text(json.dumps(model, indent=2))  # JSON is YAML too
