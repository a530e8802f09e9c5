import logging

import numpy as np
import pytest
from shapely import LineString, Point, box

from bruc.expression.evaluate import evaluate

LINEAR = {"model": "linear"}


def model(events, samplers=None, components=None, predictor=None, meshes=None, **integration):
    integration |= {"samplers": "plots"} if samplers else {}
    likelihood = {"family": "cp", "data": "events", "predictor": predictor, "integration": integration}
    return {
        "data": {"events": events} | ({"plots": samplers} if samplers else {}),
        "meshes": meshes or {},
        "components": components or {"a": LINEAR},
        "likelihoods": {"obs": {key: value for key, value in likelihood.items() if value}},
    }


def scattered(count, low=0.0, high=1.0):
    return np.random.default_rng(count).uniform(low, high, (count, 2))


def integral(compiled, latent=None):
    """∫ exp(predictor), by the plan's rule."""
    term = compiled.plan.terms[0]
    latent = np.zeros(compiled.plan.size) if latent is None else np.array(latent, dtype=float)
    return term.law.exposure @ np.exp(evaluate(term.predictor, latent))


def test_intercept_only_with_no_mesh(project, caplog):
    caplog.set_level(logging.INFO)
    spec = model(
        project.points("events", scattered(90, 0, 3)), project.table("plots", geometry=[box(0, 0, 3, 3)])
    )
    assert np.exp(project.fit(spec)) == pytest.approx([10], rel=1e-3)
    assert "fine (there is no mesh): 81 points, effective area 9" in caplog.text


def test_interval_is_not_a_set(project):
    events = project.table("events", x=np.linspace(0, 55, 110))
    spec = model(events, meshes={"line": {"knots": [0, 55]}}, domain={"x": "line"})
    assert np.exp(project.fit(spec)) == pytest.approx([2], rel=1e-3)
    assert "for an interval, name a mesh" in project.refusal(model(events, domain={"x": [0, 55]}))


def test_covariate_finer_than_the_mesh(project):
    patch = np.zeros((10, 10))
    patch[9, 0] = 1
    events = project.points("events", np.concatenate([scattered(10, 0, 0.1), scattered(10, 0.2, 1)]))
    components = {"a": LINEAR, "b": LINEAR | {"input": "patch"}}
    spec = model(
        events, None, components, meshes={"mesh": project.square_mesh(cells=2)}, domain={"geometry": "mesh"}
    )
    spec["data"]["patch"] = project.raster("patch", patch)
    assert project.fit(spec)[1] == pytest.approx(np.log(99), abs=0.01)
    assert project.compile(spec).likelihoods["obs"].integration.points == 82


def test_abundance_is_the_same_in_metres_and_kilometres(project):
    totals = []
    for unit in (1, 1000):
        field = project.field(priors={"range": {"pc": [0.3 * unit, 0.5]}, "sd": {"pc": [1, 0.1]}})
        events = project.points("events", scattered(150) ** 2 * unit)
        spec = model(events, None, {"a": LINEAR, "f": field}, meshes={"mesh": project.square_mesh(unit, 5)})
        totals.append(integral(project.compile(spec), project.fit(spec)))
    assert totals == pytest.approx([150, 150], rel=1e-3)


def test_events_outside_samplers_or_mesh_are_refused(project):
    events = project.points("events", np.concatenate([scattered(10), scattered(10) + np.array([1, 0])]))
    message = project.refusal(model(events, project.table("plots", geometry=[box(0, 0, 1, 1)])))
    assert "lines 12, 13, 14, 15, 16 and 5 more: 10 of the 20 events lie in no sampler" in message
    spec = model(events, meshes={"mesh": project.square_mesh()}, domain={"geometry": "mesh"})
    assert "events lie outside the mesh 'mesh'" in project.refusal(spec)


def test_overlap_must_be_settled(project):
    events = project.points("events", scattered(5))
    plots = project.table("plots", geometry=[box(0, 0, 2, 1), box(1, 0, 3, 1)], w=[1, 2])
    assert "lines 2, 3: the samplers overlap" in project.refusal(model(events, plots))
    assert integral(project.compile(model(events, plots, overlap="union"))) == pytest.approx(3)
    assert integral(project.compile(model(events, plots, overlap="repeat"))) == pytest.approx(4)
    assert integral(project.compile(model(events, plots, overlap="repeat", weight="w"))) == pytest.approx(6)
    assert "have no union" in project.refusal(model(events, plots, overlap="union", weight="w"))


def test_intervals_as_samplers(project):
    events, line = (
        project.table("events", t=[0.5, 2.5, 7]),
        {"meshes": {"line": {"knots": [0, 10]}}, "domain": {"t": "line"}},
    )
    plots = project.table("plots", t_from=[0, 1, 6], t_to=[2, 3, 7])
    assert "the samplers overlap" in project.refusal(model(events, plots, **line))
    compiled = project.compile(model(events, plots, predictor="a * t", overlap="union", **line))
    assert integral(compiled, [0.2]) == pytest.approx(5 * (np.exp(0.6) - 1 + np.exp(1.4) - np.exp(1.2)))
    stray = project.table("events", t=[0.5, 4])
    assert "line 3: 1 of the 2 events lie in no sampler" in project.refusal(
        model(stray, plots, overlap="repeat", **line)
    )


def test_lines_repeat_and_multiply_with_distance(project):
    line = LineString([(0, 0.5), (1, 0.5)])
    events = project.points("events", scattered(4), d=[0.1, 0.2, 0.3, 2])
    meshes = {"mesh": project.square_mesh(), "strip": {"knots": {"from": 0, "to": 2, "count": 11}}}
    spec = model(
        events, None, {"a": LINEAR, "f": project.field()}, "f - a * d", meshes, domain={"d": "strip"}
    )
    sizes = []
    for repeats in (1, 20):
        spec["data"]["plots"] = project.table("plots", geometry=[line] * repeats)
        spec["likelihoods"]["obs"]["integration"]["samplers"] = "plots"
        compiled = project.compile(spec)
        assert integral(compiled, [1] + [0] * 81) == pytest.approx(repeats * (1 - np.exp(-2)), rel=1e-5)
        sizes.append(compiled.plan.terms[0].predictor.size)
    # Each of 81 blocks has two vertices, and seven have a third; each of those has 21 distances.
    assert sizes == [4 + (2 * 81 + 7) * 21] * 2


def test_a_sampler_covers_only_its_own_season(project):
    plots = project.table("plots", geometry=[box(0, 0, 1, 1), box(0, 0, 0.5, 1)], season=["wet", "dry"])
    components = {"a": {"model": "factor", "input": "season", "coding": "full"}}
    events = project.points("events", [[0.2, 0.2], [0.7, 0.7]], season=["dry", "wet"])
    spec = model(events, plots, components, domain={"season": ["dry", "wet"]})
    assert integral(project.compile(spec), np.log([10, 1])) == pytest.approx(6)
    project.points("events", [[0.2, 0.2], [0.7, 0.7]], season=["wet", "dry"])
    assert "line 3: 1 of the 2 events lie in no sampler" in project.refusal(spec)


def test_sampler_columns_and_coordinates_are_covariates(project):
    plots = project.table("plots", geometry=[box(0, 0, 1, 1), box(1, 0, 2, 1)], effort=[2, 5])
    compiled = project.compile(
        model(project.points("events", [[0.5, 0.5], [1.5, 0.1]]), plots, predictor="a * y + log(effort)")
    )
    assert integral(compiled, [1]) == pytest.approx(7 * (np.e - 1), rel=1e-4)
    assert evaluate(compiled.plan.terms[0].predictor, np.ones(1))[:2] == pytest.approx(
        np.log([2, 5]) + np.array([0.5, 0.1])
    )


def test_point_samplers_and_own_points(project):
    events = project.points("events", scattered(3), depth=[1, 2, 3])
    plots = project.table("plots", geometry=[Point(0, 0), Point(1, 1)], w=[2, 3], depth=[0, 1])
    assert integral(project.compile(model(events, plots, weight="w"))) == pytest.approx(5)
    spec = model(events, predictor="a * depth", points="own", weight="w")
    spec["data"]["own"] = plots
    assert integral(project.compile(spec), [1]) == pytest.approx(2 + 3 * np.e)


def test_covariate_must_be_known_at_the_integration_points(project, caplog):
    events = project.points("events", scattered(5, 0, 0.5), depth=range(5))
    plots = project.table("plots", geometry=[box(0, 0, 1, 1)])
    assert "'depth' is known only at the events" in project.refusal(
        model(events, plots, predictor="a * depth")
    )
    spec = model(events, plots, predictor="a * height")
    spec["data"]["height"] = project.raster("height", np.ones((10, 5)))
    assert "integration points, such as (0.5" in (message := project.refusal(spec))
    assert "fill: nearest" in message
    spec["data"]["height"] = {"path": "height.tif", "fill": "nearest"}
    assert integral(project.compile(spec), [1]) == pytest.approx(np.e)
    assert "no value at 50% of the integration weight" in caplog.text


def test_places_with_no_effort_are_left_out(project):
    components = {"a": LINEAR, "seen": {"model": "offset", "input": "log(effort)"}}
    spec = model(
        project.points("events", scattered(20, 0, 0.5)),
        project.table("plots", geometry=[box(0, 0, 1, 1)]),
        components,
    )
    spec["data"]["effort"] = project.raster("effort", np.tile(np.arange(10) < 5, (10, 1)) * 2.0)
    assert np.exp(project.fit(spec)) == pytest.approx([20], rel=1e-3)


def test_score_blocks_do_not_depend_on_the_rule(project):
    events, plots = (
        project.points("events", scattered(40, 0.1, 0.9)),
        project.table("plots", geometry=[box(0.1, 0.1, 0.9, 0.9)]),
    )
    scores = []
    for keys in ({}, {"spacing": 0.013}, {"scheme": "vertices", "domain": {"geometry": "mesh"}}):
        meshes = {"mesh": project.square_mesh(cells=3)} if "domain" in keys else None
        term = project.compile(model(events, plots, meshes=meshes, **keys)).plan.terms[0]
        scores.append(
            np.bincount(term.score_blocks, term.law.log_density(np.full(len(term.weights), 4.0), np.zeros(0)))
        )
        assert term.locations[:40] == pytest.approx(scattered(40, 0.1, 0.9))
        assert list(term.source_rows[39:41]) == [39, -1]
    assert len(scores[0]) == 81
    assert scores[1] == pytest.approx(scores[0])
    assert scores[2] == pytest.approx(scores[0])


def test_weights_and_dropped_events(project):
    events = {"path": project.table("events", t=[1, None, 2], size=[2, 1, 3]), "missing": "drop"}
    spec = model(events, meshes={"line": {"knots": [0, 10]}}, domain={"t": "line"})
    spec["likelihoods"]["obs"]["weights"] = "size"
    assert np.exp(project.fit(spec)) == pytest.approx([0.5], rel=1e-3)
    spec["likelihoods"]["obs"]["weights"] = 7
    assert set(project.compile(spec).plan.terms[0].weights) == {7}


def test_recheck_samples_a_large_domain(project):
    events = project.points("events", scattered(5))
    compiled = project.compile(
        model(events, None, {"f": project.field()}, meshes={"mesh": project.square_mesh(cells=40)})
    )
    [term] = compiled.finer_terms()
    assert term.finer.weights.sum() == pytest.approx(term.fitted.weights.sum())
    assert term.finer.weights.sum() < 0.3
    stripes = 2.0 * (np.arange(41 * 41) // 41 % 2)
    assert term.change(stripes, np.zeros(2)) == pytest.approx((1 + np.e**2) / np.expm1(2) - 1, rel=0.15)


def test_a_survey_that_found_nothing(project):
    spec = model(project.points("events", []), project.table("plots", geometry=[box(0, 0, 2, 1)]))
    compiled = project.compile(spec)
    assert integral(compiled) == pytest.approx(2)
    assert not compiled.plan.terms[0].law.response.any()


def test_layer_over_the_whole_mesh(project):
    components = {"a": {"model": "factor", "input": "soil.kind", "coding": "full"}}
    spec = model(
        project.points("events", scattered(5)),
        None,
        components,
        meshes={"mesh": project.square_mesh()},
        domain={"geometry": "mesh"},
    )
    spec["data"]["soil"] = project.table(
        "soil", geometry=[box(0, 0, 0.37, 1), box(0.37, 0, 2, 1)], kind=["clay", "sand"]
    )
    assert integral(project.compile(spec), np.log([100, 1])) == pytest.approx(37.63)


def test_dates_and_cyclic_intervals_in_the_domain(project):
    events = project.table("events", hour=[23, 1, 12], day=["2024-05-01", "2024-05-01", "2024-05-02"])
    plots = project.table("plots", hour_from=[22, 10], hour_to=[26, 13], day=["2024-05-01", "2024-05-02"])
    meshes = {"clock": {"knots": [0, 6, 12, 18, 24], "cyclic": True}}
    domain = {"hour": "clock", "day": ["2024-05-01", "2024-05-02"]}
    components = {"a": {"model": "factor", "input": "day", "coding": "full"}}
    compiled = project.compile(model(events, plots, components, meshes=meshes, domain=domain))
    assert list(compiled.plan.blocks[0].labels) == domain["day"]
    assert integral(compiled, np.log([10, 1])) == pytest.approx(43)


def test_on_the_sphere(project):
    events = project.points("events", [[10, 10], [-170, 40]]) | {"crs": "EPSG:4326"}
    spec = model(
        events,
        None,
        {"f": project.field(priors={"range": {"fixed": 9000}, "sd": {"fixed": 1}})},
        meshes={"mesh": {"sphere": True, "max_edge": 5000}},
    )
    compiled = project.compile(spec)
    assert integral(compiled) == pytest.approx(4 * np.pi * 6371.0088**2)
    assert compiled.recheck_integrals(np.zeros(42), np.zeros(2))["obs"] < 1e-6
