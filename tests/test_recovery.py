"""Whole fits recover what was simulated, for models that no reference case covers.

The truth comes from dense algebra and NumPy's samplers, never from bruc's own structures.
"""

import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist
from scipy.special import expit, k1, ndtr

from tests.whole_fits import LINEAR, UNIT_SQUARE, assert_recovers, fit, fixed, layer, model, points

NOISE = 0.2
KNOWN_NOISE = fixed(sd=NOISE)
WIDE_SD = {"sd": {"pc": [3, 0.1]}}
SLOPE = {"a": LINEAR, "b": LINEAR | {"input": "x"}}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def drawn(covariance, rng, copies=None):
    size = len(covariance)
    return rng.multivariate_normal(
        np.zeros(size), covariance + 1e-9 * np.eye(size), copies, method="cholesky"
    )


def noisy(values, rng):
    return np.ravel(values) + NOISE * rng.normal(size=np.size(values))


def matern(distances, reach):
    scaled = np.maximum(np.sqrt(8) * distances / reach, 1e-9)
    return scaled * k1(scaled)


def field(reach, **keys):
    return {"model": "matern", "mesh": "mesh", "priors": {"range": {"pc": [reach, 0.5]}} | WIDE_SD} | keys


def chain_laplacian(size):
    steps = np.diff(np.eye(size), axis=0)
    return steps.T @ steps


def scaled_walk_covariance(size, order):
    changes = np.diff(np.eye(size), order, axis=0)
    covariance = np.linalg.pinv(changes.T @ changes, hermitian=True, rtol=1e-10)
    return covariance / np.exp(np.log(covariance.diagonal()).mean())


def test_generic(rng, tmp_path):
    root = np.eye(150) + 0.5 * np.eye(150, k=1) - 0.3 * np.eye(150, k=7)
    np.savetxt(tmp_path / "matrix.csv", 4 * root.T @ root, delimiter=",")
    y = noisy(1.5 * np.linalg.solve(2 * root, rng.normal(size=150)), rng)
    component = {"model": "generic", "input": "i", "matrix": str(tmp_path / "matrix.csv"), "priors": WIDE_SD}
    result = fit(model({"u": component}, priors=KNOWN_NOISE), {"i": np.arange(1, 151), "y": y})
    assert_recovers(result, {"u.sd": (1.5, 0.12)})


def test_besagproper(rng):
    cells = layer(*(shapely.box(x, y, x + 1, y + 1) for x in range(20) for y in range(20)), id=np.arange(400))
    laplacian = np.kron(chain_laplacian(20), np.eye(20)) + np.kron(np.eye(20), chain_laplacian(20))
    cells["y"] = noisy(2 * drawn(np.linalg.inv(laplacian + 0.5 * np.eye(400)), rng), rng)
    graphs = {"g": {"polygons": "rows", "key": "id", "contiguity": "rook"}}
    component = {"model": "besagproper", "graph": "g", "input": "id"}
    result = fit(model({"u": component}, graphs=graphs, priors=KNOWN_NOISE), cells)
    assert_recovers(result, {"u.sd": (2, 0.15), "u.diagonal": (0.5, 0.35)})


@pytest.mark.parametrize("group", ["exchangeable", "rw1", "rw2"])
def test_groups(group, rng):
    across = 0.6 + 0.4 * np.eye(6) if group == "exchangeable" else scaled_walk_covariance(6, int(group[-1]))
    level, time = np.divmod(np.arange(360), 6)
    rows = {"level": level, "time": time, "y": noisy(1.5 * drawn(across, rng, 60), rng)}
    component = {
        "model": "iid",
        "input": "level",
        "group": {"model": group, "input": "time"},
        "priors": WIDE_SD,
    }
    truth = {"u.sd": (1.5, 0.15)} | ({"u.group_rho": (0.6, 0.08)} if group == "exchangeable" else {})
    assert_recovers(fit(model({"u": component}, priors=KNOWN_NOISE), rows), truth)


@pytest.mark.parametrize(("degree", "cyclic"), [(1, True), (2, True), (2, False)])
def test_a_matern_curve(degree, cyclic, rng):
    t = 40 * rng.random(300)
    gaps = np.abs(t[:, None] - t)
    scaled = np.sqrt(12) * (np.minimum(gaps, 40 - gaps) if cyclic else gaps) / 3
    y = noisy(drawn((1 + scaled) * np.exp(-scaled), rng), rng)
    knots = {"from": 0, "to": 40, "count": 121} if cyclic else {"from": -4, "to": 44, "count": 145}
    meshes = {"mesh": {"knots": knots, "degree": degree, "cyclic": cyclic}}
    result = fit(model({"u": field(3, input="t")}, meshes=meshes, priors=KNOWN_NOISE), {"t": t, "y": y})
    assert_recovers(result, {"u.range": (3, 0.7), "u.sd": (1, 0.25)})
    if cyclic:
        assert_allclose(*result.predict(pd.DataFrame({"t": [1.0, 41.0]}), samples=10)["mean"])


def test_anisotropy(rng):
    xy = rng.random((300, 2))
    turn = np.array([[1, -1], [1, 1]]) / np.sqrt(2)
    undone = xy @ turn * np.exp([-0.4, 0.4])
    rows = points(xy, y=noisy(drawn(matern(cdist(undone, undone), 0.4), rng), rng))
    meshes = {"mesh": {"around": "rows", "max_edge": [0.07, 0.25], "offset": [0.02, 0.5]}}
    options = {"hyper_integration": "ccd"}
    spec = model({"u": field(0.4, anisotropy=True)}, meshes=meshes, priors=KNOWN_NOISE, options=options)
    truth = {"u.range": (0.4, 0.12), "u.stretch_x": (0, 0.2), "u.stretch_diagonal": (0.8, 0.2)}
    assert_recovers(fit(spec, rows), truth)


def test_a_barrier_keeps_two_shores_apart(rng):
    xy = rng.random((200, 2))
    xy = xy[np.abs(xy[:, 0] - 0.5) > 0.06]
    rows = points(xy, y=noisy(np.sign(xy[:, 0] - 0.5), rng))
    land = layer(shapely.box(0.44, -2, 0.56, 3))
    meshes = {"mesh": {"around": "area", "max_edge": [0.08, 0.3], "offset": [0.02, 0.3]}}
    shores = points([[x, y] for x in (0.42, 0.58) for y in np.linspace(0.1, 0.9, 9)])
    errors, evidence = [], []
    for keys in {"barriers": "land", "barrier_range": 0.05}, {}:
        spec = model({"u": field(0.5, **keys)}, meshes=meshes, priors=KNOWN_NOISE)
        result = fit(spec, rows, land=land, area=layer(UNIT_SQUARE))
        errors.append(np.abs(result.predict(shores)["mean"] - np.repeat([-1, 1], 9)).mean())
        evidence.append(result.summary["log_marginal_likelihood"])
    assert errors[0] < errors[1] / 2 and evidence[0] > evidence[1] + 10


def test_the_sphere(rng):
    lon, lat = rng.uniform(-np.pi, np.pi, 300), np.arcsin(rng.uniform(-1, 1, 300))
    unit = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    kappa, degrees = np.sqrt(8) * 6371 / 7000, np.arange(150)
    spectrum = (2 * degrees + 1) * kappa**2 / (kappa**2 + degrees * (degrees + 1)) ** 2
    y = noisy(drawn(np.polynomial.legendre.legval((unit @ unit.T).clip(-1, 1), spectrum), rng), rng)
    rows = points(np.degrees([lon, lat]).T, "EPSG:4326", y=y)
    spec = model({"u": field(5000)}, meshes={"mesh": {"sphere": True, "max_edge": 1200}}, priors=KNOWN_NOISE)
    assert_recovers(fit(spec, rows), {"u.range": (7000, 7000 / 4), "u.sd": (1, 0.2)})


def test_probit(rng):
    x = rng.normal(size=500)
    rows = {"x": x, "y": rng.binomial(4, ndtr(0.8 * x - 0.5))}
    result = fit(model(SLOPE, family="binomial", trials=4, link="probit"), rows)
    assert_recovers(result, {"a": (-0.5, 0.05), "b": (0.8, 0.05)})


@pytest.mark.parametrize("zeros", ["inflated", "hurdle"])
def test_binomial_zeros(zeros, rng):
    x = rng.normal(size=800)
    tries = rng.binomial(6, expit(0.8 * x - 0.5), (300, 800))
    y = tries[(tries > 0).argmax(axis=0), np.arange(800)] if zeros == "hurdle" else tries[0]
    rows = {"x": x, "y": y * (rng.random(800) > 0.3)}
    truth = {"a": (-0.5, 0.06), "b": (0.8, 0.07), "obs.zero_probability": (0.3, 0.025)}
    assert_recovers(fit(model(SLOPE, family="binomial", trials=6, zeros=zeros), rows), truth)


@pytest.mark.parametrize("kind", ["right", "left", "interval", "truncated"])
@pytest.mark.parametrize("family", ["exponential", "weibull", "lognormal"])
def test_censoring_and_late_entry(family, kind, rng):
    x, limit = rng.normal(size=700), rng.uniform(0.2, 1.5, 700)
    eta, waits = 0.6 * x - 0.3, rng.exponential(size=700)
    time, truth = {
        "exponential": (waits * np.exp(-eta), {}),
        "weibull": ((waits * np.exp(-eta)) ** (1 / 1.5), {"obs.shape": (1.5, 0.13)}),
        "lognormal": (np.exp(eta + 0.7 * rng.normal(size=700)), {"obs.sd": (0.7, 0.06)}),
    }[family]
    rows = pd.DataFrame({"x": x, "time": time, "limit": limit})
    keys = {
        "right": {"response": "minimum(time, limit)", "event": "time < limit"},
        "left": {"response": "maximum(time, limit)", "event": "where(time < limit, 2, 1)"},
        "interval": {"response": "floor(time)", "until": "floor(time) + 1", "event": 3},
        "truncated": {"response": "time", "entry": "limit", "data": {"rows": {"filter": "time > limit"}}},
    }[kind]
    result = fit(model(SLOPE, family=family, **keys), rows)
    assert_recovers(result, {"a": (-0.3, 0.16), "b": (0.6, 0.1)} | truth)


@pytest.mark.parametrize("second", [False, True])
def test_a_bounded_slope_is_predicted_smoothly_and_stays_tied_to_what_cancels_it(second, rng):
    x = 10 + rng.normal(size=60)
    rows = pd.DataFrame({"x": x, "z": x + 0.05 * rng.normal(size=60), "y": noisy(2 * x, rng)})
    slope = {"model": "clinear", "bounds": [None, None], "priors": {"beta": {"normal": [0, 1000**0.5]}}}
    inputs = ["x", "z"] if second else ["x"]
    components = {"a": LINEAR} | {f"on_{name}": slope | {"input": name} for name in inputs}
    result = fit(model(components, priors=KNOWN_NOISE), rows)
    design = np.column_stack([np.ones(60), rows[inputs]])
    covariance = np.linalg.inv(design.T @ design / NOISE**2 + np.eye(len(components)) / 1000)
    mean = covariance @ design.T @ rows.y / NOISE**2
    for expression, row in ("on_x", 10 * np.eye(len(mean))[1]), (None, np.array([1, 10, 10][: len(mean)])):
        found = result.predict(pd.DataFrame({"x": [10], "z": [10]}), expression, samples=20_000).iloc[0]
        standard = (found[["q0.025", "q0.5", "q0.975"]] - row @ mean) / np.sqrt(row @ covariance @ row)
        assert_allclose(standard.tolist(), [-1.96, 0, 1.96], atol=0.08)
    assert result.generate(rows[:1], "on_x", samples=200).filter(like="draw").iloc[0].nunique() == 200
