from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr
from shapely import box

from bruc.compiler.model import Model
from bruc.compiler.prediction_choice import choose_target
from bruc.data.table import Table
from bruc.expression.evaluate import evaluate

LINEAR = {"model": "linear"}


def model(data, components, **likelihood):
    likelihood = {"family": "gaussian", "data": "rows", "response": "y"} | likelihood
    return {"data": {"rows": data}, "components": components, "likelihoods": {"obs": likelihood}}


def predictor(compiled, latent, theta=None, term=0):
    theta = [hyper.initial for hyper in compiled.plan.hyperparameters] if theta is None else theta
    return evaluate(compiled.plan.terms[term].predictor, np.array(latent, dtype=float), np.array(theta))


@pytest.fixture
def rows(project):
    return project.table("rows", y=[1, 2, 4], x=[10, 20, 30], z=[1, 2, 3], weight=[5, 5, 5], kind=list("aba"))


def test_default_predictor_sums_all_components(project, rows):
    components = {"a": LINEAR, "b": LINEAR | {"input": "x"}, "known": {"model": "offset", "input": "z"}}
    compiled = project.compile(model(rows, components))
    assert predictor(compiled, [1, 2]) == pytest.approx([22, 43, 64])
    assert compiled.plan.is_linear
    assert compiled.files == (project.folder / rows,)


def test_component_comes_before_a_column_and_stray_columns_do_nothing(project, rows):
    compiled = project.compile(model(rows, {"z": LINEAR | {"input": "z"}}, predictor='z + col("z") * 100'))
    assert predictor(compiled, [2]) == pytest.approx([102, 204, 306])
    assert compiled.plan.terms[0].weights == pytest.approx([1, 1, 1])


def test_constants_and_functions(project, rows, caplog):
    extra = {"constants": {"k": 3, "z": 7}, "functions": {"twice(v)": "2 * v"}}
    compiled = project.compile(model(rows, {"a": LINEAR}, predictor="twice(a) * k + z") | extra)
    assert predictor(compiled, [1]) == pytest.approx([7, 8, 9])
    assert "the column 'z' hides the constant" in caplog.text


def test_latent_and_eval(project, rows):
    components = {"b": LINEAR | {"input": "x"}, "level": {"model": "iid", "input": "z"}}
    text = "b_eval(z) + level_eval(z + 1) + 100 * level_latent[0]"
    compiled = project.compile(model(rows, components, predictor=f"{text} + level"))
    assert list(compiled.plan.blocks[1].labels) == ["1", "2", "3", "4"]
    assert predictor(compiled, [2, 0.1, 0.2, 0.3, 0.4]) == pytest.approx([12.3, 14.5, 16.7])


@pytest.mark.parametrize(
    ("slopes", "call", "latent", "expected"),
    [
        (["x"], 'u_eval("b", slope=5)', [1, 2, 3, 4], [22, 22, 22]),
        (["x", "z"], "u_eval(slope2=0)", [1, 2, 3, 4, 5, 6], [31, 82, 91]),
    ],
)
def test_eval_replaces_a_correlated_slope(project, rows, slopes, call, latent, expected):
    components = {"u": {"model": "correlated", "input": "kind", "slopes": slopes}}
    compiled = project.compile(model(rows, components, predictor=f"0 * u + {call}"))
    assert predictor(compiled, latent) == pytest.approx(expected)


def test_eval_replaces_a_variable_of_a_formula_everywhere_or_not_at_all(project, rows):
    def with_call(call):
        return model(rows, {"f": {"model": "fixed", "formula": "x + z + x:z + I(z^2)"}}, predictor=call)

    compiled = project.compile(with_call("f_eval(x=2)"))
    assert list(compiled.plan.blocks[0].labels) == ["intercept", "x", "z", "z^2", "x:z"]
    assert predictor(compiled, [1, 10, 0, 100, 1000]) == pytest.approx([2121, 4421, 6921])
    assert "cannot replace 'z', as the formula also has z^2" in project.refusal(with_call("f_eval(z=2)"))
    assert "as in f_eval(x=...)" in project.refusal(with_call("f_eval(2)"))


@pytest.mark.parametrize(("text", "expected"), [("x - x[0]", [90, 190]), ("x - x[-1]", [70, 170])])
def test_a_prediction_keeps_the_value_of_a_fitted_row(project, rows, text, expected):
    fitted = project.compile(model(rows, {"b": LINEAR | {"input": text}})).model
    target, _ = choose_target(fitted, Table.of({"x": np.array([100.0, 200])}), None, None, False, None)
    assert evaluate(target.node, np.ones(1)) == pytest.approx(expected)


@pytest.mark.parametrize(("data", "warns"), [(None, True), ("rows", False)])
def test_the_mean_of_an_effect_over_other_rows_is_pointed_out(project, rows, caplog, data, warns):
    fitted = project.compile(model(rows, {"b": LINEAR | {"input": "x"}}, predictor="b - mean(b)")).model
    choose_target(fitted, Table.of({"x": np.array([100.0, 200])}), None, None, False, data)
    assert ("mean(b) runs over the rows of this prediction" in caplog.text) == warns


@pytest.mark.parametrize("expr", [None, "b + trend"])
def test_new_rows_that_needed_the_keys_of_the_data_entry_are_pointed_out(project, caplog, expr):
    path = project.table("rows", y=[1, 2], x=[1, 2], day=[20240130, 20240131])
    data = {"path": path, "date_format": "%Y%m%d", "missing_values": [-999]}
    components = {"b": LINEAR | {"input": "x"}, "trend": LINEAR | {"input": "day"}}
    fitted = project.compile(model(data, components)).model
    fitted = Model.restore(fitted.spec, fitted.saved())
    sound = replace(Table.of({"x": np.ones(1), "day": np.array([19754.0])}), styles={"day": "date"})
    choose_target(fitted, sound, expr, None, False, None)
    assert "in the fit" not in caplog.text
    raw = Table.of({"x": np.array([1.0, -999]), "day": np.array([20240201.0, 20240202])})
    choose_target(fitted, raw, expr, None, False, None)
    assert "row 2: 'x' is -999" in caplog.text and "'day' held dates in the fit" in caplog.text


def test_a_column_of_the_rows_comes_before_a_look_alike_of_the_points(project, rows):
    own = {"points": "points", "block": "z"}
    spec = model(rows, {"a": LINEAR}, predictor="integral(a * x)", integration=own)
    spec["data"]["points"] = project.table("points", z=[1, 2, 3], X=[7, 7, 7])
    assert predictor(project.compile(spec), [1]) == pytest.approx([10, 20, 30])


def test_marginal_of_a_coefficient_multiplies_its_input(project, rows):
    slope = LINEAR | {"input": "x", "weights": "z", "marginal": {"exponential": {"rate": 0.5}}}
    compiled = project.compile(model(rows, {"b": slope}))
    assert predictor(compiled, [0.3]) == pytest.approx(-2 * np.log(ndtr(-0.3)) * np.array([10, 40, 90]))


def test_marginal_of_a_field_acts_after_interpolation(project, rows):
    field = project.field(input="z", marginal={"exponential": {"rate": 1}})
    compiled = project.compile(model(rows, {"f": field}) | {"meshes": {"mesh": {"knots": [1, 3]}}})
    assert predictor(compiled, [-1, 2]) == pytest.approx(-np.log(ndtr(-np.array([-1, 0.5, 2]))))


def test_copy_and_clinear_act_through_hyperparameters(project, rows):
    components = {
        "level": {"model": "iid", "input": "z"},
        "echo": {"model": "copy", "of": "level", "input": "5 - z", "priors": {"beta": {"normal": [0, 1]}}},
        "slope": {"model": "clinear", "input": "x", "bounds": [0, None]},
    }
    compiled = project.compile(model(rows, components))
    names = [hyper.name for hyper in compiled.plan.hyperparameters]
    assert names == ["level.sd", "echo.beta", "slope.beta", "obs.sd"]
    assert compiled.plan.terms[0].hyper == slice(3, 4)
    expected = np.array([1, 2, 3]) + 0.5 * np.array([4, 3, 2]) + 2 * np.array([10, 20, 30])
    assert predictor(compiled, [1, 2, 3, 4], [0, 0.5, np.log(2), 0]) == pytest.approx(expected)


def test_a_component_is_evaluated_only_where_it_is_used(project, rows):
    spec = model(
        rows, {"level": {"model": "iid", "input": "z"}, "b": LINEAR | {"input": "only"}}, predictor="level"
    )
    spec["data"]["more"] = project.table("more", y=[1, 2], z=[3, 9], only=[1, 2])
    spec["likelihoods"]["more"] = {"family": "poisson", "data": "more", "response": "y"}
    compiled = project.compile(spec)
    assert list(compiled.plan.blocks[0].labels) == ["1", "2", "3", "9"]
    assert predictor(compiled, [1, 2, 3, 4, 10], term=1) == pytest.approx([13, 24])


def test_constraints_removed_by_a_basis_still_hold_in_the_predictor(project):
    t, series = np.tile([1, 2, 3], 100), np.repeat(np.arange(100), 3)
    rows = project.table("rows", y=np.sin(np.arange(300)), t=t, series=series)
    compiled = project.compile(model(rows, {"walk": {"model": "rw1", "input": "t", "replicate": "series"}}))
    latent = np.random.default_rng(1).normal(size=200)
    assert predictor(compiled, latent) == pytest.approx(compiled.plan.blocks[0].basis @ latent)
    assert predictor(compiled, latent).reshape(100, 3).sum(axis=1) == pytest.approx(0, abs=1e-12)


def test_reference_level(project):
    rows = project.table("rows", y=[0.99, 1.01, 2.99, 3.01], kind=list("aabb"))
    components = {"intercept": LINEAR, "kind": {"model": "factor", "input": "kind", "reference": "b"}}
    assert project.fit(model(rows, components)) == pytest.approx([3, -2], abs=1e-3)


def test_missing_covariate_is_refused_or_dropped(project, caplog):
    rows = project.table("rows", y=[1, 2, 3], x=[10, None, 30], id=[1, 2, 3])
    components = {"b": LINEAR | {"input": "x"}, "level": {"model": "iid", "input": "id"}}
    assert "components.b.input: " in (message := project.refusal(model(rows, components)))
    assert "rows.csv, line 3: the column 'x' is empty" in message and "missing: drop" in message
    compiled = project.compile(model({"path": rows, "missing": "drop"}, components))
    assert list(compiled.plan.terms[0].source_rows) == [0, 2]
    assert list(compiled.plan.blocks[1].labels) == ["1", "3"]
    assert "1 of 3 rows are left out" in caplog.text
    assert compiled.likelihoods["obs"].dropped == 1


def test_a_missing_value_that_the_predictor_avoids_is_no_fault(project):
    rows = project.table("rows", y=[1, 2, 3], x=[10, None, 30])
    components = {"b": LINEAR | {"input": "x"}, "c": LINEAR}
    compiled = project.compile(model(rows, components, predictor="where(is_missing(x), c, b)"))
    assert predictor(compiled, [2, 7]) == pytest.approx([20, 7, 60])


def test_missing_exposure(project):
    rows = project.table("rows", y=[1, 2, None], e=[1, None, None], id=[1, 2, 3])
    assert "exposure: " in project.refusal(model(rows, {"a": LINEAR}, family="poisson", exposure="e"))
    dropping = model({"path": rows, "missing": "drop"}, {"a": LINEAR}, family="poisson", exposure="e")
    assert list(project.compile(dropping).plan.terms[0].source_rows) == [0, 2]


def test_empty_response_is_predicted_and_weights_multiply(project):
    rows = project.table("rows", y=[1, None, 3], w=[2, None, 0.5], id=[1, 2, 3])
    assert project.compile(model(rows, {"a": LINEAR}, weights="w")).plan.terms[0].weights == pytest.approx(
        [2, 0, 0.5]
    )
    assert "line 2: a weight must be finite and not negative" in project.refusal(
        model(rows, {"a": LINEAR}, weights="1 - w")
    )


def test_filter_keeps_positions_and_reads_dates(project):
    rows = project.table("rows", y=[1, 2, 3, 4], day=["2024-01-01", "2024-01-02", "2024-01-03", "2024-01-05"])
    data = {"path": rows, "filter": 'day > "2024-01-01"'}
    compiled = project.compile(model(data, {"state": {"model": "ar1", "input": "day"}}))
    assert list(compiled.plan.terms[0].source_rows) == [1, 2, 3]
    assert list(compiled.plan.blocks[0].labels) == ["2024-01-02", "2024-01-03", "2024-01-04", "2024-01-05"]
    assert "none of the 4 rows passes" in project.refusal(model(data | {"filter": "y > 9"}, {"a": LINEAR}))


@pytest.mark.parametrize(
    ("component", "likelihood", "expected"),
    [
        ({"input": "log(z - 1)"}, {}, "components.a.input: {}, line 2: this input is infinite"),
        ({"input": "log(z - 1.5)"}, {}, "{}, line 2: an input of the predictor is not a finite number"),
        ({}, {"predictor": "a * log(z - 1)"}, "likelihoods.obs.predictor: {}, line 2: the predictor is not"),
        (
            {},
            {"response": "log(y - 1.5)"},
            "likelihoods.obs.response: {}, line 2: `response` is not a finite",
        ),
        ({}, {"family": "poisson", "response": "y / 2"}, "obs.response: {}, line 2: a count must be a whole"),
        (
            {},
            {"response": "kind"},
            "likelihoods.obs.response: {}, lines 2, 3, 4: the column 'kind' must hold",
        ),
        ({"input": "kind"}, {}, "components.a.input: {}, lines 2, 3, 4: this needs numbers"),
        ({}, {"predictor": "a * obs.sd"}, "can stand in a prediction, but not in a predictor"),
        ({}, {"predictor": "a + a_eval(a)"}, "must follow from the data alone"),
        ({}, {"integration": {"scheme": "fine"}}, "`integration` has no effect"),
        ({}, {"predictor": "integral(a)"}, "nothing to integrate over"),
    ],
)
def test_refusals_name_key_file_and_rows(project, rows, component, likelihood, expected):
    message = project.refusal(model(rows, {"a": LINEAR | component}, **likelihood))
    assert expected.format(project.folder / rows) in message


def test_all_problems_come_in_one_pass(project, rows):
    components = {
        "a": LINEAR | {"input": "xx"},
        "idle": LINEAR,
        "field": project.field(input="x"),
        "area": {"model": "besag", "input": "z", "graph": "graph"},
    }
    spec = model(rows, components, predictor="a + wieght", response="why")
    spec["likelihoods"]["two"] = {
        "family": "poisson",
        "data": "rows",
        "response": "y",
        "predictor": "field + area",
    }
    lines = project.refusal(spec | {"graphs": {"graph": "absent.graph"}}).splitlines()
    assert {line.partition(":")[0] for line in lines if not line.startswith(" ")} == {
        "graphs.graph",
        "components.a.input",
        "components.idle",
        "components.field.mesh",
        "likelihoods.obs.predictor",
        "likelihoods.obs.response",
    }
    assert "  Did you mean 'weight'?" in lines


def test_location_outside_the_mesh_is_refused_with_both_extents(project):
    data = project.points("rows", [[0.5, 0.5], [5, 5]], z=[1, 2]) | {"missing": "drop"}
    spec = model(data, {"field": project.field()}, response="z") | {"meshes": {"mesh": project.square_mesh()}}
    assert "line 3: the input lies outside the mesh: the data spans x 0.5 to 5" in (
        message := project.refusal(spec)
    )
    assert "the mesh x 0 to 1, y 0 to 1" in message


def test_degrees_are_no_lengths(project, caplog):
    data = project.points("rows", [[0.5, 0.5], [0.7, 0.2]], z=[1, 2]) | {"crs": "EPSG:4326"}
    spec = model(data, {"field": project.field()}, response="z")
    for mesh in (project.square_mesh(), {"around": "rows"}):
        assert 'crs: "EPSG:32631"' in project.refusal(spec | {"meshes": {"mesh": mesh}})
    assert project.compile(spec | {"meshes": {"mesh": {"sphere": True, "max_edge": 5000}}}).plan.size == 42
    project.compile(spec | {"meshes": {"mesh": project.square_mesh()}, "crs": "EPSG:4326"})
    assert "degrees as lengths" in caplog.text


def test_rasters_and_layers_are_looked_up_at_the_rows(project, caplog):
    spec = model(project.points("rows", [[0.05, 0.95], [0.95, 0.05]], z=[1, 2]), {"a": LINEAR}, response="z")
    spec["data"]["height"] = project.raster("height", np.arange(100.0).reshape(10, 10))
    spec["data"]["zones"] = project.table(
        "zones", geometry=[box(0, 0, 0.5, 1), box(0.5, 0, 1, 1)], income=[3, 4]
    )
    project.compile(spec)
    assert "The raster 'height' is declared, but" in caplog.text
    spec["likelihoods"]["obs"]["predictor"] = "a * height + zones.income + geometry.x"
    assert predictor(project.compile(spec), [1]) == pytest.approx([3.05, 103.95])


@pytest.mark.parametrize(
    "text",
    [
        "2,-1,0\n-1,2,-1\n0,-1,2\n",
        ",a,b,c\na,2,-1,0\nb,-1,2,-1\nc,0,-1,2\n",
        "i,j,value\n1,1,2\n1,2,-1\n2,2,2\n2,3,-1\n3,3,2\n",
        "0 0 2\n1 0 -1\n1 1 2\n2 1 -1\n2 2 2\n",
        "%%MatrixMarket matrix coordinate real symmetric\n3 3 5\n1 1 2\n2 1 -1\n2 2 2\n3 2 -1\n3 3 2\n",
    ],
)
def test_matrix_files(project, rows, text):
    (project.folder / "matrix.txt").write_text(text)
    compiled = project.compile(model(rows, {"g": {"model": "generic", "input": "z", "matrix": "matrix.txt"}}))
    matrix = compiled.model.layout.components["g"].component.mappers["input"].matrix
    assert matrix.toarray().tolist() == [[2, -1, 0], [-1, 2, -1], [0, -1, 2]]
    assert project.folder / "matrix.txt" in compiled.files


def test_a_bad_response_does_not_hide_the_problems_of_components(project, rows):
    components = {"level": {"model": "iid", "input": "z", "priors": {"range": {"fixed": 1}}}}
    message = project.refusal(model(rows, components, family="poisson", response="-y"))
    assert "a count cannot be negative" in message
    assert "there is no hyperparameter 'range'" in message


def test_means_pass_over_empty_cells(project):
    rows = project.table("rows", y=[1, None, 5], x=[1, 2, 6])
    compiled = project.compile(model(rows, {"b": LINEAR | {"input": "x - mean(x)"}}, response="y - mean(y)"))
    assert compiled.plan.terms[0].law.response == pytest.approx([-2, np.nan, 2], nan_ok=True)
    assert predictor(compiled, [1]) == pytest.approx([-2, -1, 3])


@pytest.mark.parametrize(
    ("vertices", "triangles"),
    [
        ("0,0\n1,0\n1,1\n0,1\n", "1,2,3\n1,3,4\n"),
        (
            '"","V1","V2","V3"\n"1",0,0,0\n"2",1,0,0\n"3",1,1,0\n"4",0,1,0\n',
            '"","a","b","c"\n"1",1,2,3\n"2",1,3,4\n',
        ),
        ("y,x\n0,0\n0,1\n1,1\n1,0\n", "a b c\n0 1 2\n0 2 3\n"),
    ],
)
def test_mesh_tables_as_people_save_them(project, vertices, triangles):
    (project.folder / "v.csv").write_text(vertices)
    (project.folder / "t.csv").write_text(triangles)
    spec = model(project.points("rows", [[0.5, 0.2]], z=[1]), {"f": project.field()}, response="z")
    mesh = project.compile(
        spec | {"meshes": {"mesh": {"vertices": "v.csv", "triangles": "t.csv"}}}
    ).model.meshes["mesh"]
    assert mesh.vertices.tolist() == [[0, 0], [1, 0], [1, 1], [0, 1]]
    assert mesh.triangles.tolist() == [[0, 1, 2], [0, 2, 3]]


def test_a_level_matches_however_its_accents_are_encoded(project):
    rows, split = project.table("rows", y=[1, 2], town=["Bern", "Zürich"]), "Zu\u0308rich"
    components = {
        "town": {"model": "factor", "input": "town", "reference": split},
        "lake": LINEAR | {"input": f"town == '{split}'"},
    }
    assert predictor(project.compile(model(rows, components)), [1, 10]) == pytest.approx([1, 10])


@pytest.mark.parametrize(
    ("level", "is_near"), [("Forest", True), ("forrest", True), ("forest", 0), ("bog", 0)]
)
def test_a_comparison_with_a_misspelt_level_is_warned_of(project, caplog, level, is_near):
    rows = project.table("rows", y=[1, 2, 3], cover=["forest", "heath", "heath"])
    project.compile(model(rows, {"b": LINEAR | {"input": f"cover == '{level}'"}}))
    assert (f"'cover' is never '{level}'. Did you mean 'forest'?" in caplog.text) == is_near
