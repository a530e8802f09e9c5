"""Pydantic's validation errors in a user's words, each at its key."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Annotated, Any, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from bruc.errors import InputError, Key, suggest

_KINDS = {
    "string_type": "text",
    "int_type": "a whole number",
    "float_type": "a number",
    "bool_type": "true or false",
    "list_type": "a list",
    "tuple_type": "a list",
    "dict_type": "a group of keys",
    "model_type": "a group of keys",
    "model_attributes_type": "a group of keys",
    "none_required": "empty",
}
_BOUNDS = {
    "greater_than": "must be above {gt:g}",
    "greater_than_equal": "must be at least {ge:,.15g}",
    "less_than": "must be below {lt:,.15g}",
    "less_than_equal": "must be at most {le:,.15g}",
    "finite_number": "must be a finite number",
    "too_short": "must hold at least {min_length:,}",
    "too_long": "must hold at most {max_length:,}",
    "string_too_short": "must be text of length {min_length:,} or more",
    "string_too_long": "must be text of length {max_length:,} or less",
}


def describe(value: object) -> str:
    if isinstance(value, dict):
        return "a group of keys"
    if isinstance(value, list):
        return f"a list of {len(value):,}"
    if isinstance(value, str):
        return f"'{value[:60]}'"
    return "empty" if value is None else str(value).lower()


def input_errors(error: ValidationError, annotation: Any, data: object) -> list[InputError]:
    """What is wrong with `data`, which failed to validate as `annotation`."""
    by_key: dict[Key, list[Any]] = defaultdict(list)
    for detail in error.errors(include_url=False):
        by_key[_key_of(detail, data)].append(detail)
    # Where a value has several forms, the form that got furthest is the one that was meant.
    parents = {key[:length] for key in by_key for length in range(len(key))}
    errors = []
    for key, details in by_key.items():
        specific = [item for item in details if item["type"] not in (*_KINDS, "literal_error")]
        if specific:
            errors.append(_specific(specific[0], _fields_at(annotation, key[:-1]), key))
        elif key not in parents:
            errors.append(_wrong_kind(details, key))
    # A misspelt key is one mistake, not an unknown key and a missing one.
    meant = {(problem.key[:-1], problem.remedy) for problem in errors}
    return [
        problem
        for problem in errors
        if not (
            problem.problem == MISSING and (problem.key[:-1], f"Did you mean '{problem.key[-1]}'?") in meant
        )
    ]


MISSING = "this key is required"


def unknown_key(key: Key, value: object, valid: list[str]) -> InputError:
    name = str(key[-1])
    remedy = suggest(name, valid)
    if value is None and re.search(r"[)\]]", name):
        remedy = "Inside braces a comma ends a value, so put quotes around the whole expression."
    elif value is None and name[:1].isdigit():
        remedy = "Write numbers with a decimal point and no comma, and put a list in square brackets."
    elif re.search("[:=]", name):
        remedy = "Write `key: value`, with a space after the colon."
    return InputError("this key is not known here", remedy, key=key)


def _key_of(detail: Any, data: Any) -> Key:
    """The error's location without the labels that pydantic adds for the members of a union."""
    key: list[str | int] = []
    for position, part in enumerate(detail["loc"], start=1):
        if (isinstance(data, dict) and part in data) or (isinstance(data, list) and part in range(len(data))):
            key.append(part)
            data = data[part]
        elif detail["type"] == "missing" and position == len(detail["loc"]):
            key.append(part)
    return tuple(key)


def _fields_at(annotation: Any, key: Key) -> dict[str, FieldInfo]:
    return {name: field for model in _models_at(annotation, key) for name, field in fields_of(model).items()}


def fields_of(model: type[BaseModel]) -> dict[str, FieldInfo]:
    """The fields by the names that a model file uses."""
    return {field.alias or name: field for name, field in model.model_fields.items()}


def _models_at(annotation: Any, key: Key) -> Iterator[type[BaseModel]]:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin in (dict, list):
        yield from _models_at(arguments[-1], key[1:]) if key else ()
    elif origin:
        for argument in arguments[:1] if origin is Annotated else arguments:
            yield from _models_at(argument, key)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        if not key:
            yield annotation
        elif field := fields_of(annotation).get(str(key[0])):
            yield from _models_at(field.annotation, key[1:])


def _specific(detail: Any, siblings: dict[str, FieldInfo], key: Key) -> InputError:
    kind, value, context = detail["type"], detail["input"], detail.get("ctx", {})
    field = siblings.get(str(key[-1])) if key else None
    meaning = (field.description or "") if field else ""
    if kind == "extra_forbidden":
        return unknown_key(key, value, list(siblings))
    if kind == "missing":
        return InputError(MISSING, meaning, key=key)
    if kind in _BOUNDS:
        return InputError(
            f"this {_BOUNDS[kind].format(**context)}, but is {describe(value)}", meaning, key=key
        )
    return InputError(str(context.get("error", detail["msg"])), key=key)


def _wrong_kind(details: list[Any], key: Key) -> InputError:
    value = details[0]["input"]
    wanted = [_KINDS.get(item["type"]) or item["ctx"]["expected"] for item in details]
    choices = re.findall(r"'([^']*)'", " ".join(wanted))
    remedy = ""
    if choices and isinstance(value, str):
        remedy = suggest(value, choices)
    elif "text" in wanted and isinstance(value, int | float):
        remedy = "Put quotes around it."
    elif isinstance(value, str) and re.fullmatch(r"[-+]?[0-9][0-9.,eE+-]*", value):
        remedy = "Write a number without quotes, with a decimal point and no comma."
    elif value is None:
        remedy = "Give a value, or remove the key."
    return InputError(
        f"this must be {' or '.join(dict.fromkeys(wanted))}, but is {describe(value)}", remedy, key=key
    )
