"""What every part of the model file shares."""

from os import PathLike, fspath
from typing import Annotated, Any

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetJsonSchemaHandler,
    WithJsonSchema,
    model_validator,
)
from pydantic.json_schema import JsonSchemaValue


class Strict(BaseModel):
    """Keys of a model file. Every field has a `description`, which the schema and the manual show."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        strict=True,
        allow_inf_nan=False,
        defer_build=True,
    )


class PathEntry(Strict):
    """An entry for which a bare path stands for `{path: ...}`."""

    @model_validator(mode="before")
    @classmethod
    def _accept_bare_path(cls, value: object) -> object:
        return {"path": fspath(value)} if isinstance(value, str | PathLike) else value

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, handler: GetJsonSchemaHandler) -> JsonSchemaValue:
        # `properties` binds objects only, so the same schema can admit a path alone.
        described = handler(schema)
        handler.resolve_ref_schema(described)["type"] = ["object", "string"]
        return described


def _number_as_text(value: object) -> object:
    return repr(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


def _pair_as_text(value: object) -> object:
    parts = list(map(_number_as_text, value)) if isinstance(value, list) else []
    is_pair = len(parts) == 2 and all(isinstance(part, str) for part in parts)
    return f"[{parts[0]}, {parts[1]}]" if is_pair else value


_WRITTEN = {"type": ["string", "number"]}
Expression = Annotated[str, BeforeValidator(_number_as_text), WithJsonSchema(_WRITTEN)]
ExpressionOrPair = Annotated[
    Expression,
    BeforeValidator(_pair_as_text),
    WithJsonSchema({"anyOf": [_WRITTEN, {"type": "array", "items": _WRITTEN, "minItems": 2, "maxItems": 2}]}),
]
"""A location, `[x, y]`, needs no quotes."""
Positive = Annotated[float, Field(gt=0)]
Pair = Annotated[list[float], Field(min_length=2, max_length=2)]
