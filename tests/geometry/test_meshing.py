import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal

from bruc.errors import InputError
from bruc.geometry.integration import vertex_scheme
from bruc.geometry.meshes import mesh_from_tables
from bruc.geometry.meshing import mesh_around
from bruc.spec.mesh import MeshSpec
from tests.geometry.shapes import array, holed_polygon, star

SQUARE = shapely.box(0, 0, 1, 1)


def build(shapes, **keys):
    return mesh_around(shapes, MeshSpec(around="data", **keys))


def checked(shapes, region, **keys):
    """The mesh, once it is known to be sound, to cover the region and its offsets, and to keep its bounds."""
    mesh, resolved = build(shapes, **keys)
    mesh_from_tables(mesh.vertices, mesh.triangles)
    edges, offsets = np.atleast_1d(resolved.max_edge), np.atleast_1d(resolved.offset)
    inner, outer = (region.buffer(reach) if reach else region for reach in (offsets[0], offsets.sum()))
    assert vertex_scheme(mesh, array(outer)).outside[0] < 1e-7
    longest = mesh.side_lengths.max(axis=1)
    assert longest.max() <= edges[-1]
    shapely.prepare(inner)
    assert not shapely.intersects(inner, shapely.polygons(mesh.corners[longest > edges[0]])).any()
    assert mesh.angles.min() >= resolved.min_angle - 1e-4
    return mesh


def check_random_request(seed):
    rng = np.random.default_rng(seed)
    scale, shift = [(1, 0), (1e4, 6e6), (1e-3, 0)][seed % 3]
    polygon = shapely.transform(holed_polygon(rng), lambda xy: scale * xy + shift)
    edge, (near, far) = (
        scale * rng.uniform(0.02, 0.2),
        (scale * rng.choice([0, 0.002, 0.05, 0.4], 2)).tolist(),
    )
    keys = {"max_edge": edge, "offset": near}
    if rng.random() < 0.6:
        keys = {"max_edge": [edge, edge * rng.uniform(1, 10)], "offset": [near, far]}
    keys["cutoff"] = [None, None, 0, edge / 10, edge][rng.integers(5)]
    checked(array(polygon), polygon, min_angle=[None, None, 0, 26, 30][rng.integers(5)], **keys)


@pytest.mark.parametrize("seed", [*range(40), 118, 415])
def test_random_polygons_are_covered_within_the_bounds(seed):
    check_random_request(seed)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"max_edge": 0.1},
        {"offset": 0},
        {"offset": [-0.1, -0.3]},
        {"max_edge": [0.1, 1]},
        {"max_edge": 1e9},
    ],
)
@pytest.mark.parametrize("kind", ["points", "collinear", "lines"])
def test_points_and_lines_are_covered_by_their_hull_and_the_resolved_keys_rebuild_it(kind, keys):
    xy = np.random.default_rng(0).random((30, 2)) * [1, kind != "collinear"]
    shapes = shapely.linestrings(xy.reshape(-1, 3, 2)) if kind == "lines" else shapely.points(xy)
    mesh = checked(shapes, shapely.multipoints(xy).convex_hull, **keys)
    assert mesh.basis(xy)[1].all()
    assert mesh.size < 4000
    again = mesh_around(shapes, build(shapes, **keys).resolved).mesh
    assert_array_equal(again.vertices, mesh.vertices)
    assert_array_equal(again.triangles, mesh.triangles)


def test_a_plain_polygon_with_no_offset_is_meshed_exactly():
    frame = shapely.box(0, 0, 4, 4).difference(shapely.box(1, 1, 3, 3))
    assert_allclose(checked(array(frame), frame, max_edge=0.3, offset=0).areas.sum(), 12)


def test_boundary_points_a_hair_apart_cost_nothing():
    twins = shapely.Polygon([(0, 0), (0.5, 0), (0.5 + 1e-12, 1e-12), (1, 0), (1, 1), (1 - 1e-12, 1), (0, 1)])
    plain = build(array(SQUARE), max_edge=0.1, offset=0).mesh
    assert checked(array(twins), twins, max_edge=0.1, offset=0).size <= 1.1 * plain.size


def test_a_jagged_coast_costs_no_more_than_a_smooth_one():
    coast = star(np.random.default_rng(0), 0, 1, 1500)
    smooth = build(array(coast.convex_hull), max_edge=0.1, offset=0).mesh
    assert checked(array(coast), coast, max_edge=0.1, offset=0).size < 1.5 * smooth.size


@pytest.mark.parametrize("min_angle", [21, 30])
def test_there_are_few_more_vertices_than_a_lattice_needs(min_angle):
    mesh = checked(array(SQUARE), SQUARE, max_edge=0.02, offset=0, min_angle=min_angle)
    assert mesh.size < 1.5 / (np.sqrt(0.75) * 0.02**2)


def test_distant_parts_leave_the_space_between_them_empty():
    parts = array(SQUARE, shapely.box(1e5, 1e5, 1e5 + 1, 1e5 + 1))
    assert checked(parts, shapely.union_all(parts), max_edge=[0.2, 1], offset=[0.1, 2]).size < 500


def test_cutoff_fills_narrow_gaps():
    parts = array(SQUARE, shapely.box(1.2, 0, 2, 1))
    found = [
        build(parts, max_edge=0.2, offset=0, cutoff=cutoff).mesh.basis([1.1, 0.5])[1][0]
        for cutoff in (0.01, 0.3)
    ]
    assert found == [False, True]


@pytest.mark.parametrize(
    ("shape", "keys", "message"),
    [
        (shapely.box(0, 0, 1e5, 1e5), {"max_edge": 1, "offset": 0}, r"about 15,4\d\d,\d{3},\d{3} vertices"),
        (SQUARE, {"max_edge": 1e-300}, "vertices, and the limit"),
        (SQUARE, {"max_edge": 0.1, "offset": 1e4}, "vertices, and the limit"),
        (SQUARE, {"offset": 1e300}, "larger than"),
        (SQUARE, {"max_edge": 0.1, "cutoff": 1e9}, "larger than"),
        (SQUARE, {"max_edge": [1, 0.1]}, "shorter one first"),
        (shapely.Point(1, 2), {}, "in one place"),
        (shapely.Polygon(), {}, "no locations"),
    ],
)
def test_impossible_requests_are_refused(shape, keys, message):
    with pytest.raises(InputError, match=message):
        build(array(shape), **keys)


def test_one_point_is_meshed_given_an_offset():
    point = shapely.Point(5, 5)
    assert checked(array(point), point, offset=1).basis([5.9, 5])[1].all()
