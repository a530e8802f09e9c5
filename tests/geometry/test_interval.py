import numpy as np
import pytest
from numpy.testing import assert_allclose
from pydantic import ValidationError
from scipy.interpolate import BSpline

from bruc.errors import InputError
from bruc.geometry.interval import IntervalMesh, interval_from_spec
from bruc.geometry.simpson import simpson_scheme
from bruc.spec.mesh import MeshSpec

KNOTS = np.array([1, 1.5, 3, 3.2, 5, 8])
X = np.linspace(1, 8, 57)


def test_degree_one_interpolates_and_stops_at_the_ends():
    basis, inside = IntervalMesh(KNOTS).basis(np.append(X, [0.99, 8.01, np.nan]))
    assert_allclose(basis @ np.sin(KNOTS), np.append(np.interp(X, KNOTS, np.sin(KNOTS)), [0, 0, 0]))
    assert inside.sum() == len(X)


def test_degree_two_is_the_b_spline_basis_with_flat_ends():
    free = BSpline.design_matrix(X, np.pad(KNOTS, 2, mode="edge"), 2).toarray()
    mesh = IntervalMesh(KNOTS, 2)
    assert_allclose(mesh.basis(X)[0].toarray(), np.add.reduceat(free, [0, 2, 3, 4, 5], axis=1), atol=1e-14)
    assert_allclose(mesh.nodes, [1.25, 2.25, 3.1, 4.1, 6.5])


@pytest.mark.parametrize("degree", [1, 2])
def test_a_cyclic_basis_is_the_periodic_b_spline(degree):
    mesh, values = IntervalMesh(KNOTS, degree, cyclic=True), np.array([3.0, -1, 4, 1, 5])
    knots = np.concatenate([KNOTS[:-1] - 7, KNOTS[:-1], KNOTS + 7])
    spline = BSpline(knots, np.roll(np.tile(values, 3), -1)[: len(knots) - degree - 1], degree)
    for turns in (-2, 0, 3):
        assert_allclose(mesh.basis(X + 7 * turns)[0] @ values, spline(X), atol=1e-12)


def test_knots_come_from_a_range_and_must_increase():
    mesh = interval_from_spec(MeshSpec(knots={"from": 0, "to": 55, "count": 12}, cyclic=True))
    assert_allclose(mesh.nodes, np.arange(0, 55, 5))
    with pytest.raises(InputError, match="2 follows 2"):
        interval_from_spec(MeshSpec(knots=[1, 2, 2]))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "a mesh needs"),
        ({"vertices": "v.csv"}, "also needs 'triangles'"),
        ({"sphere": True}, "also needs 'max_edge'"),
        ({"knots": [0, 1], "max_edge": 1}, "'max_edge' has no effect"),
        ({"around": "a", "cyclic": False}, "'cyclic' has no effect"),
        ({"sphere": True, "max_edge": [1, 2]}, "no outer ring"),
    ],
)
def test_every_mesh_key_takes_effect_or_is_refused(keys, message):
    with pytest.raises(ValidationError, match=message):
        MeshSpec(**keys)


@pytest.mark.parametrize("cyclic", [False, True])
@pytest.mark.parametrize("subdivisions", [1, 3])
def test_simpson_is_exact_for_cubics(cyclic, subdivisions):
    intervals = np.array([[1, 8], [3.05, 3.06], [1.5, 5], [4, 4], [-9, 11]])
    scheme = simpson_scheme(IntervalMesh(KNOTS, cyclic=cyclic), intervals, subdivisions)
    low, high = (intervals if cyclic else np.clip(intervals, 1, 8)).T
    assert_allclose(np.bincount(scheme.sampler, scheme.weights * scheme.locations**3), (high**4 - low**4) / 4)
    assert_allclose(scheme.outside, [0, 0, 0, 0, 0 if cyclic else 13 / 20])


def test_a_mesh_is_an_interval_and_not_a_set_of_knots():
    scheme = simpson_scheme(IntervalMesh(np.array([0.0, 55.0])))
    assert_allclose(scheme.locations, [0, 27.5, 55])
    assert_allclose(scheme.weights, np.array([1, 4, 1]) * 55 / 6)


@pytest.mark.parametrize(("interval", "message"), [([2, 1], "ends before"), ([0, 1e12], "the limit is")])
def test_faulty_intervals_are_refused(interval, message):
    with pytest.raises(InputError, match=message):
        simpson_scheme(IntervalMesh(KNOTS, cyclic=True), np.array([interval]))
