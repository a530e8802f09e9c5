import json
import math

import geopandas as gpd
import pytest

from tests.figures.survey import CRS


def reviewed(bruc, *changes):
    run = bruc("mesh", "model.yaml", "--json", "--format", "svg", *(f"--set={change}" for change in changes))
    assert run.status == 0, run.err
    return json.loads(run.out)["meshes"]


def test_the_mesh_is_written_for_a_gis_and_measured(here, bruc):
    [mesh] = reviewed(bruc)
    triangles, quality = gpd.read_file(here / "meshes/mesh.gpkg"), mesh["quality"]
    assert triangles.crs.equals(CRS) and len(triangles) == quality["triangles"]
    assert triangles.area.sum() == pytest.approx(quality["area"])
    assert triangles.filter(like="vertex").max(axis=None) == quality["vertices"] - 1
    margin = triangles.union_all().boundary.distance(gpd.read_file("zones.gpkg").union_all())
    assert quality["margin_around_the_data"] == pytest.approx(margin, rel=0.05)
    assert (mesh["remarks"], mesh["ranges"]) == ([], {"field": pytest.approx([10, 10, 10])})
    assert "The mesh suits these priors" in bruc("mesh", "model.yaml", "--out", "there").out
    assert (here / "there/mesh.png").is_file()


def test_the_range_prior_has_its_closed_form_quantiles(here, bruc):
    [mesh] = reviewed(bruc, "components.field.priors={range: {pc: [0.5, 0.1]}, sd: {fixed: 1}}")
    expected = [0.5 * math.log(0.1) / math.log(share) for share in (0.05, 0.5, 0.95)]
    assert mesh["ranges"]["field"] == pytest.approx(expected, rel=1e-4)
    assert "coarse for the prior of 'field'" in mesh["remarks"][0]


@pytest.mark.parametrize(
    ("change", "remark"),
    [
        ("components.field.priors.range.fixed=5000", "beyond the whole mesh"),
        ("meshes.mesh.offset=[1, 1]", "border"),
    ],
)
def test_a_mesh_that_is_too_small_gets_a_remark(here, bruc, change, remark):
    assert remark in reviewed(bruc, change)[0]["remarks"][0]


def test_data_outside_a_given_mesh_are_counted_and_inputs_are_safe(here, bruc):
    (here / "v.csv").write_text("x,y\n-1,-1\n5,-1\n5,11\n-1,11\n")
    (here / "t.csv").write_text("a,b,c\n1,2,3\n1,3,4\n")
    outside = (gpd.pd.read_csv("obs.csv")["east"] > 5).sum()
    [mesh] = reviewed(bruc, "meshes={mesh: {vertices: v.csv, triangles: t.csv}}")
    assert mesh["remarks"][0] == f"{outside} of the 160 points of 'obs' lie outside the mesh."
    run = bruc("mesh", "model.yaml", "--out", ".", "--set", "meshes.zones={around: zones}")
    assert run.status == 2 and "never replaces an input" in run.err


def test_meshes_on_a_line_and_on_the_sphere(here, bruc):
    (here / "model.yaml").write_text(
        "data: {obs: obs.csv}\ncomponents: {a: {model: linear}}\n"
        "likelihoods: {y: {family: gaussian, data: obs, response: y}}\n"
    )
    assert "has no meshes" in bruc("mesh", "model.yaml").err
    line, earth = reviewed(bruc, "meshes={line: {knots: [0, 1, 3]}, earth: {sphere: true, max_edge: 3000}}")
    assert line["quality"]["longest_edge"] == 2 and (here / "meshes/line.csv").read_text().startswith("knot")
    assert earth["quality"]["area"] == pytest.approx(4 * math.pi * 6371**2, rel=1e-4)
