import numpy as np
import pytest
import shapely
from shapely import LineString, Polygon, box

from bruc.expression.evaluate import evaluate

LINEAR = {"model": "linear"}


def model(project, shapes, predictor, components=None, integration=None, mesh=None, **columns):
    likelihood = {"family": "gaussian", "data": "zones", "response": "count", "predictor": predictor}
    located = {"geometry": shapes} if shapes else {}
    count = np.arange(len(shapes or next(iter(columns.values()))))
    return {
        "data": {"zones": project.table("zones", count=count, **located, **columns)},
        "meshes": {"mesh": mesh} if mesh else {},
        "components": components or {"a": LINEAR},
        "likelihoods": {"obs": likelihood | ({"integration": integration} if integration else {})},
    }


def values(compiled, latent):
    return evaluate(compiled.plan.terms[0].predictor, np.array(latent, dtype=float))


def plane_field(compiled):
    """The field x + 2y, whose integrals are known."""
    return compiled.model.meshes["mesh"].vertices @ [1, 2]


@pytest.mark.parametrize("scheme", ["vertices", "fine", "auto"])
def test_random_polygons_integrate_a_linear_field_exactly(project, scheme):
    rng = np.random.default_rng(3)
    hulls = shapely.convex_hull(shapely.multipoints(rng.uniform(0, 1, (12, 6, 2))))
    shapes = [
        *shapely.difference(hulls, shapely.buffer(shapely.centroid(hulls), 0.03)),
        box(0.3, 0.3, 0.301, 0.301),
    ]
    components, mesh = {"f": project.field()}, project.square_mesh()
    compiled = project.compile(model(project, shapes, "integral(f)", components, {"scheme": scheme}, mesh))
    centres = shapely.get_coordinates(shapely.centroid(shapes))
    assert values(compiled, plane_field(compiled)) == pytest.approx(
        shapely.area(shapes) * (centres @ [1, 2]), rel=1e-8
    )
    assert values(compiled, np.ones(81))[-1] == pytest.approx(1e-6, rel=1e-9)


def test_lines_averages_and_row_columns_inside(project):
    lines = [LineString([(0, 0), (0.6, 0.8)]), LineString([(0, 0.5), (0.5, 0.5)])]
    text = "average(k * f) + 10 * k * integral(1)"
    compiled = project.compile(
        model(project, lines, text, {"f": project.field()}, mesh=project.square_mesh(), k=[2, 3])
    )
    assert values(compiled, plane_field(compiled)) == pytest.approx([2 * 1.1 + 20, 3 * 1.25 + 15])
    assert compiled.likelihoods["obs"].integration.measure == "length"


@pytest.mark.parametrize("turn", [1, -1])
def test_holes_in_either_ring_order_with_no_mesh(project, turn):
    shape = Polygon(box(0, 0, 4, 4).exterior.coords[::turn], [box(1, 1, 3, 3).exterior.coords[::turn]])
    assert values(project.compile(model(project, [shape], "integral(a)")), [1]) == pytest.approx([12])


def test_log_integral_exp_does_not_overflow(project):
    compiled = project.compile(model(project, [box(0, 0, 2, 1)], "log(integral(exp(a + geometry.x)))"))
    assert values(compiled, [2000]) == pytest.approx([2000 + np.log(np.e**2 - 1)], abs=1e-4)


def test_auto_chooses_by_what_varies(project):
    def chosen(shapes, text):
        spec = model(project, shapes, text, {"f": project.field()}, mesh=project.square_mesh(cells=4))
        spec["data"]["height"] = project.raster("height", np.ones((10, 10)))
        domain = project.compile(spec).model.domains["obs"]
        return domain.scheme, domain.reason

    assert chosen([box(0, 0, 1, 1)], "integral(f)")[0] == "vertices"
    assert chosen([box(0, 0, 1, 1)], "integral(f * height)") == (
        "fine",
        "the raster 'height' is finer than the mesh",
    )
    assert chosen([box(0, 0, 0.1, 0.1)], "integral(f)")[0] == "fine"


def test_rasters_and_layers_integrate_exactly(project):
    spec = model(project, [box(0.03, 0, 1, 1)], "integral(a * height + soil.depth)")
    spec["data"]["height"] = project.raster("height", np.tile(np.arange(10.0), (10, 1)))
    patch = box(0.5, 0.5, 0.501, 0.501)
    spec["data"]["soil"] = project.table("soil", geometry=[patch, box(0, 0, 1, 1) - patch], depth=[1e6, 0])
    assert values(project.compile(spec), [1]) == pytest.approx([4.5 + 1])
    spec["data"]["soil"] = project.table("soil", geometry=[patch], depth=[1])
    assert "'soil.depth' has no value" in project.refusal(spec)


def test_samplers_outside_the_mesh_are_refused(project):
    shapes = [box(0, 0, 1, 1), box(0.5, 0, 1.5, 1)]
    message = project.refusal(
        model(project, shapes, "integral(f)", {"f": project.field()}, mesh=project.square_mesh())
    )
    assert "line 3: the shape reaches outside the mesh 'mesh', by up to 50% of its size" in message


def test_a_field_at_polygons_points_to_integral(project):
    spec = model(project, [box(0, 0, 1, 0.5)], "f", {"f": project.field()}, mesh=project.square_mesh())
    assert "Put it inside integral() or average()" in project.refusal(spec)
    spec["components"]["f"]["input"] = "geometry.centroid"
    compiled = project.compile(spec)
    assert values(compiled, plane_field(compiled)) == pytest.approx([1])


def test_intervals_and_lists_in_the_domain(project):
    integration = {"domain": {"t": "mesh", "season": [1, 2]}, "weight": "w"}
    columns = {"t_from": [0, 1.5], "t_to": [1, 3], "w": [1, 2]}
    spec = model(
        project, None, "integral(a * season * t^2)", None, integration, {"knots": [0, 2, 4]}, **columns
    )
    assert values(project.compile(spec), [1]) == pytest.approx([1, 2 * (27 - 1.5**3)])


def own_points(project, row_keys, point_keys):
    integration = {"points": "points", "block": "id", "weight": "w"}
    spec = model(project, None, "integral(a * x * k)", None, integration, id=row_keys, k=[1, 1, 2])
    count = len(point_keys)
    spec["data"]["points"] = project.table("points", id=point_keys, x=10.0 ** np.arange(count), w=[2] * count)
    return spec


def test_own_points_join_by_key_in_any_order(project):
    compiled = project.compile(own_points(project, ["10", "1", "2"], ["2", "10", "1", "2"]))
    assert values(compiled, [1]) == pytest.approx([20, 200, 4004])


def test_empty_and_unmatched_blocks_are_refused(project):
    assert "zones.csv, line 3: no point of" in project.refusal(own_points(project, [10, 1, 2], [2, 10]))
    assert "points.csv, line 5: the key 'id'" in project.refusal(
        own_points(project, [10, 1, 2], [2, 10, 1, 7])
    )


def test_recheck_warns_only_where_the_rule_is_too_coarse(project, caplog):
    components, mesh = {"f": project.field()}, project.square_mesh(cells=2)
    compiled = project.compile(
        model(project, [box(0, 0, 1, 1)], "log(integral(exp(f)))", components, mesh=mesh)
    )
    x, theta = compiled.model.meshes["mesh"].vertices[:, 0], np.zeros(3)
    assert compiled.recheck_integrals(0.1 * x, theta)["obs"] < 1e-3
    assert "finer rule" not in caplog.text
    exact, trapezium = np.expm1(4) / 4, (1 + 2 * np.e**2 + np.e**4) / 4
    assert compiled.recheck_integrals(4 * x, theta)["obs"] == pytest.approx(trapezium / exact - 1, rel=0.15)
    assert "On a finer rule, the integral of the likelihood 'obs' changes" in caplog.text
