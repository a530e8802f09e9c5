"""Each model's covariance against its definition."""

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy.linalg import null_space, toeplitz
from scipy.special import eval_legendre, k1

from bruc.geometry.interval import IntervalMesh
from bruc.geometry.sphere import EARTH_RADIUS, directions_of, sphere_mesh
from bruc.latent import component as component_module
from bruc.latent.component import Component
from bruc.latent.precision import draw_prior, is_proper
from bruc.latent.walks import typical_variance
from tests.latent.cases import (
    CASES,
    COPIES,
    FIELD,
    UNEVEN,
    WHOLE,
    WORDS,
    covariance,
    dense,
    learn,
    square_mesh,
    theta_of,
)


def geometric_mean(values):
    return np.exp(np.log(values).mean())


def test_ar1_keeps_gaps():
    component = learn({"model": "ar1"}, [2000.0, 2001, 2004])
    design = component.design({"input": np.array([2001.0, 2004])}).matrix
    assert list(component.labels) == ["2000", "2001", "2002", "2003", "2004"]
    expected = 4 * toeplitz([1, (-0.7) ** 3])
    assert_allclose(design @ covariance(component, sd=2, rho=-0.7) @ design.T, expected)


def test_ar2_follows_the_yule_walker_equations():
    first, second = 0.6 * (1 + 0.3), -0.3
    correlations = [1, 0.6]
    for _ in range(4):
        correlations.append(first * correlations[-1] + second * correlations[-2])
    found = covariance(learn({"model": "ar", "order": 2}, WHOLE), sd=3, pacf1=0.6, pacf2=-0.3)
    assert_allclose(found, 9 * toeplitz(correlations), atol=1e-12)


def test_ou_decays_with_time():
    times = UNEVEN[:6]
    expected = 4 * np.exp(-0.8 * np.abs(times[:, None] - times))
    assert_allclose(covariance(learn({"model": "ou"}, UNEVEN), sd=2, rate=0.8), expected)


def test_groups_and_replicates_are_ordered_main_first():
    keys = {"model": "ar1", "group": {"input": "g"}, "replicate": "r"}
    component = learn(keys, {"input": WHOLE} | COPIES)
    between = np.where(np.eye(4), 1, -0.2)
    expected = np.kron(np.eye(2), np.kron(between, 4 * toeplitz(0.5 ** np.arange(6))))
    assert_allclose(covariance(component, sd=2, rho=0.5, group_rho=-0.2), expected, atol=1e-12)
    row = {"input": np.array([3.0]), "group.input": np.array([2001.0]), "replicate": np.array(["y"])}
    assert list(component.design(row).matrix.indices) == [2 + 6 * 1 + 24 * 1]
    assert component.labels[32] == "3, group 2001, replicate y"
    assert component.hyperparameters[2].scale.internal(0.5) == pytest.approx(np.log(2.5 / 0.5))


def test_correlated_effects_have_the_stated_correlations():
    sds = {"intercept_sd": 1, "slope1_sd": 2, "slope2_sd": 3}
    found = covariance(learn(*CASES["correlated_3"]), **sds, rho12=0.5, rho13=-0.4, rho23=0.3)
    last = 0.5 * -0.4 + 0.3 * np.sqrt((1 - 0.25) * (1 - 0.16))
    expected = np.array([[1, 0.5, -0.4], [0.5, 1, last], [-0.4, last, 1]]) * np.outer([1, 2, 3], [1, 2, 3])
    assert_allclose(found, np.kron(expected, np.eye(4)), atol=1e-12)


@pytest.mark.parametrize("order", [1, 2])
def test_a_walk_on_uneven_values_has_the_conventional_form_and_scale(order):
    times = UNEVEN[:6]
    size, gaps, x = len(times), np.diff(times), np.random.default_rng(0).normal(size=6)
    plain, scaled = (learn({"model": f"rw{order}", "scale": on}, times).structure for on in (False, True))
    unit = dense(plain, plain.values(np.zeros(1)))
    slopes = np.diff(x) / gaps
    squares = np.diff(x) ** 2 / gaps if order == 1 else 2 * np.diff(slopes) ** 2 / (gaps[1:] + gaps[:-1])
    assert x @ unit @ x == pytest.approx(squares.sum())
    lengths = np.concatenate([gaps[:1], (times[2:] - times[:-2]) / 2, gaps[-1:]])
    g, allowed = lengths.sum() ** order, null_space(np.array([lengths, lengths.cumsum()][:order]))
    variances = np.diag(allowed @ np.linalg.inv(allowed.T @ (g * unit) @ allowed) @ allowed.T)
    factor = g * np.exp(lengths @ np.log(variances) * (size - 1) / (size * np.ptp(times)))
    assert_allclose(dense(scaled, scaled.values(np.zeros(1))), factor * unit)


@pytest.mark.parametrize(
    "keys",
    [
        {"model": "rw1"},
        {"model": "rw2"},
        {"model": "rw1", "cyclic": True},
        {"model": "rw2", "cyclic": True},
        {"model": "seasonal", "period": 4},
    ],
)
def test_scaling_makes_sd_the_typical_sd(keys):
    variances = np.diag(covariance(learn(keys, 5 * np.arange(19.0)), sd=2))
    assert geometric_mean(variances) == pytest.approx(4)


def test_a_long_rw2_is_scaled_and_normalised_accurately():
    # Both approach the integrated Wiener process, and det DDᵀ = n²(n² − 1)/12 for second differences D.
    short, long = (typical_variance(np.linspace(0, 1, size), 2) for size in (2_000, 40_000))
    assert long == pytest.approx(short, rel=3e-3)
    structure = learn({"model": "rw2", "scale": False}, np.arange(20_000.0)).structure
    assert structure.log_determinant(np.zeros(1)) == pytest.approx(np.log(2e4**2 * (2e4**2 - 1) / 12))


@pytest.mark.parametrize("scale", [True, False])
def test_each_part_of_a_graph_is_constrained_and_an_island_has_a_finite_sd(scale):
    component = learn({"model": "besag", "graph": "parts", "scale": scale}, WHOLE)
    found = covariance(component, sd=2)
    assert is_proper(component.structure)
    assert found[5, 5] == pytest.approx(4)
    for part, unscaled in ((slice(0, 3), [5 / 9, 2 / 9, 5 / 9]), (slice(3, 5), [1 / 4, 1 / 4])):
        assert found[part, part].sum() == pytest.approx(0, abs=1e-12)
        assert_allclose(np.diag(found)[part], 4 * np.array(unscaled) / geometric_mean(unscaled) ** scale)


def test_bym_and_bym2_add_independent_and_spatial_effects():
    spatial = covariance(learn({"model": "besag", "graph": "parts"}, WHOLE), sd=1)
    bym = covariance(learn({"model": "bym", "graph": "parts"}, WHOLE), iid_sd=2, spatial_sd=3)
    bym2 = covariance(learn({"model": "bym2", "graph": "parts"}, WHOLE), sd=2, phi=0.3)
    assert_allclose(bym[:6, :6], 4 * np.eye(6) + 9 * spatial, atol=1e-12)
    assert_allclose(bym2[:6, :6], 4 * (0.7 * np.eye(6) + 0.3 * spatial), atol=1e-12)
    assert_allclose(bym2[:6, 6:], 2 * np.sqrt(0.3) * spatial, atol=1e-12)


def field_covariances(mesh, points, keys=None, **natural):
    """Between the first point and each of them."""
    land = np.array([shapely.box(5.25, -1, 6.25, 11)])
    keys = FIELD | {"mesh": "m"} | (keys or {})
    component = learn(keys, points, meshes={"m": mesh}, polygons=lambda name: land)
    design = component.design({"input": np.array(points, dtype=float)}).matrix
    return design @ component.structure.factor(theta_of(component, **natural)).solve(design[[0]].toarray()[0])


def matern(distances, field_range):
    scaled = np.sqrt(8) * np.maximum(distances, 1e-12) / field_range
    return scaled * k1(scaled)


def test_matern_in_the_plane():
    found = field_covariances(square_mesh(61, 10), [(5, 5), (6, 5), (5, 7.5)], range=2.5, sd=2)
    assert_allclose(found, 4 * matern([0, 1, 2.5], 2.5), rtol=0.04)


def test_anisotropy_stretches_the_range_along_its_angle():
    stretch, angle = np.log(2), np.pi / 6
    along = np.array([np.cos(angle), np.sin(angle)])
    points = 5 + np.array([0 * along, np.sqrt(2) * along, [-1, 1] * along[::-1] / np.sqrt(2)])
    natural = {"stretch_x": stretch * np.cos(2 * angle), "stretch_diagonal": stretch * np.sin(2 * angle)}
    found = field_covariances(square_mesh(61, 10), points, {"anisotropy": True}, range=2.5, sd=1, **natural)
    assert_allclose(found, matern([0, 1, 1], 2.5), rtol=0.04)


def test_a_barrier_blocks_correlation_and_leaves_open_water_alone():
    mesh, natural = square_mesh(41, 10), {"range": 2.5, "sd": 1}
    _, across, along = field_covariances(mesh, [(5, 5), (6.5, 5), (5, 6.5)], {"barriers": "land"}, **natural)
    assert across < 0.05 * along
    far = [(1.5, 5), (1.5, 6)]
    blocked, open_water = (
        field_covariances(mesh, far, keys, **natural) for keys in ({"barriers": "land"}, {})
    )
    assert_allclose(blocked, open_water, rtol=0.01)


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("cyclic", [False, True])
def test_matern_on_a_line(degree, cyclic):
    mesh = IntervalMesh(np.linspace(0, 20, 201), degree, cyclic)
    distances = np.array([0, 1, 3])
    found = field_covariances(mesh, (19.5 if cyclic else 9.0) + distances, range=3, sd=2)
    scaled = np.sqrt(12) * distances / 3
    assert_allclose(found, 4 * (1 + scaled) * np.exp(-scaled), rtol=0.01)


def test_matern_on_the_sphere_matches_its_legendre_series():
    mesh = sphere_mesh(500)
    points = mesh.vertices[np.argsort(-mesh.positions @ mesh.positions[100])[[0, 30, 200]]]
    degrees, kappa = np.arange(3000)[:, None], np.sqrt(8) * EARTH_RADIUS / 7000
    cosines = np.clip(directions_of(points) @ directions_of(points)[0], -1, 1)
    spectrum = kappa**2 * (2 * degrees + 1) / (kappa**2 + degrees * (degrees + 1)) ** 2
    expected = (spectrum * eval_legendre(degrees, cosines)).sum(axis=0)
    assert_allclose(field_covariances(mesh, points, range=7000, sd=1), expected, rtol=0.04)


def test_a_field_that_sums_to_zero_integrates_to_zero():
    keys, points = CASES["matern"]
    masses = square_mesh(4).lumped_mass()
    found = covariance(learn(keys | {"sum_to_zero": True}, points), range=1, sd=1)
    assert_allclose(found @ masses, 0, atol=1e-12)


@pytest.mark.parametrize("case", ["rw1", "besag", "bym2", "matern"])
def test_a_change_of_basis_keeps_the_covariance(case, monkeypatch):
    keys, inputs = CASES[case]
    keys = keys | {"sum_to_zero": True, "group": {"model": "ar1", "input": "g"}}
    natural = {"sd": 2, "phi": 0.4, "range": 1, "group_rho": 0.5}
    expected = covariance(learn(keys, {"input": inputs} | COPIES), **natural)
    monkeypatch.setattr(component_module, "MOST_CONSTRAINTS", 0)
    rebased = learn(keys, {"input": inputs} | COPIES)
    assert rebased.structure.constraints.shape[0] == 0
    assert_allclose(covariance(rebased, **natural), expected, atol=1e-9)
    monkeypatch.undo()
    assert (Component.restore(rebased.model, rebased.saved()).basis != rebased.basis).nnz == 0


def test_thousands_of_replicates_need_no_constraints():
    inputs = {"input": np.tile(np.arange(30.0), 5000), "replicate": np.repeat(np.arange(5000.0), 30)}
    component = learn({"model": "rw1", "replicate": "r"}, inputs)
    assert component.structure.constraints.shape == (0, 29 * 5000)
    assert len(component.structure.rows) < 3 * 29 * 5000
    visible = component.basis @ np.random.default_rng(0).normal(size=29 * 5000)
    assert_allclose(visible.reshape(5000, 30).sum(axis=1), 0, atol=1e-12)


def test_prior_draws_obey_the_constraints_and_have_the_covariance():
    constraint = {"weights": {"a": 1, "c": 2}, "value": 5}
    keys = {"model": "iid", "constraints": [constraint], "group": {"model": "ar1", "input": "g"}}
    component = learn(keys, {"input": WORDS} | COPIES)
    natural = {"sd": 1, "group_rho": 0.7}
    draws = draw_prior(component.structure, theta_of(component, **natural), 20_000, np.random.default_rng(0))
    assert_allclose(draws[0::4] + 2 * draws[2::4], 5)
    assert_allclose(draws.mean(axis=1), np.tile([1, 0, 2, 0], 4), atol=0.03)
    assert_allclose(np.cov(draws), covariance(component, **natural), atol=0.04)
