"""Levels, times and keys as users give them."""

import copy
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bruc.errors import InputError
from bruc.latent import catalogue
from bruc.latent.component import Component
from bruc.latent.resources import Resources
from tests.latent.cases import CASES, FIELD, PATH, POINTS, UNEVEN, WHOLE, WORDS, learn, model_of, text

DATES = {"dates": frozenset({"input"})}
EXPONENTIAL = {"exponential": {"rate": 1}}


def design(component, values):
    return component.design({"input": np.asarray(values)}).matrix.toarray()


def days(*dates):
    return np.array(dates, dtype="datetime64[s]").astype(float) / 86400


def test_levels_match_by_value_across_tables_and_sort_by_size():
    component = learn({"model": "iid"}, [10.0, 1, np.nan], text("1", "2.0", "007", None, "b", "A"))
    assert list(component.labels) == ["1", "2", "007", "10", "A", "b"]
    assert_array_equal(design(component, [2.0, 10]), design(component, text("2", "10")))
    with pytest.raises(InputError, match="'7'"):
        design(component, [7.0])


def test_an_unseen_factor_level_is_refused_with_the_levels_and_its_rows():
    component = learn({"model": "factor"}, text("c", "a", "b"))
    inputs = {"input": text(None, "a", "B")}
    assert component.extend(inputs) is None
    with pytest.raises(InputError, match=r"(?s)'B'.*'a', 'b', 'c'") as refusal:
        component.design(inputs)
    assert list(refusal.value.rows) == [False, False, True]


@pytest.mark.parametrize(("levels", "reference"), [(text("a", "b"), "b"), ([1.0, 2], 2), ([0.0, 1], True)])
def test_the_reference_level_has_no_coefficient(levels, reference):
    assert_array_equal(design(learn({"model": "factor", "reference": reference}, levels), levels), [[1], [0]])


@pytest.mark.parametrize(
    ("times", "labels"),
    [
        (days("2020-01-15", "2020-02-15", "2020-04-15"), ["2020-01", "2020-02", "2020-03", "2020-04"]),
        (days("2019-12-31", "2020-01-31", "2020-02-29"), ["2019-12", "2020-01", "2020-02"]),
        (days("2019-07-01", "2020-07-01", "2022-07-01"), ["2019-07", "2020-07", "2021-07", "2022-07"]),
        (days("2020-01-01", "2020-01-08", "2020-01-22"), [f"2020-01-{day:02}" for day in (1, 8, 15, 22)]),
        (days("2021-01-30", "2021-02-27", "2021-03-27"), ["2021-01-30", "2021-02-27", "2021-03-27"]),
        (days("2020-01-01T01", "2020-01-01T02", "2020-01-01T04"), [f"2020-01-01T0{h}:00:00" for h in "1234"]),
    ],
)
def test_dates_step_by_the_calendar(times, labels):
    component = learn({"model": "ar1"}, times, **DATES)
    assert list(component.labels) == labels
    assert design(component, times)[-1, -1] == 1


def test_fractional_steps_survive_rounding():
    assert list(learn({"model": "ar1"}, [0.1, 0.1 + 0.2, 0.3, 0.4]).labels) == ["0.1", "0.2", "0.3", "0.4"]
    months = np.round(2000 + np.delete(np.arange(240), [5, 50, 51]) / 12, 3)
    assert learn({"model": "ar1"}, months).size == 240
    assert learn({"model": "ar1", "step": 1}, [2000.0, 2002, 2004]).size == 5


def test_a_time_between_steps_is_refused():
    with pytest.raises(InputError, match="not among the steps of 2 from 2000 to 2004: 2001"):
        design(learn({"model": "ar1"}, [2000.0, 2002, 2004]), [2001.0])


def test_a_walk_interpolates_and_a_cyclic_one_wraps():
    assert_allclose(design(learn({"model": "rw2"}, [0.0, 1, 5]), [2.0]), [[0, 0.75, 0.25]])
    months = learn({"model": "rw2", "cyclic": True}, [1.0, 2, 3, 4, 7, 8, 9, 10, 11, 12])
    assert months.size == 12
    assert_allclose(design(months, [13.0, 12.5])[:, [0, 11]], [[1, 0], [0.5, 0.5]])
    assert learn({"model": "rw1", "cyclic": True, "period": 12}, [3.0, 4, 5, 17, 20]).size == 12


def test_nearly_equal_inputs_of_an_rw2_share_knots(caplog):
    values = np.random.default_rng(0).random(5000)
    component = learn({"model": "rw2"}, values)
    assert component.size <= 2001
    assert "`bins`" in caplog.text
    assert_allclose(component.design({"input": values}).matrix @ component.labels.astype(float), values)


def test_a_location_outside_the_mesh_is_reported():
    found = learn(*CASES["matern"]).design({"input": np.array([[0.5, 0.5], [np.nan, 0], [5, 5]])})
    assert [(why.is_missing, list(why.rows)) for why in found.reasons] == [
        (True, [False, True, False]),
        (False, [False, False, True]),
    ]
    assert_allclose(found.matrix.sum(axis=1), [1, 0, 0])


def test_harmonics_are_cosines_and_sines():
    assert_allclose(
        design(learn({"model": "harmonics", "order": 2, "period": 12}, [0.0]), [15.0]),
        [[0, 1, -1, 0]],
        atol=1e-12,
    )


def test_a_coefficient_with_a_marginal_is_standard_normal():
    plain, mapped = (learn({"model": "linear"} | keys, [1.0]) for keys in ({}, {"marginal": EXPONENTIAL}))
    assert plain.structure.values(np.zeros(0)) == pytest.approx([0.001])
    assert mapped.structure.values(np.zeros(0)) == pytest.approx([1])


def test_constraints_act_on_the_coefficients_rather_than_their_distance_from_the_prior_mean():
    keys = {"model": "factor", "coding": "full", "prior": {"mean": 3}, "sum_to_zero": True}
    component = learn(keys | {"initial": [1, 2, 3, 6]}, WORDS)
    assert_allclose(component.mean + component.structure.centre(np.zeros(0)), 0, atol=1e-12)
    assert_allclose(component.initial, [-2, -1, 0, 3], atol=1e-12)


def test_copy_and_clinear_declare_beta():
    fixed = model_of({"model": "copy", "of": "trend", "input": "s"})
    assert (fixed.coefficient().prior, fixed.coefficient().initial) == (None, 1)
    assert fixed.expressions_for({"input": "t", "replicate": "r"}) == {"input": "s", "replicate": "r"}
    with pytest.raises(InputError, match="'trend' has no replicate"):
        model_of({"model": "copy", "of": "trend", "replicate": "r"}).expressions_for({"input": "t"})
    beta = model_of({"model": "clinear", "input": "x", "bounds": [2, float("inf")]}).coefficient()
    assert beta.scale.natural(beta.initial) == pytest.approx(2 + np.e)
    assert beta.prior.sd**-2 == pytest.approx(10)


def test_the_start_of_a_free_copy():
    keys = {"model": "copy", "of": "trend", "priors": {"beta": {"normal": [1, 2]}}}
    assert [model_of(keys).coefficient(is_anchored).initial for is_anchored in (False, True)] == [1, 1e-3]
    assert model_of(keys | {"initial": -2}).coefficient(True).initial == -2
    with pytest.raises(InputError, match="beta is fixed"):
        model_of({"model": "copy", "of": "trend", "initial": -2}).coefficient()


def test_a_location_needs_no_quotes():
    keys = {"model": "matern", "mesh": "mesh", "input": ["east / 1000", 0]}
    keys["priors"] = {"range": {"fixed": 1}, "sd": {"fixed": 1}}
    assert model_of(keys).expressions() == {"input": "[east / 1000, 0]"}


def test_bym2_may_say_that_it_is_scaled():
    keys = {"model": "bym2", "graph": "g", "input": "area"}
    assert model_of(keys | {"scale": True}).model_dump() == model_of(keys).model_dump()


ALL_ONES = {"weights": [1] * 5}


@pytest.mark.parametrize(
    ("keys", "values", "key", "words"),
    [
        ({"model": "linear"}, WORDS, "input", "needs numbers"),
        ({"model": "linear"}, [1, np.inf], "input", "infinite"),
        ({"model": "linear", "sum_to_zero": True}, WHOLE, "sum_to_zero", "no meaning"),
        ({"model": "linear", "marginal": EXPONENTIAL, "prior": {"sd": 2}}, WHOLE, "prior", "already"),
        ({"model": "linear", "priors": {"sd": {"fixed": 1}}}, WHOLE, "priors.sd", "no hyperparameter"),
        ({"model": "offset", "replicate": "r"}, WHOLE, "replicate", "no meaning"),
        ({"model": "clinear", "bounds": [2, 1]}, WHOLE, "bounds", "not below"),
        (
            {"model": "copy", "of": "a", "group": {"model": "ar1", "input": "t"}},
            WHOLE,
            "group.model",
            "original",
        ),
        ({"model": "iid", "input": None}, WHOLE, "input", "needs an input"),
        ({"model": "iid"}, POINTS, "input", "not a location"),
        ({"model": "iid"}, [np.nan], "input", "no values"),
        ({"model": "iid", "sum_to_zero": True}, [1.0], "sum_to_zero", "none of the 1 nodes"),
        ({"model": "iid", "initial": [1, 2]}, WORDS, "initial", "2 values for 4 nodes"),
        ({"model": "iid", "priors": {"group_rho": {"fixed": 0}}}, WORDS, "priors.group_rho", "no hyper"),
        ({"model": "iid", "constraints": [ALL_ONES]}, WORDS, "constraints.0.weights", "5 weights for 4"),
        ({"model": "rw1", "constraints": [ALL_ONES]}, WHOLE, "constraints.0.weights", "combination"),
        ({"model": "factor", "reference": "B"}, WORDS, "reference", "Did you mean 'b'"),
        ({"model": "ar1"}, [0, 0.37, 1.9, 2.03], "input", "takes any times: ou"),
        ({"model": "ar1", "priors": {"rho": {"pc": [2, 0.1]}}}, WHOLE, "priors.rho", "cannot exceed"),
        ({"model": "seasonal", "period": 12}, WHOLE, "input", "at least 13 steps"),
        ({"model": "rw2", "bins": 20_000, "constraints": [ALL_ONES]}, WHOLE, "input", "up to 10,000"),
        ({"model": "rw2"}, [1.0, 2], "input", "at least 3"),
        ({"model": "rw2", "mesh": "square"}, WHOLE, "mesh", "one-dimensional"),
        ({"model": "rw2", "mesh": "line", "cyclic": True}, WHOLE, "cyclic", "not cyclic"),
        ({"model": "besag", "graph": "part"}, WHOLE, "graph", "Did you mean 'parts'"),
        ({"model": "besag", "graph": "parts"}, [0.0], "input", "nodes of the graph: '0'"),
        ({"model": "bym2", "graph": "parts", "sum_to_zero": False}, WHOLE, "sum_to_zero", "no meaning"),
        ({"model": "generic", "matrix": "singular"}, WHOLE, "rank_deficiency", "has 1 eigenvalues of 0"),
        ({"model": "generic", "matrix": "regular", "rank_deficiency": 1}, WHOLE, "rank_deficiency", "has 0"),
        ({"model": "matern", "mesh": "square"}, POINTS, "priors.range", "no default"),
        (FIELD | {"mesh": "square"}, WHOLE, "input", "needs locations"),
        (FIELD | {"mesh": "line", "anisotropy": True}, WHOLE, "anisotropy", "in the plane"),
        (FIELD | {"mesh": "line", "barriers": "land"}, WHOLE, "barriers", "two-dimensional"),
    ],
)
def test_bad_input_is_refused_at_its_key(keys, values, key, words):
    with pytest.raises(InputError, match=words) as refusal:
        component = learn(keys, values)
        _ = design(component, values), component.initial
    assert ".".join(map(str, refusal.value.key)) == key


@pytest.mark.parametrize(
    ("matrix", "words"), [(np.tril(PATH), "both triangles"), (-PATH, "negative"), (PATH[1:], "square")]
)
def test_a_bad_matrix_is_refused(matrix, words):
    with pytest.raises(InputError, match=words):
        learn({"model": "generic", "matrix": "m"}, WHOLE, matrix=lambda path: matrix)


def test_a_matrix_written_with_few_digits_keeps_its_rank_deficiency():
    keys = {"model": "generic", "matrix": "m", "rank_deficiency": 1}
    structure = learn(keys, WHOLE, matrix=lambda path: np.round(PATH / 3, 6)).structure
    assert structure.log_determinant(np.zeros(1)) == pytest.approx(np.log(6 / 3**5), abs=1e-4)


def test_a_structure_can_be_copied_after_use():
    structure, theta = learn(*CASES["matern"]).structure, np.zeros(2)
    assert structure.log_determinant(theta) == copy.deepcopy(structure).log_determinant(theta)


def test_the_plugin_in_the_manual_is_saved_and_normalised(monkeypatch):
    manual = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text(encoding="utf-8")
    monkeypatch.setattr(catalogue, "LATENT_MODELS", {})
    exec(manual.split("```python")[1].split("```")[0], {"__name__": __name__})
    model = catalogue.LATENT_MODELS["cubic"](model="cubic", input="x")
    restored = Component.restore(model, Component.learn(model, [{"input": UNEVEN}], Resources()).saved())
    assert_allclose(design(restored, [UNEVEN.mean() + 2]), [[2, 4, 8]])
    assert restored.structure.log_determinant(np.ones(1)) == pytest.approx(np.log(36) - 6)
    assert restored.structure.log_determinant_gradient(np.ones(1)) == pytest.approx([-6])
