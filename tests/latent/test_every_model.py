"""What every registered model must satisfy, alone and with groups, replicates and constraints."""

import io

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bruc.latent import component as component_module
from bruc.latent.catalogue import LATENT_MODELS
from bruc.latent.component import Component
from bruc.latent.model import NodeModel
from tests.latent.cases import CASES, COPIES, allowed_directions, as_inputs, dense, learn

VARIANTS = {
    "plain": {},
    "free": {"sum_to_zero": False},
    "zero_sum": {"sum_to_zero": True},
    "exchangeable": {"group": {"input": "g"}},
    "ar1_replicated": {"group": {"model": "ar1", "input": "g"}, "replicate": "r"},
    "rw2_groups": {"group": {"model": "rw2", "input": "g"}},
    "constrained": {"constraints": 0.0},
    "displaced": {"constraints": 1.5, "group": {"model": "rw1", "input": "g"}},
    "rebased": {"sum_to_zero": True, "replicate": "r", "group": {"model": "iid", "input": "g"}},
}
PAIRS = [
    (case, variant)
    for case, (keys, _) in CASES.items()
    for variant, extra in VARIANTS.items()
    if not set(extra) & set(LATENT_MODELS[keys["model"]].meaningless)
]


def build(case, variant, monkeypatch):
    keys, inputs = CASES[case]
    inputs, extra = as_inputs(inputs) | COPIES, dict(VARIANTS[variant])
    if "constraints" in extra:
        weights = np.random.default_rng(2).normal(size=learn(keys, inputs).size)
        extra["constraints"] = [{"weights": weights.tolist(), "value": extra["constraints"]}]
    if variant == "rebased":
        monkeypatch.setattr(component_module, "MOST_CONSTRAINTS", 0)
    return learn(keys | extra, inputs), inputs


def dense_normaliser(structure, theta):
    """The rank, and twice the log of what makes exp(−½xᵀQx) a density on the constrained set."""
    precision, allowed = dense(structure, structure.values(theta)), allowed_directions(structure)
    within = allowed.T @ precision @ allowed
    eigenvalues = np.linalg.eigvalsh(within)
    assert eigenvalues[0] > -1e-11 * eigenvalues[-1]
    positive = eigenvalues[eigenvalues > 1e-11 * eigenvalues[-1]]
    point = np.linalg.lstsq(structure.constraints.toarray(), structure.constraint_values)[0]
    point -= allowed @ np.linalg.lstsq(within, allowed.T @ precision @ point, rcond=1e-11)[0]
    return len(positive), np.log(positive).sum() + point @ precision @ point


def test_every_model_with_nodes_has_a_case():
    with_nodes = {name for name, model in LATENT_MODELS.items() if issubclass(model, NodeModel)}
    assert with_nodes == {keys["model"] for keys, _ in CASES.values()}


@pytest.mark.parametrize("name", LATENT_MODELS)
def test_every_key_is_described(name):
    assert all(field.description for field in LATENT_MODELS[name].model_fields.values())
    assert LATENT_MODELS[name].model_json_schema()["description"]


@pytest.mark.parametrize(("case", "variant"), PAIRS)
def test_structure_agrees_with_dense_algebra(case, variant, monkeypatch):
    component, _ = build(case, variant, monkeypatch)
    structure = component.structure
    assert structure.hyperparameters == component.hyperparameters
    assert (structure.rows >= structure.columns).all()
    assert len(set(zip(structure.rows, structure.columns, strict=True))) == len(structure.rows)
    start = np.array([hyper.initial for hyper in structure.hyperparameters])
    theta = start + np.random.default_rng(3).normal(0, 0.3, len(start))
    rank, normaliser = dense_normaliser(structure, theta)
    assert structure.rank == rank
    assert structure.log_determinant(theta) == pytest.approx(normaliser, rel=1e-7, abs=1e-7)
    gradient, slopes = structure.value_gradient(theta), structure.log_determinant_gradient(theta)
    assert gradient.shape == (len(theta), len(structure.rows))
    assert slopes.shape == theta.shape
    for index, step in enumerate(1e-5 * np.eye(len(theta))):
        change = (structure.values(theta + step) - structure.values(theta - step)) / 2e-5
        assert_allclose(gradient[index], change, atol=1e-8 * np.abs(structure.values(theta)).max())
        slope = (structure.log_determinant(theta + step) - structure.log_determinant(theta - step)) / 2e-5
        assert slopes[index] == pytest.approx(slope, rel=1e-5, abs=1e-5)
    start_values = structure.constraints @ (component.initial - component.mean)
    assert_allclose(start_values, structure.constraint_values, atol=1e-10)


@pytest.mark.parametrize(
    ("case", "variant"), [pair for pair in PAIRS if pair[1] in ("plain", "ar1_replicated")]
)
def test_a_saved_component_replays_its_design_and_prior(case, variant, monkeypatch):
    component, inputs = build(case, variant, monkeypatch)
    file = io.BytesIO()
    np.savez(file, **component.saved())
    file.seek(0)
    restored = Component.restore(component.model, dict(np.load(file, allow_pickle=False)))
    design, some = component.design(inputs), [7, 0, 4]
    assert not design.unmapped.any()
    assert design.matrix.shape == (12, component.size)
    replayed = restored.design({key: values[some] for key, values in inputs.items()})
    assert_array_equal(replayed.matrix.toarray(), design.matrix.toarray()[some])
    assert list(restored.labels) == list(component.labels)
    assert len(set(component.labels)) == component.size
    assert restored.extend(inputs) is None
    theta = np.array([hyper.initial for hyper in component.hyperparameters])
    assert_array_equal(restored.structure.values(theta), component.structure.values(theta))


@pytest.mark.parametrize("case", CASES)
def test_missing_inputs_leave_empty_rows(case):
    keys, inputs = CASES[case]
    inputs = as_inputs(inputs)
    component, key = learn(keys, inputs), next(iter(inputs))
    holed = inputs[key].copy()
    holed[3] = None
    design = component.design(inputs | {key: holed})
    expected = component.design(inputs).matrix.toarray()
    expected[3] = 0
    assert_array_equal(design.matrix.toarray(), expected)
    assert [(why.key, why.is_missing, list(np.flatnonzero(why.rows))) for why in design.reasons] == [
        (key, True, [3])
    ]
    assert component.design({key: values[:0] for key, values in inputs.items()}).matrix.shape[0] == 0
