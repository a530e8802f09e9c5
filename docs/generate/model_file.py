"""The model-file reference, from the JSON Schema."""

import json
from collections import Counter
from collections.abc import Iterator
from typing import Any

from bruc.compiler.catalogue import CATALOGUE
from bruc.spec.schema import model_schema
from docs.generate.markdown import prose, table

Schema = dict[str, Any]

INTRODUCTION = """\
# The model file

Every key of a model file, which is YAML, or TOML if its name ends in `.toml`. Paths are relative to
the file. A key that is unknown, or has no effect where it stands, is refused. `bruc schema` prints the
same reference for editors, and `--set KEY=VALUE` changes a key for one run.

Below, an [expression](expressions.md) may be just a column's name or a number, and "name: X" is a mapping
from names of your choice to X."""

SECTIONS = {
    "DataSpec": ("Data entry", "data.md"),
    "MeshSpec": ("Mesh", "meshes.md"),
    "KnotRange": ("Knot range", ""),
    "GraphSpec": ("Graph", "meshes.md#graphs"),
    "ComponentSpec": ("Component", "latent-models.md"),
    "GroupSpec": ("Group", ""),
    "ConstraintSpec": ("Constraint", ""),
    "MarginalSpec": ("Marginal", "expressions.md#marginals"),
    "CoefficientPrior": ("Coefficient prior", ""),
    "PriorSpec": ("Prior", "latent-models.md#choosing-priors"),
    "LikelihoodSpec": ("Likelihood", "likelihoods.md"),
    "IntegrationSpec": ("Integration", "point-processes.md"),
    "PredictionSpec": ("Prediction", "prediction.md"),
    "GridSpec": ("Grid", ""),
    "Options": ("Options", ""),
}
"""The title of each definition that has a section, and the page that explains it. Others stand inline."""

EXPRESSION = ["string", "number"]
NOT_EXPRESSIONS = {"formula": "text", "missing_values": "list of texts and numbers"}
"""Keys that have the type of an expression, but are not evaluated as one."""
TYPES = {
    "string": "text",
    "number": "number",
    "integer": "integer",
    "boolean": "true or false",
    "object": "mapping",
}


def model_file_page() -> str:
    schema = model_schema(CATALOGUE)
    definitions = schema["$defs"]
    parts = [INTRODUCTION, "## Top level", _keys(_rows(schema, definitions))]
    for name, (title, page) in SECTIONS.items():
        definition = definitions[name]
        further = f"See [{page.partition('#')[0]}]({page})." if page else ""
        parts += [f"## {title}", prose(f"{definition.get('description', '')} {further}")]
        parts += (
            _choices(definition, definitions)
            if "allOf" in definition
            else [_keys(_rows(definition, definitions))]
        )
    return "\n\n".join(parts) + "\n"


def _choices(choice: Schema, definitions: Schema) -> Iterator[str]:
    """The keys that most models or families share, then the others of each."""
    (selector,) = choice["required"]
    kinds = {
        case["if"]["properties"][selector]["const"]: definitions[_name(case["then"])]
        for case in choice["allOf"]
    }
    rows = {
        name: [row for row in _rows(kind, definitions) if row[0] != f"`{selector}`"]
        for name, kind in kinds.items()
    }
    counts = Counter(row for own in rows.values() for row in own)
    shared = [row for row, count in counts.items() if count > len(kinds) / 2]
    names = ", ".join(f"[`{name}`](#{selector}-{name})" for name in kinds)
    yield _keys(
        [(f"`{selector}`", names, "required", choice["properties"][selector]["description"]), *shared]
    )
    for name, kind in kinds.items():
        yield f"### {selector}: {name}"
        own_keys = {row[0] for row in rows[name]}
        lacking = [f"It takes no {row[0]}." for row in shared if row[0] not in own_keys]
        # A family describes itself at its `family` key, and a latent model in its docstring.
        described = kind["properties"][selector] if "const" in kind["properties"][selector] else kind
        yield prose(" ".join([described["description"], *lacking]))
        if own := [row for row in rows[name] if row not in shared]:
            yield _keys(own)


def _keys(rows: list[tuple[str, ...]]) -> str:
    return table(("key", "value", "default", "meaning"), rows)


def _rows(definition: Schema, definitions: Schema) -> list[tuple[str, ...]]:
    required = definition.get("required", ())
    return [
        (
            f"`{key}`",
            NOT_EXPRESSIONS.get(key) or _kind(one, definitions),
            "required" if key in required else _default(one),
            one["description"],
        )
        for key, one in definition["properties"].items()
    ]


def _name(reference: Schema) -> str:
    return reference["$ref"].rpartition("/")[2]


def _literal(value: object) -> str:
    if isinstance(value, float):
        return f"`{value:g}`"
    return f"`{value if isinstance(value, str) and value.isidentifier() else json.dumps(value)}`"


def _default(schema: Schema) -> str:
    return "" if schema.get("default") in (None, [], {}) else _literal(schema["default"])


def _kind(schema: Schema, definitions: Schema) -> str:
    if "$ref" in schema:
        if _name(schema) not in SECTIONS:
            return "`{" + ", ".join(definitions[_name(schema)]["properties"]) + "}`"
        title = SECTIONS[_name(schema)][0].lower()
        return f"[{title}](#{title.replace(' ', '-')})"
    if "anyOf" in schema:
        kinds = (_kind(one, definitions) for one in schema["anyOf"] if one.get("type") != "null")
        return " or ".join(dict.fromkeys(kinds))
    if "const" in schema or "enum" in schema:
        return ", ".join(map(_literal, schema.get("enum") or [schema["const"]]))
    if schema.get("type") == "array":
        size = f"{schema['minItems']} × " if schema.get("minItems", -1) == schema.get("maxItems") else ""
        return f"list of {size}{_inner(schema['items'], definitions)}"
    if isinstance(schema.get("additionalProperties"), dict):
        return f"name: {_inner(schema['additionalProperties'], definitions)}"
    if schema["type"] == EXPRESSION:
        return "expression"
    types = schema["type"] if isinstance(schema["type"], list) else [schema["type"]]
    return " or ".join(TYPES[one] for one in types) + _bounds(schema)


def _inner(schema: Schema, definitions: Schema) -> str:
    kind = _kind(schema, definitions)
    return f"({kind})" if " or " in kind else kind


def _bounds(schema: Schema) -> str:
    signs = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
    return ",".join(f" {sign} {schema[key]:,}" for key, sign in signs.items() if key in schema)
