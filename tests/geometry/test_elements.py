import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy.sparse.linalg import spsolve
from scipy.special import eval_legendre, k1

from bruc.geometry.elements import directional_stiffness, finite_elements, mass_matrix, stiffness_matrix
from bruc.geometry.interval import IntervalMesh
from bruc.geometry.meshing import mesh_around
from bruc.geometry.sphere import EARTH_RADIUS, sphere_mesh
from bruc.spec.mesh import MeshSpec
from tests.geometry.shapes import array, random_mesh, square_mesh


def covariance_with_first(mesh, kappa, tau_squared, locations):
    mass, stiffness, second = finite_elements(mesh)
    precision = tau_squared * (kappa**4 * mass + 2 * kappa**2 * stiffness + second)
    basis, _ = mesh.basis(locations)
    return basis @ spsolve(precision.tocsc(), basis[[0]].toarray()[0])


def test_the_plane_has_the_matern_covariance():
    spec = MeshSpec(around="square", max_edge=[0.04, 0.25], offset=[0.1, 1.5])
    mesh = mesh_around(array(shapely.box(-0.8, -0.8, 0.8, 0.8)), spec).mesh
    kappa, distances = np.sqrt(8), np.array([1e-9, 0.1, 0.3, 0.6, 1.0])
    locations = np.outer(distances, [0.6, 0.8]) - 0.2
    found = covariance_with_first(mesh, kappa, 1 / (4 * np.pi * kappa**2), locations)
    assert_allclose(found, kappa * distances * k1(kappa * distances), atol=0.01)


@pytest.mark.parametrize("gaps", [100, 1000])
@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("cyclic", [False, True])
def test_the_line_has_the_matern_covariance_to_second_order(gaps, degree, cyclic):
    knots = np.linspace(-5, 5, gaps + 1) + np.random.default_rng(0).uniform(-1, 1, gaps + 1) / gaps
    kappa, distances = np.sqrt(12), np.array([0, 0.1, 0.3, 0.6, 1.0])
    mesh, start = IntervalMesh(knots, degree, cyclic), 4.8 if cyclic else 0
    found = covariance_with_first(mesh, kappa, 1 / (4 * kappa**3), start + distances)
    assert_allclose(
        found, (1 + kappa * distances) * np.exp(-kappa * distances), atol=(kappa * 10 / gaps) ** 2 / 3
    )


def test_the_sphere_has_the_covariance_of_its_legendre_series():
    kappa, degrees, order = np.sqrt(8) / 6000, np.array([0, 5, 15, 30, 60]), np.arange(2000)[:, None]
    spectrum = (2 * order + 1) / (kappa**2 + order * (order + 1) / EARTH_RADIUS**2) ** 2
    expected = (spectrum * eval_legendre(order, np.cos(np.radians(degrees)))).sum(axis=0)
    locations = np.column_stack([170 + degrees, np.zeros(5)])
    found = covariance_with_first(sphere_mesh(330), kappa, 1 / (4 * np.pi * kappa**2), locations)
    assert_allclose(found, expected * (kappa / EARTH_RADIUS) ** 2, atol=0.01)


def test_directional_stiffness_gives_the_products_of_gradients():
    mesh = random_mesh(np.random.default_rng(0))
    u, v = mesh.vertices @ [2, 3], mesh.vertices @ [5, -7]
    xx, mixed, yy = directional_stiffness(mesh)
    assert_allclose([u @ xx @ v, u @ mixed @ v, u @ yy @ v], [10, -14 + 15, -21])
    assert_allclose((xx + yy).toarray(), stiffness_matrix(mesh).toarray(), atol=1e-9)


def test_weights_select_triangles():
    mesh = square_mesh(4)
    left, x = (mesh.centroids[:, 0] < 0.25).astype(float), mesh.vertices[:, 0]
    assert_allclose(mass_matrix(mesh, left).diagonal() @ x, 0.25**2 / 2)
    assert_allclose(x @ stiffness_matrix(mesh, 3 * left) @ x, 0.75)
