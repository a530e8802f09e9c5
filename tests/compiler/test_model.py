import io

import numpy as np
import pytest
from shapely import box

from bruc.compiler.catalogue import CATALOGUE
from bruc.compiler.compile import compile_model
from bruc.compiler.model import Model
from bruc.data.table import Table
from bruc.expression.evaluate import evaluate
from bruc.spec.loading import load_model_file
from bruc.spec.model import spec_data


@pytest.fixture
def compiled(project):
    xy = np.random.default_rng(0).uniform(0, 1, (20, 2))
    return project.compile(
        {
            "data": {
                "rows": project.points("rows", xy, z=xy[:, 0], w=np.arange(20), id=np.arange(20) % 3),
                "zones": project.table("zones", geometry=[box(0, 0, 0.5, 1), box(0.5, 0, 1, 1)], n=[3, 4]),
                "height": project.raster("height", np.arange(100.0).reshape(10, 10) / 100),
            },
            "meshes": {"mesh": project.square_mesh(cells=3)},
            "components": {
                "slope": {"model": "linear", "input": "w - mean(w)"},
                "level": {"model": "iid", "input": "id"},
                "f": project.field(),
            },
            "likelihoods": {
                "obs": {"family": "gaussian", "data": "rows", "response": "z"},
                "counts": {
                    "family": "poisson",
                    "data": "zones",
                    "response": "n",
                    "predictor": "log(integral(exp(f * height)))",
                },
            },
        }
    )


@pytest.fixture
def restored(project, compiled):
    """The model as a results folder gives it back, with the inputs gone."""
    stream = io.BytesIO()
    np.savez(stream, **compiled.model.saved())
    for file in compiled.files:
        file.unlink()
    stream.seek(0)
    spec = load_model_file(spec_data(compiled.model.resolved_spec(), defaults=True), CATALOGUE).spec
    return Model.restore(spec, dict(np.load(stream, allow_pickle=False)))


def at(model, text, rows, latent, theta=None):
    return evaluate(model.evaluation(text, rows).bind(model.layout, with_hyperparameters=True), latent, theta)


def test_restored_model_gives_the_fitted_predictors(compiled, restored):
    latent = np.random.default_rng(1).normal(size=compiled.plan.size)
    for term, data in zip(compiled.plan.terms, ("rows", "zones"), strict=True):
        # A few rows only: the mean that centres `slope` must stay the fit's.
        rows = compiled.sources.table(data).take(slice(1, 4))
        expected = evaluate(term.predictor, latent)[1:4]
        assert at(restored, restored.predictor(term.name), rows, latent) == pytest.approx(expected, rel=1e-12)


def test_prediction_is_empty_where_a_fit_would_refuse(restored):
    rows = Table.of({"w": np.array([1.0, np.nan, 1])}, xy=np.array([[0.5, 0.5], [0.5, 0.5], [5, 5]]))
    evaluation = restored.evaluation("slope + f", rows)
    values = evaluate(evaluation.bind(restored.layout), np.ones(20))
    assert values == pytest.approx([1 - 9.5 + 1, np.nan, np.nan], nan_ok=True)
    causes = evaluation.places.causes(np.isnan(values))
    assert [(gap.rows.argmax(), gap.is_missing) for gap in causes] == [(1, True), (2, False)]
    zones = Table.of(shapes=np.array([box(0, 0, 1, 0.5), box(0.5, 0, 2, 1)]))
    assert at(restored, "integral(f)", zones, np.ones(20)) == pytest.approx([0.5, np.nan], nan_ok=True)
    assert np.isnan(at(restored, "integral(f)", zones.take(slice(1, 2)), np.ones(20))).all()


def test_predictions_name_hyperparameters(restored):
    theta = np.log([2.0, 3, 4, 5])
    assert at(restored, "f.range + level.precision + obs.sd", Table.of(), None, theta) == pytest.approx(
        [8.25]
    )


def test_an_extended_component_stands_in(restored):
    evaluation = restored.evaluation("level + level_latent[0]", Table.of({"id": np.array([2.0, 7])}))
    extension = restored.layout.components["level"].component.extend(evaluation.uses["level"][0].inputs)
    node = evaluation.bind(restored.layout.with_extension("level", extension.component))
    assert evaluate(node, np.arange(24.0)) == pytest.approx([23, 24])


def test_resolved_spec_spells_out_defaults(compiled):
    data = spec_data(compiled.model.resolved_spec())
    assert data["likelihoods"]["obs"]["predictor"] == "slope + level + f"
    assert data["likelihoods"]["obs"]["priors"] == {"precision": {"gamma": [1, 5e-5]}}
    assert data["likelihoods"]["counts"]["integration"] == {"scheme": "fine", "domain": {"geometry": "mesh"}}
    assert data["components"]["f"]["input"] == "geometry"
    assert data["components"]["slope"]["prior"]["sd"] == pytest.approx(1000**0.5)


def test_reference_cases_resolve_to_the_same_plan(reference):
    cases = [
        path for path in sorted(reference.glob("cases/*/model.yaml")) if "large_" not in path.parent.name
    ]
    assert cases
    for path in cases:
        first = compile_model(load_model_file(path.read_text(), CATALOGUE, path=path).spec, path.parent)
        resolved = load_model_file(spec_data(first.model.resolved_spec(), defaults=True), CATALOGUE).spec
        plans = first.plan, compile_model(resolved, path.parent).plan
        starts = [
            [(hyper.name, hyper.initial, hyper.stated) for hyper in plan.hyperparameters] for plan in plans
        ]
        assert repr(starts[0]) == repr(starts[1]), path
        latent = np.random.default_rng(2).uniform(0, 1, plans[0].size)
        theta = np.array([hyper.initial for hyper in plans[0].hyperparameters])
        for terms in zip(*(plan.terms for plan in plans), strict=True):
            assert np.array_equal(*(evaluate(term.predictor, latent, theta) for term in terms)), path
