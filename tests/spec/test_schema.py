import json
from pathlib import Path

import jsonschema
import pytest

from bruc.compiler.catalogue import CATALOGUE
from bruc.spec.schema import model_schema
from bruc.workflows.models import read_model

PUBLISHED = Path(__file__).parents[2] / "schemas" / "model.schema.json"


@pytest.fixture(scope="module")
def schema():
    return model_schema(CATALOGUE)


def test_the_published_schema_is_current(schema):
    assert json.loads(PUBLISHED.read_text()) == schema, "run: bruc schema > schemas/model.schema.json"


def test_every_key_has_a_description(schema):
    parts = {"": schema, **schema["$defs"]}
    keys = {(name, key): value for name in parts for key, value in parts[name].get("properties", {}).items()}
    assert len(keys) > 100
    assert [key for key, value in keys.items() if not value.get("description")] == []


def test_it_chooses_keys_by_model_and_family(schema):
    validator = jsonschema.Draft202012Validator(schema)
    likelihood = {"family": "poisson", "data": "d", "response": "y", "exposure": 2}
    model = {
        "data": {"d": "d.csv"},
        "components": {"a": {"model": "linear"}},
        "likelihoods": {"y": likelihood},
    }
    assert validator.is_valid(model)
    likelihood["family"] = "gaussian"
    assert not validator.is_valid(model)


def test_it_accepts_the_reference_models(schema, reference):
    validator = jsonschema.Draft202012Validator(schema)
    for path in reference.glob("cases/*/model.yaml"):
        validator.validate(read_model(path).data)
