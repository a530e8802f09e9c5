"""Simulates the data of the models in specs/. `python examples/simulate.py [FOLDER]` writes it again.

Nothing here uses bruc, so a fit that recovers TRUTH is an independent check.
"""

import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from pyproj import Transformer

SEED = 2024
KILOMETRES = "+proj=utm +zone=30 +datum=WGS84 +units=km"
CENTRE = np.array([430.0, 6190.0])
CELL = 0.1  # of the grid on which intensities are summed, in km

# By model, under the names that its fit reports.
TRUTH = {
    "regression": {"intercept": 4.0, "slope": 0.8, "soil": -1.5, "farm_effect.sd": 0.7, "harvest.sd": 0.5},
    "nonlinear": {"log_limit": np.log(60), "log_speed": np.log(0.35), "growth.sd": 2.0},
    "poisson_exponential": {"rate": 2.5},
    "geostatistical": {"intercept": 1.0, "field.range": 4.0, "field.sd": 1.0, "readings.sd": 0.3},
    "areal": {"beta": 3.0, "w.iid_sd": 0.15, "w.spatial_sd": 0.5},
    "aggregate": {"beta": 2.0, "xi.range": 6.0, "xi.sd": 0.5},
    "joint": {"alpha": 5.0, "beta_0": 2.0, "beta_1": 0.5, "xi.range": 6.0, "xi.sd": 1.0, "monitors.sd": 0.3},
    "lgcp": {"intercept": 0.3, "height": 0.8, "field.range": 6.0, "field.sd": 0.8},
    "distance": {"intercept": 2.0, "log_sigma": np.log(0.2), "field.range": 6.0, "field.sd": 0.6},
    "spacetime": {"intercept": -0.2, "risk.sd": 0.4, "risk.group_rho": 0.8},
}


def matern_field(random, distance, sd, waves=400):
    """A function of (n, 2) points: a sum of waves from the Matérn spectrum (κ² + |ω|²)⁻², κ = √8 / range."""
    share = (np.arange(waves) + random.uniform(size=waves)) / waves
    frequency = np.sqrt(8) / distance * np.sqrt(share / (1 - share))
    angle, phase = random.uniform(0, 2 * np.pi, (2, waves))
    omega = frequency * np.array([np.cos(angle), np.sin(angle)])
    return lambda xy: sd * np.sqrt(2 / waves) * np.cos(xy @ omega + phase).sum(axis=1)


def besag_draws(random, polygons, count):
    """(count, n) intrinsic autoregressions on touching polygons, with a typical variance of 1."""
    touching = shapely.intersects(polygons[:, None], polygons) & ~np.eye(polygons.size, dtype=bool)
    values, vectors = np.linalg.eigh(np.diag(touching.sum(axis=1)) - touching)
    root = (vectors[:, 1:] / np.sqrt(values[1:])) @ vectors[:, 1:].T
    typical_sd = np.exp(np.log(np.linalg.norm(root, axis=1)).mean())
    return random.normal(size=(count, polygons.size)) @ root / typical_sd


def region():
    """An island about 20 km across."""
    angle = np.linspace(0, 2 * np.pi, 36, endpoint=False)
    radius = 9 + 1.2 * np.sin(2 * angle) + 0.9 * np.cos(3 * angle)
    return shapely.Polygon(CENTRE + (radius * np.array([np.cos(angle), np.sin(angle)])).T)


def cell_centres(polygon):
    left, bottom, right, top = polygon.bounds
    x, y = np.meshgrid(np.arange(left + CELL / 2, right, CELL), np.arange(bottom + CELL / 2, top, CELL))
    return np.column_stack([x.ravel(), y.ravel()])[shapely.contains_xy(polygon, x, y).ravel()]


def scattered(random, polygon, count):
    cells = cell_centres(polygon.buffer(-CELL))
    return cells[random.choice(len(cells), count, replace=False)].round(3)


def point_pattern(random, polygon, log_intensity):
    cells = cell_centres(polygon)
    events = np.repeat(cells, random.poisson(np.exp(log_intensity(cells)) * CELL**2), axis=0)
    events += random.uniform(-CELL / 2, CELL / 2, events.shape)
    return events[shapely.contains_xy(polygon.buffer(-0.005), *events.T)]


def projected(xy, source, target):
    return np.column_stack(Transformer.from_crs(source, target, always_xy=True).transform(*xy.T))


def write_table(path, **columns):
    pd.DataFrame(columns).to_csv(path, index=False, float_format="%.7g", lineterminator="\n")


def write_layer(path, shapes, crs=KILOMETRES, **columns):
    path.unlink(missing_ok=True)
    gpd.GeoDataFrame(columns, geometry=list(shapes), crs=crs).to_file(path)


def harvest(random, folder):
    truth = TRUTH["regression"]
    farm = np.repeat(np.arange(15), 8)
    fertiliser = random.uniform(0, 5, farm.size).round(1)
    soil = random.choice(["loam", "sand"], farm.size)
    mean = truth["intercept"] + truth["slope"] * fertiliser + truth["soil"] * (soil == "sand")
    crop = random.normal(mean + random.normal(0, truth["farm_effect.sd"], 15)[farm], truth["harvest.sd"])
    names = [f"F{number + 1:02}" for number in farm]
    write_table(folder / "harvest.csv", farm=names, soil=soil, fertiliser=fertiliser, crop=crop.round(2))


def growth(random, folder):
    truth = TRUTH["nonlinear"]
    age = np.sort(random.uniform(0.5, 12, 80)).round(1)
    mean = np.exp(truth["log_limit"]) * (1 - np.exp(-np.exp(truth["log_speed"]) * age))
    write_table(folder / "fish.csv", age=age, length=random.normal(mean, truth["growth.sd"]).round(1))


def counts(random, folder):
    write_table(folder / "counts.csv", count=random.poisson(TRUTH["poisson_exponential"]["rate"], 100))


def readings(random, folder):
    truth = TRUTH["geostatistical"]
    xy = random.uniform(0, 10, (200, 2)).round(2)
    mean = truth["intercept"] + matern_field(random, truth["field.range"], truth["field.sd"])(xy)
    z = random.normal(mean, truth["readings.sd"]).round(3)
    write_table(folder / "readings.csv", x=xy[:, 0], y=xy[:, 1], z=z)


def zones(random, folder):
    """One map of zones serves the areal, aggregate, joint and space-time models."""
    seeds = shapely.multipoints(scattered(random, region(), 80))
    cells = shapely.get_parts(shapely.voronoi_polygons(seeds, extend_to=region(), ordered=True))
    polygons = shapely.normalize(shapely.intersection(cells, region()))
    names = np.array([f"Z{number + 1:02}" for number in range(polygons.size)])
    truth = TRUTH["areal"]
    effect = truth["w.spatial_sd"] * besag_draws(random, polygons, 1)[0]
    cases = random.poisson(np.exp(random.normal(truth["beta"] + effect, truth["w.iid_sd"])))
    totals = totals_and_monitors(random, folder, polygons)
    write_layer(folder / "zones.gpkg", polygons, zone=names, cases=cases, count=totals)
    admissions(random, folder, polygons, names)


def totals_and_monitors(random, folder, polygons):
    truth = TRUTH["joint"]
    xi = matern_field(random, truth["xi.range"], truth["xi.sd"])
    xy = scattered(random, region(), 100)
    z = random.normal(truth["alpha"] + xi(xy), truth["monitors.sd"]).round(3)
    write_table(folder / "monitors.csv", x=xy[:, 0], y=xy[:, 1], z=z)
    intensities = [np.exp(truth["beta_0"] + truth["beta_1"] * xi(cell_centres(zone))) for zone in polygons]
    return random.poisson(shapely.area(polygons) * [values.mean() for values in intensities])


def admissions(random, folder, polygons, names):
    truth = TRUTH["spacetime"]
    years, rho = np.arange(2018, 2024), truth["risk.group_rho"]
    risk = truth["risk.sd"] * besag_draws(random, polygons, years.size)
    for step in range(1, years.size):
        risk[step] = rho * risk[step - 1] + np.sqrt(1 - rho**2) * risk[step]
    expected = np.tile(random.uniform(20, 80, names.size).round(1), years.size)
    write_table(
        folder / "admissions.csv",
        zone=np.tile(names, years.size),
        year=np.repeat(years, names.size),
        expected=expected,
        observed=random.poisson(expected * np.exp(truth["intercept"] + risk.ravel())),
    )


def nests(random, folder):
    """The boundary is in degrees, the nests on the British grid and the raster on the European one."""
    truth = TRUTH["lgcp"]
    size, side = 500, 56
    left, top = projected(CENTRE[None], KILOMETRES, 3035)[0].round(-3) + np.array([-1, 1]) * size * side / 2
    row, column = np.mgrid[:side, :side]
    metres = (300 + 120 * np.sin(column / 3.5) * np.cos(row / 4.5) + 3 * (row - side / 2)).round()
    place = rasterio.Affine(size, 0, left, 0, -size, top)
    profile = {"height": side, "width": side, "count": 1, "dtype": "int16", "crs": "EPSG:3035"}
    with rasterio.open(folder / "elevation.tif", "w", transform=place, **profile) as raster:
        raster.write(metres.astype("int16"), 1)
    field = matern_field(random, truth["field.range"], truth["field.sd"])

    def log_intensity(xy):
        elevation = metres[rasterio.transform.rowcol(place, *projected(xy, KILOMETRES, 3035).T)]
        return truth["intercept"] + truth["height"] * (elevation - 300) / 100 + field(xy)

    xy = projected(point_pattern(random, region(), log_intensity), KILOMETRES, 27700).round()
    write_table(folder / "nests.csv", easting=xy[:, 0], northing=xy[:, 1])
    outline = shapely.transform(region(), lambda xy: projected(xy, KILOMETRES, 4326).round(6))
    write_layer(folder / "island.geojson", [outline], crs=4326, name=["island"])
    return {"lgcp": np.exp(log_intensity(cell_centres(region()))).sum() * CELL**2}


def sightings(random, folder):
    """Animals within 0.6 km of a line are seen with a half-normal probability."""
    truth = TRUTH["distance"]
    field = matern_field(random, truth["field.range"], truth["field.sd"])
    animals = point_pattern(random, region(), lambda xy: truth["intercept"] + field(xy))
    eastings = CENTRE[0] + np.arange(-7, 8, 2)
    across = [shapely.LineString([(x, CENTRE[1] - 20), (x, CENTRE[1] + 20)]) for x in eastings]
    lines = shapely.intersection(across, region().buffer(-0.7))
    nearest = np.abs(animals[:, :1] - eastings).argmin(axis=1)
    distance = np.abs(animals[:, 0] - eastings[nearest])
    _, south, _, north = shapely.bounds(lines)[nearest].T
    in_strip = (distance < 0.6) & (south < animals[:, 1]) & (animals[:, 1] < north)
    chance = np.exp(-0.5 * (distance / np.exp(truth["log_sigma"])) ** 2)
    seen = in_strip & (random.uniform(size=distance.size) < chance)
    x, y = animals[seen].round(3).T
    write_table(folder / "sightings.csv", x=x, y=y, distance=distance[seen].round(3))
    write_layer(folder / "transects.gpkg", lines, transect=np.arange(1, lines.size + 1))
    return {"distance": len(animals)}


def simulate(folder):
    """Write every data file, and return the true abundance of each point-process model."""
    folder.mkdir(parents=True, exist_ok=True)
    abundance = {}
    for number, part in enumerate((harvest, growth, counts, readings, zones, nests, sightings)):
        # RandomState, as NumPy promises never to change its streams.
        abundance |= part(np.random.RandomState([SEED, number]), folder) or {}
    return abundance


if __name__ == "__main__":
    target = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent / "data"
    for model, total in simulate(target).items():
        print(f"{model}: the true abundance is {total:.0f}")
