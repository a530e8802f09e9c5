"""The JSON Schema of model files, with which editors complete and explain keys."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from bruc.spec.model import ModelSpec
from bruc.spec.validation import Catalogue


class _Generator(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def model_schema(catalogue: Catalogue) -> dict[str, Any]:
    models: list[type[BaseModel]] = [
        ModelSpec,
        *catalogue.latent_models.values(),
        *catalogue.families.values(),
    ]
    references, shared = models_json_schema(
        [(model, "validation") for model in models], schema_generator=_Generator
    )
    definitions = shared["$defs"]
    schema = definitions.pop(ModelSpec.__name__)

    def choice(selector: str, classes: Mapping[str, type[BaseModel]], description: str) -> dict[str, Any]:
        """With if/then, an editor reports against the chosen class alone."""
        return {
            "type": "object",
            "required": [selector],
            "properties": {selector: {"enum": sorted(classes), "description": description}},
            "allOf": [
                {
                    "if": {"properties": {selector: {"const": name}}, "required": [selector]},
                    "then": references[classes[name], "validation"],
                }
                for name in sorted(classes)
            ],
        }

    definitions["ComponentSpec"] = choice("model", catalogue.latent_models, "The latent model.")
    definitions["LikelihoodSpec"] = choice("family", catalogue.families, "The distribution of the responses.")
    dialect = {"$schema": GenerateJsonSchema.schema_dialect}
    return dialect | schema | {"title": "bruc model file", "$defs": definitions}
