"""One check reports every independent problem, and none that only echoes another."""

import pytest
from shapely import box

LINEAR = {"model": "linear"}


@pytest.fixture
def spec(project):
    rows = project.points("rows", [[0.2, 0.2], [0.7, 0.6]], z=[1, 2], kind=["forest", "Zürich"])
    area = project.table("area", geometry=[box(0, 0, 1, 1)], count=[3])
    return {
        "data": {"rows": rows, "area": area},
        "meshes": {"mesh": {"around": "area", "max_edge": 0.4}},
        "components": {"a": LINEAR, "field": project.field()},
        "likelihoods": {
            "obs": {"family": "gaussian", "data": "rows", "response": "z"},
            "events": {"family": "cp", "data": "rows", "integration": {"samplers": "area"}},
            "total": {
                "family": "poisson",
                "data": "area",
                "response": "count",
                "predictor": "log(integral(exp(a + field)))",
            },
        },
    }


def keys_at_fault(project, spec):
    lines = project.refusal(spec).splitlines()
    return sorted(line.partition(":")[0] for line in lines if not line.startswith(" "))


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"data": {"area": "absent.gpkg"}}, "data.area"),
        ({"data": {"area": {"path": "area.csv", "filter": "cuont > 0"}}}, "data.area.filter"),
        ({"data": {"r": "absent.tif"}, "components": {"a": LINEAR | {"input": "r"}}}, "data.r"),
        ({"data": {"r": "absent.gpkg"}, "components": {"a": LINEAR | {"input": "r.income"}}}, "data.r"),
        ({"components": {"a": LINEAR | {"input": "z +"}}}, "components.a.input"),
        ({"components": {"twin": {"model": "copy", "of": "feild"}}}, "components.twin.of"),
        ({"predictions": {"map": {"expr": "exp(a"}}}, "predictions.map.expr"),
    ],
)
def test_a_bad_entry_does_not_hide_the_likelihoods(project, spec, changes, key):
    for section, entries in changes.items():
        spec[section] = spec.get(section, {}) | entries
    spec["likelihoods"]["obs"]["response"] = "zz"
    assert keys_at_fault(project, spec) == sorted([key, "likelihoods.obs.response"])


def test_a_bad_predictor_or_component_hides_neither_responses_nor_other_components(project, spec):
    spec["components"] |= {"field": project.field(input="["), "b": LINEAR | {"input": "zz"}}
    spec["likelihoods"]["total"] |= {"predictor": "log(", "response": "cuont"}
    expected = ["components.b.input", "components.field.input"]
    assert keys_at_fault(project, spec) == [
        *expected,
        "likelihoods.total.predictor",
        "likelihoods.total.response",
    ]


def test_locations_are_not_judged_in_a_crs_that_a_missing_file_would_have_set(project, spec):
    degrees = {"rows": spec["data"]["rows"] | {"crs": "EPSG:4326"}}
    spec["data"] = {"area": "absent.gpkg"} | degrees
    spec["meshes"]["mesh"]["around"] = "rows"
    assert keys_at_fault(project, spec) == ["data.area"]
