import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose

from bruc.errors import InputError
from bruc.geometry.grid import Grid
from bruc.geometry.integration import fine_scheme, vertex_scheme
from bruc.geometry.sphere import EARTH_RADIUS, sphere_mesh
from bruc.geometry.triangles import TriangleMesh
from tests.geometry.shapes import array, holed_polygon, random_mesh, square_mesh

GRID = Grid((0.013, 7.0), (0.05, -0.07))
RULES = {
    "vertices": lambda shapes, mesh: vertex_scheme(mesh, shapes),
    "fine": lambda shapes, mesh: fine_scheme(shapes, GRID),
    "fine on the mesh": lambda shapes, mesh: fine_scheme(shapes, GRID, Grid.square(0.125), mesh=mesh),
    "fine by default": lambda shapes, mesh: fine_scheme(shapes, mesh=mesh),
}
every_rule = pytest.mark.parametrize("rule", RULES.values(), ids=RULES)


def integrals(scheme, values):
    return np.bincount(scheme.sampler, scheme.weights * values, scheme.sampler_count)


def assert_exact_for_linear_functions(scheme, shapes, sizes):
    assert_allclose(scheme.totals, sizes, rtol=1e-9)
    found = np.column_stack([integrals(scheme, x) / sizes for x in scheme.locations.T])
    assert_allclose(found, shapely.get_coordinates(shapely.centroid(shapes)), atol=1e-9)
    assert (scheme.weights > 0).all()
    assert not scheme.uncovered.any()


@every_rule
@pytest.mark.parametrize("seed", range(5))
def test_random_polygons_and_lines_keep_their_size_and_centroid(rule, seed):
    rng = np.random.default_rng(seed)
    mesh, polygons = random_mesh(rng), array(*(holed_polygon(rng) for _ in range(4)))
    assert_exact_for_linear_functions(rule(polygons, mesh), polygons, shapely.area(polygons))
    lines = np.append(shapely.boundary(polygons), shapely.linestrings(rng.random((5, 3, 2))))
    assert_exact_for_linear_functions(rule(lines, mesh), lines, shapely.length(lines))


@pytest.mark.parametrize("outline", [False, True])
def test_vertex_weights_equal_those_of_clipping_by_shapely(outline):
    rng = np.random.default_rng(1)
    mesh, shape = random_mesh(rng), holed_polygon(rng)
    pieces = shapely.intersection(shapely.polygons(mesh.corners), shape.boundary if outline else shape)
    pieces = pieces[~shapely.is_empty(pieces)]
    sizes = shapely.length(pieces) if outline else shapely.area(pieces)
    expected = sizes @ mesh.basis(shapely.get_coordinates(shapely.centroid(pieces)))[0]
    scheme = vertex_scheme(mesh, array(shape.boundary if outline else shape))
    assert_allclose(scheme.weights @ mesh.basis(scheme.locations)[0], expected, atol=1e-13)
    assert len(scheme.weights) == np.count_nonzero(expected)


@every_rule
def test_samplers_along_mesh_edges_count_once(rule):
    frame = shapely.box(0, 0, 1, 1).difference(shapely.box(0.25, 0.25, 0.75, 0.75))
    polygons = array(frame, frame.reverse(), shapely.Polygon([(0, 0), (1, 1), (0, 1)]))
    assert_exact_for_linear_functions(rule(polygons, square_mesh(4)), polygons, [0.75, 0.75, 0.5])
    lines = shapely.boundary(polygons)
    assert_exact_for_linear_functions(rule(lines, square_mesh(4)), lines, [6, 6, 2 + 2**0.5])


@every_rule
def test_a_tiny_plot_keeps_its_area_and_an_empty_row_has_no_points(rule):
    shapes = array(shapely.Polygon(), shapely.box(0.4995, 0.4995, 0.5005, 0.5005), None)
    scheme = rule(shapes, square_mesh(2))
    assert_allclose(scheme.totals, [0, 1e-6, 0], rtol=1e-11)
    assert not scheme.uncovered.any()


def test_a_small_plot_in_utm_metres_keeps_its_area():
    unit = square_mesh(3)
    mesh = TriangleMesh(3e4 * unit.vertices + [5e5, 6e6], unit.triangles)
    scheme = vertex_scheme(mesh, array(shapely.box(509999.75, 6009999.5, 510000.25, 6010000.5)))
    assert_allclose(scheme.totals, 0.5, rtol=1e-8)


@pytest.mark.parametrize("rule", [RULES["vertices"], RULES["fine on the mesh"]])
@pytest.mark.parametrize(
    "shapes",
    [
        array(shapely.box(0.5, 0, 2.5, 1), shapely.box(5, 5, 6, 6)),
        shapely.linestrings([[(0.5, 0.3), (2.5, 0.3)], [(5, 5), (6, 6)]]),
        shapely.multipoints([[(0.5, 0.3), (2, 2), (3, 3), (4, 4)], [(5, 5)] * 4]),
    ],
)
def test_the_share_outside_the_mesh_is_reported(rule, shapes):
    assert_allclose(rule(shapes, square_mesh(3)).outside, [0.75, 1])
    assert_allclose(rule(shapes[1:], square_mesh(3)).outside, [1])


@pytest.mark.parametrize("rule", [RULES["vertices"], RULES["fine on the mesh"], RULES["fine by default"]])
def test_no_sampler_means_the_whole_mesh(rule):
    assert_exact_for_linear_functions(rule(None, square_mesh(3)), array(shapely.box(0, 0, 1, 1)), [1])


@pytest.mark.parametrize("seed", range(5))
def test_fine_points_are_inside_and_integrate_a_raster_exactly(seed):
    rng = np.random.default_rng(seed)
    polygon, raster = holed_polygon(rng), rng.random((10, 10))
    scheme = fine_scheme(array(polygon), Grid((0, 1), (0.1, -0.1)))
    assert shapely.dwithin(polygon, shapely.points(scheme.locations), 1e-12).all()
    i, j = np.indices(raster.shape)
    shares = shapely.area(
        shapely.intersection(shapely.box(i / 10, j / 10, (i + 1) / 10, (j + 1) / 10), polygon)
    )
    found = integrals(scheme, raster[tuple((10 * scheme.locations.T).astype(int))])
    assert_allclose(found, (shares * raster).sum())


def test_an_aligned_square_has_one_point_per_cell():
    scheme = fine_scheme(array(shapely.box(5e5, 6e6, 5e5 + 3, 6e6 + 3)), Grid((5e5 - 0.7, 6e6), (0.1, 0.1)))
    assert_allclose(scheme.weights, np.full(900, 0.01), rtol=1e-7)


def test_the_finer_rule_has_a_quarter_of_the_error():
    square = array(shapely.box(0, 0, 1, 1))
    schemes = [fine_scheme(square, Grid.square(0.1).refined(parts)) for parts in (1, 2)]
    coarse, fine = (integrals(each, np.exp(each.locations[:, 0])) - (np.e - 1) for each in schemes)
    assert_allclose(coarse / fine, 4, rtol=1e-3)


def test_too_fine_a_rule_is_refused():
    square = array(shapely.box(0, 0, 1, 1))
    with pytest.raises(InputError, match="about 10,000,200,000 points"):
        fine_scheme(square, Grid.square(1e-5))
    with pytest.raises(InputError, match="nothing to integrate"):
        fine_scheme(None)


@pytest.mark.parametrize("rule", [RULES["vertices"], lambda shapes, mesh: fine_scheme(shapes, mesh=mesh)])
def test_sizes_on_the_sphere_are_in_km(rule):
    mesh = sphere_mesh(1000)
    assert_allclose(rule(None, mesh).totals, 4 * np.pi * EARTH_RADIUS**2)
    polygons = array(shapely.box(170, 30, 200, 90), shapely.Polygon([(0, 0), (90, 0), (0, 90)]))
    scheme = rule(polygons, mesh)
    assert_allclose(scheme.totals / EARTH_RADIUS**2, [np.pi / 12, 1])
    height = integrals(scheme, np.sin(np.radians(scheme.locations[:, 1]))) / scheme.totals
    assert_allclose(height[0], 0.75, rtol=5e-3)
    lines = shapely.linestrings([[(0, 60), (90, 60)], [(10, -45), (10, 45)]])
    assert_allclose(rule(lines, mesh).totals / EARTH_RADIUS, [np.pi / 4, np.pi / 2])
    assert rule(array(shapely.box(5e5, 6e6, 5.1e5, 6.1e6)), mesh).uncovered.all()
