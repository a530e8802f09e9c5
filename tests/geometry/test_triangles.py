import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import Delaunay

from bruc.errors import InputError
from bruc.geometry.interval import IntervalMesh
from bruc.geometry.meshes import mesh_from_tables, restore_mesh
from bruc.geometry.sphere import EARTH_RADIUS, directions_of, sphere_mesh
from bruc.geometry.triangles import TriangleMesh
from tests.geometry.shapes import random_mesh, square_mesh

SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]


@pytest.mark.parametrize("first", [0, 1])
def test_numbering_and_orientation_do_not_matter(first):
    mesh = mesh_from_tables(np.array(SQUARE), np.array([[0, 1, 2], [3, 2, 0]]) + first)
    assert_allclose(mesh.lumped_mass(), [1 / 3, 1 / 6, 1 / 3, 1 / 6])
    assert_allclose(mesh.basis([[0.25, 0.75]])[0].toarray(), [[0.25, 0, 0.25, 0.5]])
    quality = mesh.quality()
    assert_allclose([quality.area, quality.longest_edge, quality.smallest_angle], [1, 2**0.5, 45])


@pytest.mark.parametrize(
    ("vertices", "triangles", "message"),
    [
        ([*SQUARE, [2, 0]], [[0, 1, 2], [0, 2, 3], [0, 1, 4]], "triangles: row 3: a triangle has no area"),
        (SQUARE, [[0, 1, 2], [0, 3, 3]], "triangles: row 2: a triangle has no area"),
        (SQUARE, [[0, 1, 2]], "vertices: row 4: a vertex belongs to no"),
        ([*SQUARE, [1, 0]], [[0, 1, 2], [0, 2, 3]], "vertices: rows 2, 5: several"),
        (SQUARE, [[0, 1, 2], [0, 2, 4]], "row 2: a vertex number is not between 0 and 3"),
        (SQUARE, [[0, 1, 2], [0, 2, np.inf]], "row 2: a vertex number is not between"),
        (SQUARE, [[0, 1, 2], [0, 2, 2.5]], "row 2: a vertex number is missing or not whole"),
        (SQUARE, [[0, 1, np.nan]], "row 1: a vertex number is missing"),
        (SQUARE, [[0, 1, 2], [0, 2, 3], [2, 1, 0]], "rows 1, 3: triangles overlap"),
        ([[0, 0], [1, np.nan], [1, 1]], [[0, 1, 2]], "row 2: a coordinate is missing"),
        (SQUARE, [[0, 1, 2, 3]], "1 × 4 values"),
    ],
)
def test_a_faulty_mesh_is_refused_with_its_rows(vertices, triangles, message):
    with pytest.raises(InputError, match=message):
        mesh_from_tables(np.array(vertices), np.array(triangles))


@pytest.mark.parametrize("seed", range(5))
def test_location_agrees_with_shapely_on_a_graded_mesh_with_gaps(seed):
    rng = np.random.default_rng(seed)
    full = random_mesh(rng, 400)
    mesh = TriangleMesh(full.vertices, full.triangles[rng.random(len(full.triangles)) < 0.8])
    points = rng.uniform(0, 1.05, (2000, 2)) ** 3
    point, triangle = shapely.STRtree(shapely.polygons(mesh.corners)).query(shapely.points(points), "within")
    expected = np.full(len(points), -1)
    expected[point] = triangle
    assert_array_equal(mesh.locate(points)[0], expected)
    basis, inside = mesh.basis(points)
    assert_allclose(basis @ mesh.vertices, points * inside[:, None], atol=1e-11)


def test_sizes_a_million_apart_share_one_mesh():
    rng = np.random.default_rng(0)
    spiral = 10 ** rng.uniform(-6, 0, 3000) * np.exp(2j * np.pi * rng.random(3000))
    vertices = np.column_stack([spiral.real, spiral.imag])
    mesh = TriangleMesh(vertices, Delaunay(vertices).simplices)
    assert_array_equal(mesh.locate(mesh.centroids)[0], np.arange(len(mesh.triangles)))


def test_vertices_and_the_boundary_are_inside_and_little_else():
    unit = square_mesh(7)
    mesh = TriangleMesh(1000 * unit.vertices + [5e5, 6e6], unit.triangles)
    basis, _ = mesh.basis(mesh.vertices)
    assert_allclose(basis.toarray(), np.eye(mesh.size), atol=1e-12)
    points = np.array([[-1e-7, 300], [1000, 123], [-0.01, 300], [np.nan, 1], [np.inf, 1], [1e300, 0]])
    basis, inside = mesh.basis(points + np.array([5e5, 6e6]))
    assert_allclose(basis.sum(axis=1), [1, 1, 0, 0, 0, 0])
    assert inside.tolist() == [True, True, False, False, False, False]
    assert mesh.basis(np.empty((0, 2)))[0].shape == (0, mesh.size)


@pytest.mark.parametrize("max_edge", [1e9, 5000, 3000, 700])
def test_the_sphere_is_closed_and_every_direction_is_found(max_edge):
    mesh, rng = sphere_mesh(max_edge), np.random.default_rng(0)
    assert len(mesh.triangles) == 2 * mesh.size - 4
    assert 2 * EARTH_RADIUS * np.arcsin(mesh.side_lengths.max() / 2 / EARTH_RADIUS) <= max_edge
    assert_allclose(mesh.lumped_mass().sum(), 4 * np.pi * EARTH_RADIUS**2)
    points = np.vstack([rng.uniform([-180, -90], [360, 90], (5000, 2)), mesh.vertices, [[0, 90], [180, 0]]])
    blend = mesh.basis(points)[0] @ mesh.positions
    assert_allclose(blend / np.linalg.norm(blend, axis=1, keepdims=True), directions_of(points), atol=1e-9)
    assert not mesh.basis([[0, 91], [5e5, 0], [np.nan, 0]])[1].any()


@pytest.mark.parametrize(("max_edge", "size"), [(1, "about 710,6"), (1e-300, "about inf")])
def test_an_absurd_sphere_is_refused(max_edge, size):
    with pytest.raises(InputError, match=size):
        sphere_mesh(max_edge)


@pytest.mark.parametrize("mesh", [square_mesh(3), sphere_mesh(4000), IntervalMesh(np.arange(5.0), 2, True)])
def test_a_saved_mesh_has_the_same_basis(mesh):
    points = np.random.default_rng(0).random((20, mesh.dimension))
    assert_array_equal(restore_mesh(mesh.saved()).basis(points)[0].toarray(), mesh.basis(points)[0].toarray())
